"""One fixture: a saved model, rows with its library's scores, and what the import must be told."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
from rows import rows_at_thresholds, rows_to_score

FOLDER = Path()


def folder_of(name):
    folder = FOLDER / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def version(module):
    return tuple(int(part) for part in module.__version__.split(".")[:2])


def pickled(model, protocol=4):
    return lambda path: Path(path).write_bytes(pickle.dumps(model, protocol))


def cell(value):
    if isinstance(value, (np.ndarray, list)):
        return json.dumps([float(item) for item in value])
    if isinstance(value, (float, np.floating)):
        return "" if np.isnan(value) else repr(float(value))
    return str(value)


def write(name, save, columns, predict, probabilities=None, contributions=None, features=None, file="model", trees=True):
    """A row that the library raises an error for gets an empty prediction."""
    folder = folder_of(name)
    save(str(folder / file))
    rows = rows_to_score()[columns]
    if trees:
        rows = pd.concat([rows, *rows_at_thresholds(rows, probabilities or predict)], ignore_index=True)
    answers = {"prediction": lambda row: np.ravel(predict(row)), "probability": probabilities, "contributions": contributions}
    answers = {key: answer for key, answer in answers.items() if answer}
    lines = ["\t".join([*columns, *answers])]
    for position in range(len(rows)):
        row = rows.iloc[[position]]
        try:
            scores = [cell(answer(row)[0]) for answer in answers.values()]
        except ValueError:
            scores = [""] * len(answers)
        lines.append("\t".join([*(cell(row[column].iloc[0]) for column in columns), *scores]))
    (folder / "scores.tsv").write_text("\n".join(lines) + "\n", encoding="utf8")
    if features:
        (folder / "features.json").write_text(json.dumps(features))


def write_estimator(name, model, columns, prepare=lambda rows: rows, save=None, **options):
    has_probabilities = hasattr(model, "predict_proba")
    write(
        name,
        save or pickled(model),
        columns,
        lambda rows: model.predict(prepare(rows)),
        (lambda rows: model.predict_proba(prepare(rows))) if has_probabilities else None,
        **options,
    )


def write_booster(name, save, columns, predict, is_classifier, **options):
    """A booster answers with probabilities alone."""
    if not is_classifier:
        return write(name, save, columns, predict, **options)

    def probabilities(rows):
        answer = predict(rows)
        return answer if answer.ndim == 2 else np.column_stack([1 - answer, answer])

    write(name, save, columns, lambda rows: probabilities(rows).argmax(axis=1), probabilities, **options)


def write_refused(name, save, file="model"):
    save(str(folder_of(f"refused-{name}") / file))
