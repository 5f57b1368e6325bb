"""Prints the versions of Python and of the installed packages that a requirements file names."""

import json
import platform
import re
import sys
from importlib import metadata
from pathlib import Path

installed = {package.name.lower(): package.version for package in metadata.distributions()}
wanted = re.findall(r"^[\w-]+", Path(sys.argv[1]).read_text(), re.MULTILINE)
versions = {name: installed[name] for name in wanted if name in installed}
print(json.dumps({"python": platform.python_version(), **versions}))
