"""Lists the live files of a Delta table with deltalake."""
import json
import sys

from deltalake import DeltaTable

print(json.dumps({"files": len(DeltaTable(sys.argv[1]).file_uris())}))
