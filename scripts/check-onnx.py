"""Scores a file with a model's ONNX export in ONNX Runtime, and compares that with dropscore's own scores.

    python scripts/check-onnx.py REF FILE [--store STORE]

It needs onnx, onnxruntime and pandas, and a built dropscore. FILE is a TSV that has each of the export's inputs,
derived ones included.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy
import onnx
import onnxruntime
import pandas

CLI = Path(__file__).resolve().parents[1] / "dist" / "src" / "cli" / "main.js"


def dropscore(*args):
    return subprocess.run(["node", CLI, *args], check=True, stdout=subprocess.PIPE, text=True).stdout


def feed(cells, kind):
    if kind == "string":
        return cells.str.strip().to_numpy(dtype=object)[:, None]
    words = {"": "nan", "na": "nan", "true": "1", "false": "0"}
    return numpy.array([[float(words.get(cell.strip().lower(), cell))] for cell in cells])


def main(reference, file, *options):
    onnxruntime.disable_telemetry_events()
    with tempfile.TemporaryDirectory() as folder:
        export, scored = str(Path(folder, "model.onnx")), Path(folder, "scored.tsv")
        inputs = json.loads(dropscore("export", reference, "--out", export, "--json", *options))["inputs"]
        dropscore("score", reference, file, "--out", scored, "--max-rejects", "1", *options)
        onnx.checker.check_model(export, full_check=True)
        session = onnxruntime.InferenceSession(export, providers=["CPUExecutionProvider"])
        ours = pandas.read_csv(scored, sep="\t", dtype=str, keep_default_na=False)

    results = session.run(None, {item["name"]: feed(ours[item["name"]], item["type"]) for item in inputs})
    theirs = dict(zip([output.name for output in session.get_outputs()], results))
    columns = [name for name in ours if name == "probability" or name.startswith("probability_")]
    numbers = theirs.get("probability", theirs.get("probabilities", theirs["prediction"]))
    difference = 0.0
    if numbers.dtype != object:
        difference = numpy.abs(numbers - ours[columns or ["prediction"]].astype(float).to_numpy()).max()
    classes = theirs["prediction"][:, 0]
    wrong = (classes != ours["prediction"].to_numpy()).sum() if classes.dtype == object else 0
    print(f"{reference}: {len(ours)} rows, largest difference {difference:.1e}, {wrong} classes differ")
    sys.exit(0 if difference <= 1e-9 and wrong == 0 else 1)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 2 else sys.exit(__doc__)
