"""Changes a Delta table at random with deltalake, and checks dropscore's result table after each change.

    python test/oracles/delta_changes.py [--seed N] [--steps N] [--freeze test/fixtures/delta/changes.zip]

After each change, deltalake must read from the result table exactly the rows and types of a full rescoring, whose
input columns must be deltalake's own view of the source. --freeze saves the source and its rows at each version, which
test/scoring/tables.test.ts replays. The data is generated. Build dropscore first.
"""
import argparse
import datetime
import decimal
import json
import pathlib
import random
import subprocess
import tempfile
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
from deltalake import DeltaTable, QueryBuilder, write_deltalake

CLI = pathlib.Path(__file__).parents[2] / "dist/src/cli/main.js"
SCHEMA = pa.schema([
    ("id", pa.int64()), ("x", pa.float64()), ("kind", pa.string()), ("day", pa.date32()),
    ("at", pa.timestamp("us", "UTC")), ("local", pa.timestamp("us")), ("price", pa.decimal128(9, 2)),
    ("small", pa.int16()), ("tags", pa.list_(pa.string())), ("place", pa.struct([("lat", pa.float32())])),
])
CHANGES = ["append", "append", "update", "delete", "merge", "compact", "checkpoint", "add column"]


def rows_of(ids, rng):
    def row(i):
        at = datetime.datetime(2024, 5, 1) + datetime.timedelta(microseconds=rng.randrange(10**12))
        return dict(
            id=i, x=rng.randrange(4000) / 4, kind=rng.choice("ab"), day=rng.choice([datetime.date(2024, 5, 1), None]),
            at=at.replace(tzinfo=datetime.timezone.utc), local=at, price=decimal.Decimal(rng.randrange(10**6)) / 100,
            small=rng.choice([None, 7]), tags=rng.choice([None, [], ["p", "q"]]), place=rng.choice([None, {"lat": 0.5}]),
        )
    return pa.Table.from_pylist([row(i) for i in ids], SCHEMA)


def change(kind, source, step, rng):
    table = DeltaTable(source)
    fresh = range(100 * step, 100 * step + rng.randrange(1, 12))
    some = f"id % {rng.randrange(5, 12)} = {rng.randrange(5)}"
    if kind == "append":
        write_deltalake(source, rows_of(fresh, rng), mode="append", schema_mode="merge")
    elif kind == "add column":
        rows = rows_of(fresh, rng).append_column(f"extra_{step}", pa.array(fresh, pa.int32()))
        write_deltalake(source, rows, mode="append", schema_mode="merge")
    elif kind == "update":
        table.update({"x": "x + 1", "kind": "'b'"}, predicate=some)
    elif kind == "delete":
        table.delete(some)
    elif kind == "merge":
        merger = table.merge(rows_of([*rng.sample(range(30), 4), *fresh], rng), "t.id = s.id", source_alias="s", target_alias="t")
        merger.when_matched_update({"x": "s.x"}).when_not_matched_insert({name: f's."{name}"' for name in SCHEMA.names}).execute()
    elif kind == "compact":
        table.optimize.compact()
    else:
        table.create_checkpoint()


def read(path):
    return pa.table(QueryBuilder().register("t", DeltaTable(path)).execute("select * from t").read_all())


def records(table):
    return sorted(table.to_pylist(), key=lambda row: row["id"])


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--steps", type=int, default=24)
    parser.add_argument("--freeze")
    options = parser.parse_args()
    rng = random.Random(options.seed)
    with tempfile.TemporaryDirectory() as name:
        folder = pathlib.Path(name)
        source, results = str(folder / "source"), str(folder / "results")

        def dropscore(*arguments):
            done = subprocess.run(["node", CLI, *arguments, "--store", "store", "--json"], cwd=folder, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            return json.loads(done.stdout)

        write_deltalake(source, rows_of(range(30), rng), partition_by=["kind", "day"])
        job = dict(name="m", task="regression", label="price", features=["x", "kind"], data="source", holdout=0, models=[{"algorithm": "linear"}])
        (folder / "m.json").write_text(json.dumps(job))
        dropscore("train", "m.json")
        kinds = []
        while len(kinds) < options.steps:
            kinds += rng.sample(CHANGES, len(CHANGES))
        versions = []
        for step, kind in enumerate(["create", *kinds[: options.steps]]):
            if step > 0:
                change(kind, source, step, rng)
            receipt = dropscore("score", "m", "source", "--into", "results")
            dropscore("score", "m", "source", "--out", "full.parquet")
            live, full, kept = read(source), pq.read_table(folder / "full.parquet"), read(results)
            assert records(full.select(live.column_names)) == records(live), f"step {step}: the source was misread"
            assert records(kept.select(full.column_names)) == records(full), f"step {step}: the results differ"
            assert set(kept["model_version"].to_pylist()) == {"m@1"}
            types = [{field["name"]: field["type"] for field in json.loads(DeltaTable(path).schema().to_json())["fields"]} for path in (source, results)]
            assert types[1] == {**types[0], "prediction": "double", "model_version": "string"}, types
            version = DeltaTable(source).version()
            print(f"{kind}: source version {version}, {live.num_rows} rows, result table {receipt['table']}")
            versions.append({"change": kind, "version": version, "rows": [[row["id"], row["x"], row["kind"]] for row in records(live)]})
        if options.freeze:
            with zipfile.ZipFile(options.freeze, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr("versions.json", json.dumps(versions))
                for path in sorted(pathlib.Path(source).rglob("*.*")):
                    archive.write(path, path.relative_to(folder))


main()
