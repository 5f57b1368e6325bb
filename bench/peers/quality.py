"""Fits one peer on train.csv, and prints its loss on test.csv: quality.py PEER FOLDER TABLE_JSON.

The peers get what a practitioner would give them: identifiers dropped, text columns as categories, dates as their
parts, and free text through CatBoost's own text features or, for LightGBM, TF-IDF.
"""

import json
import sys

import numpy as np
import pandas as pd

THREADS = 2
TRIALS = 10

peer, folder, table = sys.argv[1], sys.argv[2], json.loads(sys.argv[3])
label, is_regression, texts = table["label"], table["task"] == "regression", table.get("text", [])
train, test = (
    pd.read_csv(f"{folder}/{name}.csv", sep=table.get("delimiter", ","), skipinitialspace=True)
    for name in ("train", "test")
)
rows = pd.concat([train, test], ignore_index=True).drop(columns=[label, *table.get("identifiers", [])])
for name in table.get("dates", []):
    time = pd.to_datetime(rows[name])
    rows[name] = (time - time.min()).dt.total_seconds()
    for part in ("hour", "weekday", "day", "month"):
        rows[f"{name}_{part}"] = getattr(time.dt, part)
words = [name for name in rows if not pd.api.types.is_numeric_dtype(rows[name])]
categories = [name for name in words if name not in texts]
rows[words] = rows[words].fillna("").astype(object)
classes, y = (None, train[label]) if is_regression else np.unique(train[label], return_inverse=True)


def fit_catboost():
    import catboost

    kind = catboost.CatBoostRegressor if is_regression else catboost.CatBoostClassifier
    model = kind(thread_count=THREADS, verbose=False, allow_writing_files=False)
    model.fit(rows[: len(train)], y, cat_features=categories, text_features=texts or None)
    return model, rows[len(train) :]


def lightgbm_rows():
    x = rows.drop(columns=texts).astype({name: "category" for name in categories})
    x.columns = [f"x{i}" for i in range(x.shape[1])]
    if not texts:
        return x
    from scipy import sparse
    from sklearn.feature_extraction.text import TfidfVectorizer

    vectorizer = TfidfVectorizer(min_df=3, ngram_range=(1, 2), sublinear_tf=True)
    terms = [vectorizer.fit(rows[name][: len(train)]).transform(rows[name]) for name in texts]
    others = [sparse.csr_matrix(pd.get_dummies(x, dtype=float).to_numpy())] if x.shape[1] else []
    return sparse.hstack(terms + others).tocsr()


def fit_lightgbm():
    import lightgbm

    kind = lightgbm.LGBMRegressor if is_regression else lightgbm.LGBMClassifier
    x = lightgbm_rows()
    known, params = x[: len(train)], {}
    if peer == "lightgbm-tuned":
        params = search(lightgbm, kind, known)
    return kind(n_jobs=THREADS, verbose=-1, **params).fit(known, y), x[len(train) :]


def search(lightgbm, kind, x):
    """Random search with early stopping on a fifth of the rows. The first trial is the defaults."""
    random = np.random.default_rng(0)
    validates = random.random(len(train)) < 0.2
    if not is_regression:
        validates[np.unique(y, return_index=True)[1]] = False
    trials = []
    for trial in range(TRIALS):
        params = {
            "learning_rate": 10 ** random.uniform(-1.6, -1),
            "num_leaves": int(2 ** random.uniform(2.5, 7.5)),
            "min_child_samples": int(2 ** random.uniform(1, 6)),
            "colsample_bytree": random.uniform(0.4, 1),
            "subsample": random.uniform(0.6, 1),
            "subsample_freq": 1,
            "reg_lambda": 10 ** random.uniform(-2, 1),
        }
        params = params if trial else {}
        model = kind(n_jobs=THREADS, verbose=-1, n_estimators=1000, **params)
        stop = lightgbm.early_stopping(50, verbose=False)
        model.fit(x[~validates], y[~validates], eval_set=[(x[validates], y[validates])], callbacks=[stop])
        [loss] = model.best_score_["valid_0"].values()
        trials.append((loss, trial, {**params, "n_estimators": model.best_iteration_}))
    return min(trials)[2]


model, unseen = fit_catboost() if peer == "catboost" else fit_lightgbm()
if is_regression:
    loss = np.sqrt(np.mean((model.predict(unseen) - test[label].to_numpy()) ** 2))
else:
    is_own_class = test[label].to_numpy()[:, None] == classes
    loss = -np.mean(np.log(np.maximum((model.predict_proba(unseen) * is_own_class).sum(axis=1), 1e-15)))
print(json.dumps({"loss": float(loss)}))
