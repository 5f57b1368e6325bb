"""Writes test/fixtures/metrics/losses.json: generated rows, with scikit-learn's weighted fits and metrics.

Usage: python losses.py > ../fixtures/metrics/losses.json    (needs scikit-learn)
"""

import json

import numpy as np
import sklearn
from sklearn import metrics
from sklearn.linear_model import LinearRegression, LogisticRegression, TweedieRegressor

random = np.random.default_rng(1)
ROWS = 150
x = np.round(random.normal(size=(ROWS, 3)) * [1, 30, 0.1] + [0, 100, 1], 2)
kind = random.integers(0, 3, ROWS)
weights = np.round(random.gamma(2, size=ROWS), 2) * (random.random(ROWS) > 0.05)
offsets = np.round(random.normal(size=ROWS) / 2, 2)
signal = 0.5 * x[:, 0] - 0.01 * x[:, 1] + 2 * x[:, 2] + 0.4 * kind
mean = np.exp(signal - 1 + offsets)
labels = {
    "poisson": random.poisson(mean).astype(float),
    "gamma": np.round(random.gamma(3, 500 * mean / 3), 1),
    "tweedie": np.round(random.poisson(mean / 2) * random.gamma(3, 40, ROWS), 1),
    "squared": np.round(signal + offsets + random.normal(size=ROWS), 2),
    "logistic": (signal - 1.4 + random.logistic(size=ROWS) > 0).astype(float),
}
one_hot = np.eye(3)[kind]


def fit(loss, reg_param, has_offset):
    """Without a penalty the last category is dropped, as dropscore gives it the weight 0."""
    design = np.hstack([x, one_hot if reg_param else one_hot[:, :2]])
    y, w = labels[loss], weights
    if loss == "squared":
        model, y = LinearRegression(), y - has_offset * offsets
    elif loss == "logistic":
        strength = 1 / (reg_param * w.sum()) if reg_param else np.inf
        model = LogisticRegression(C=strength, solver="newton-cholesky", tol=1e-12)
    else:
        power = {"poisson": 1, "gamma": 2, "tweedie": 1.3}[loss]
        model = TweedieRegressor(power=power, link="log", alpha=reg_param, solver="newton-cholesky", tol=1e-12)
        if has_offset:
            # scikit-learn takes no offset, but the deviance is homogeneous, so a weighted rate gives the same fit.
            y, w = y / np.exp(offsets), w * np.exp((2 - power) * offsets)
    model.fit(design, y, sample_weight=w)
    coefficients = [*np.ravel(model.intercept_), *np.ravel(model.coef_), *([] if reg_param else [0])]
    return {"loss": loss, "regParam": reg_param, "hasOffset": has_offset, "coefficients": coefficients}


fits = [fit(loss, *rest) for loss in ["poisson", "gamma", "tweedie"] for rest in [(0, False), (0.1, False), (0, True)]]
fits += [fit("squared", 0, True), fit("logistic", 0, False), fit("logistic", 0.1, False)]

amounts, predicted = labels["gamma"], np.round(500 * mean, 1)
regression = {
    "rmse": metrics.root_mean_squared_error,
    "mae": metrics.mean_absolute_error,
    "r2": metrics.r2_score,
    "poissonDeviance": metrics.mean_poisson_deviance,
    "gammaDeviance": metrics.mean_gamma_deviance,
    "tweedieDeviance": lambda *rows, **keys: metrics.mean_tweedie_deviance(*rows, power=1.3, **keys),
    "pinballLoss": lambda *rows, **keys: metrics.mean_pinball_loss(*rows, alpha=0.8, **keys),
}
classes, probability = labels["logistic"], np.round(1 / (1 + np.exp(1.4 - signal)), 2)
soft = {"auc": metrics.roc_auc_score, "auprc": metrics.average_precision_score, "logLoss": metrics.log_loss}
hard = {
    "accuracy": metrics.accuracy_score,
    "precision": metrics.precision_score,
    "recall": metrics.recall_score,
    "f1": metrics.f1_score,
}


def measure(functions, truth, scores):
    return {name: function(truth, scores, sample_weight=weights) for name, function in functions.items()}


document = {
    "scikit-learn": sklearn.__version__,
    "columns": [*x.T, kind],
    "weights": weights,
    "offsets": offsets,
    "labels": labels,
    "fits": fits,
    "regression": {"prediction": predicted, "expected": measure(regression, amounts, predicted)},
    "classification": {
        "probability": probability,
        "expected": measure(soft, classes, probability) | measure(hard, classes, probability > 0.5),
    },
}
print(json.dumps(document, default=lambda array: array.tolist(), separators=(",", ":")))
