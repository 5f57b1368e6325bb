"""Reading generated rows into Spark, and writing a model with its scores as one zip."""

import tempfile
import zipfile
from pathlib import Path

from rows import COLUMNS, to_tsv


def read_rows(spark, rows, columns=COLUMNS):
    """Spark parses the very text that the tests will, then keeps it on the driver, where a query needs no job."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.tsv")
        path.write_text(to_tsv(rows, columns), encoding="utf-8")
        schema = ", ".join(f"`{name}` {columns[name]}" for name in columns)
        read = spark.read.csv(str(path), schema=schema, sep="\t", header=True)
        held = spark._jsparkSession.createDataFrame(read._jdf.collectAsList(), read._jdf.schema())
        return type(read)(held, spark)


def write_zip(target, save, files):
    """`save(path)` writes the model, which goes under model/; `files` are texts to put beside it."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        save(str(Path(folder, "model")))
        saved = [path for path in Path(folder).rglob("*") if path.is_file() and path.suffix != ".crc"]
        entries = {path.relative_to(folder).as_posix(): path.read_bytes() for path in saved if path.name != "_SUCCESS"}
    with zipfile.ZipFile(target, "w") as archive:
        for name, content in sorted({**entries, **files}.items()):
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 9)
    print("wrote", target.name, flush=True)
