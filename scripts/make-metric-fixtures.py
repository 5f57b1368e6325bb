"""Saves scikit-learn's metrics on generated labels and scores, for test/evaluate/metrics.test.ts.

Run with: python scripts/make-metric-fixtures.py (needs scikit-learn)
"""

import json
from pathlib import Path

import numpy as np
import sklearn
from sklearn import metrics

random = np.random.default_rng(2013)
ROWS = 120


def regression(name, offset):
    labels = np.round(offset + random.normal(size=ROWS), 3)
    prediction = np.round(labels + random.normal(scale=0.6, size=ROWS), 3)
    expected = {
        "rmse": metrics.root_mean_squared_error(labels, prediction),
        "mae": metrics.mean_absolute_error(labels, prediction),
        "r2": metrics.r2_score(labels, prediction),
    }
    return {"name": name, "classCount": 0, "labels": labels, "prediction": prediction, "expected": expected}


def classification(name, shares, steps, positive=1):
    """Probabilities are multiples of 1 / steps, so few steps give many ties, and some exact zeros and ones."""
    classes = np.arange(len(shares))
    labels = random.choice(classes, size=ROWS, p=shares)
    is_class = labels[:, None] == classes
    odds = np.exp(1.5 * is_class + random.normal(size=is_class.shape))
    probabilities = np.array([random.multinomial(steps, row / row.sum()) for row in odds]) / steps
    prediction = probabilities.argmax(axis=1)
    ranked = [positive] if len(classes) == 2 else classes
    truth, score = is_class[:, ranked].squeeze(), probabilities[:, ranked].squeeze()
    average = {"average": "binary", "pos_label": positive} if len(classes) == 2 else {"average": "weighted"}
    precision, recall, f1, _ = metrics.precision_recall_fscore_support(labels, prediction, zero_division=0, **average)
    expected = {
        "auc": metrics.roc_auc_score(truth, score, average="weighted"),
        "auprc": metrics.average_precision_score(truth, score, average="weighted"),
        "logLoss": metrics.log_loss(labels, probabilities),
        "accuracy": metrics.accuracy_score(labels, prediction),
        "precision": precision,
        "recall": recall,
        "f1": f1,
    }
    return {
        "name": name,
        "classCount": len(classes),
        "positive": positive,
        "labels": labels,
        "prediction": prediction,
        "probabilities": probabilities.T,
        "confusion": metrics.confusion_matrix(labels, prediction),
        "expected": expected,
    }


cases = [
    regression("regression", 0),
    regression("regression far from zero", 1e6),
    classification("two classes", [0.5, 0.5], 10_000),
    classification("two classes with ties and sure mistakes", [0.6, 0.4], 4),
    classification("a rare positive class, listed first", [0.08, 0.92], 20, positive=0),
    classification("four classes with ties", [0.5, 0.3, 0.15, 0.05], 10),
]
target = Path(__file__).parent.parent / "test/fixtures/metrics/scikit-learn.json"
document = {"version": sklearn.__version__, "cases": cases}
target.write_text(json.dumps(document, default=lambda array: array.tolist(), separators=(",", ":")) + "\n")
