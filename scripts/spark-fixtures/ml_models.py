"""Fits each spark.ml pipeline and records what Spark scores, skips and fails on."""

import math
import re
from contextlib import suppress

import pipelines
from rows import COLUMNS, LABELS, ODD_CELLS, generate, to_tsv
from saving import read_rows, write_zip

CLEAN_ROWS = 24
OUTPUTS = ["prediction", "probability", "predicted"]
INPUTS = [name for name in COLUMNS if name not in LABELS]


def write_ml_models(spark, folder, is_wanted):
    training = read_rows(spark, generate(400, seed=1))
    for name, estimator in pipelines.all_pipelines():
        if is_wanted(name):
            model = estimator.fit(training)
            files = {} if name.startswith("refused-") else {"scores.tsv": score(spark, model)}
            write_zip(folder / f"{name}.zip", model.save, files)

    assembler = pipelines.assemble("x y z n")
    for name, estimator in [("bare-logistic", pipelines.logistic()), ("bare-boosted", pipelines.boosted())]:
        if is_wanted(name):
            model = pipelines.pipe(assembler, estimator).fit(training)
            write_zip(folder / f"{name}.zip", model.stages[-1].save, {"scores.tsv": score(spark, model)})


def cells_at_thresholds(model):
    """Values at, just under and just over the first thresholds on x and y, where those lead the features."""
    text = "".join(getattr(stage, "toDebugString", "") for stage in getattr(model, "stages", []))
    found = list(dict.fromkeys(re.findall(r"If \(feature ([01]) <= (\S+)\)", text)))[:4]
    near = lambda value: [math.nextafter(value, -math.inf), value, math.nextafter(value, math.inf)]
    return [{"xy"[int(feature)]: value} for feature, threshold in found for value in near(float(threshold))]


def far_cells(model):
    """Values that take a generalized linear model out of its family's range."""
    return [{"x": 60.0}, {"x": -60.0}] if any("Generalized" in stage.uid for stage in getattr(model, "stages", [])) else []


def describe(model):
    """The parameter values of every stage, among which are the names of the columns that it reads."""
    inner = [model.bestModel] if hasattr(model, "bestModel") else getattr(model, "stages", None)
    return " ".join(map(describe, inner) if inner else map(str, model.extractParamMap().values()))


def score(spark, model):
    """The rows without their labels, then Spark's columns. Those are empty where it skipped the row or failed."""
    changes = [{}] * CLEAN_ROWS + cells_at_thresholds(model) + far_cells(model) + ODD_CELLS
    rows = [{**row, **change} for row, change in zip(generate(len(changes), seed=2), changes)]
    frame = read_rows(spark, rows)
    outputs = []

    def collect(ids):
        scored = model.transform(frame.where(f"id IN ({', '.join(map(str, ids))})"))
        outputs[:] = [name for name in OUTPUTS if name in scored.columns]
        return scored.select("id", *outputs).collect()

    try:
        answers = collect(range(len(rows)))
    except Exception:  # One bad row fails the whole query, so each that might is tried alone.
        mentioned = set(re.findall(r"\w+", describe(model)))
        alone = [i for i, change in enumerate(changes) if change in ODD_CELLS and mentioned & set(change)]
        answers = collect(i for i in range(len(rows)) if i not in alone)
        for i in alone:
            with suppress(Exception):
                answers += collect([i])

    for answer in answers:
        rows[answer.id].update(answer.asDict())
        if "probability" in outputs:
            rows[answer.id]["probability"] = "[" + ",".join(repr(float(p)) for p in answer.probability) + "]"
    return to_tsv(rows, INPUTS + outputs)
