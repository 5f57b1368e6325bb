"""Generated rows to fit on, and rows to score that hold the hard cases."""

import numpy as np
import pandas as pd

NUMBERS = ["x", "y", "n", "gap"]
COMPLETE = ["x", "y", "n"]
# Not sorted, so that a reader that guesses the order of the codes is wrong.
CITIES = ["Rome", "Bern", "Oslo", "São Paulo", "Doha", "Kyiv"]
CODES = [30, 10, 20, 700]


def generate(count, seed):
    random = np.random.default_rng(seed)
    rows = pd.DataFrame(
        {
            "x": random.normal(5, 3, count).round(1),
            "y": random.lognormal(0, 1, count).round(4),
            "n": random.integers(-1, 4, count),
            "gap": random.normal(0, 2, count).round(0),
            "city": random.choice(CITIES, count, p=[0.3, 0.25, 0.2, 0.19, 0.03, 0.03]).astype(object),
            "size": random.choice(["S", "M", "NA"], count).astype(object),
            "code": random.choice(CODES, count),
            "flag": random.random(count) < 0.4,
        }
    )
    rows.loc[random.random(count) < 0.2, "gap"] = np.nan
    rows.loc[random.random(count) < 0.1, "city"] = np.nan
    signal = (
        0.3 * (rows.x - 5)
        - 0.4 * np.log(rows.y)
        + 0.8 * (rows.n == 0)
        + 0.3 * rows.gap.fillna(4)
        + rows.city.map(dict(zip(CITIES, [1, -1, 0.8, -1.2, 2, -2]))).fillna(1.5)
        + 0.7 * (rows["size"] == "NA")
        + rows.code.map(dict(zip(CODES, [1, -1, 0.5, -0.8])))
        + 0.5 * rows.flag
        + random.normal(-0.8, 0.5, count)
    ).to_numpy()
    grade = np.digitize(signal, [-0.5, 1])
    labels = {
        "amount": 100 + 20 * signal,
        "positive": np.exp(signal / 3),
        "count": random.poisson(np.exp(signal / 3)),
        "share": 1 / (1 + np.exp(-signal)),
        "binary": (signal > 0.6).astype(int),
        "truth": signal > 0.6,
        "answer": np.where(signal > 0.6, "yes", "no"),
        "grade": grade,
        "word": np.array(["low", "mid", "high"])[grade],
    }
    return rows, labels


TRAINING, LABELS = generate(400, 1)
VALIDATION, VALIDATION_LABELS = generate(40, 2)


def rows_to_score():
    rows, _ = generate(30, 3)
    hard = [("x", np.nan), ("y", np.nan), ("x", 0), ("gap", 0), ("gap", -999), ("x", -1e6), ("x", 1e6)]
    hard += [("city", "Lima"), ("city", "rome"), ("city", "Doha"), ("size", "XL"), ("size", np.nan)]
    hard += [("code", 40), ("code", -1), ("code", 100000), ("n", 9), ("n", -5)]
    changed = rows.iloc[: len(hard)].copy()
    for position, (column, value) in enumerate(hard):
        changed.loc[position, column] = value
    return pd.concat([rows, changed], ignore_index=True)


def rows_at_thresholds(rows, score):
    """Pairs of rows whose `x` or `gap` are neighbouring doubles, and whose scores differ. Found by bisection."""
    pairs = []
    for column, ends in [("x", [(0.0, 5.0), (4.0, 9.0), (6.0, 12.0)]), ("gap", [(-0.9, 0.0), (0.0, 4.0)])]:
        if column not in rows:
            continue
        base = rows.dropna().iloc[: len(ends)]
        low, high = (np.array(side) for side in zip(*ends))

        def at(values):
            return np.reshape(score(base.assign(**{column: values})), (len(base), -1))

        start = at(low)
        for _ in range(180):
            middle = (low + high) / 2
            if ((middle == low) | (middle == high)).all():
                break
            same = (at(middle) == start).all(axis=1)
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        pairs += [base.assign(**{column: low}), base.assign(**{column: high})]
    return pairs
