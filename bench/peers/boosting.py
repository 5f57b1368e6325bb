"""Boosts 100 trees of depth 6 with one peer. Only binning and training are timed: the rows are in memory by then."""

import json
import sys
import time
from pathlib import Path

import numpy as np
from sklearn.metrics import r2_score, roc_auc_score

TREES, DEPTH, STEP = 100, 6, 0.1

peer, folder, label, threads = sys.argv[1], Path(sys.argv[2]), sys.argv[3], int(sys.argv[4])
description = json.loads((folder / "trips.json").read_text())
categories, labels = description["categories"], description["labels"]
is_binary = label == "tipped"


def read(part):
    columns = np.fromfile(folder / part).reshape(len(categories) + len(labels), -1)
    features = np.ascontiguousarray(columns[: len(categories)].T, dtype=np.float32)
    return features, columns[len(categories) + labels.index(label)].astype(np.float32)


def timed(fit):
    began = time.perf_counter()
    model = fit()
    return model, time.perf_counter() - began


def lightgbm(x, y, test):
    import lightgbm as lgb

    params = {
        "objective": "binary" if is_binary else "regression",
        "max_depth": DEPTH,
        "num_leaves": 2**DEPTH,
        "learning_rate": STEP,
        "num_threads": threads,
        "verbose": -1,
    }
    categorical = [feature for feature, count in enumerate(categories) if count]
    model, seconds = timed(lambda: lgb.train(params, lgb.Dataset(x, y, categorical_feature=categorical), TREES))
    return model.predict(test), seconds


def xgboost(x, y, test):
    import xgboost as xgb

    params = {
        "objective": "binary:logistic" if is_binary else "reg:squarederror",
        "tree_method": "hist",
        "max_depth": DEPTH,
        "eta": STEP,
        "nthread": threads,
    }
    types = {"feature_types": ["c" if count else "q" for count in categories], "enable_categorical": True}
    model, seconds = timed(lambda: xgb.train(params, xgb.QuantileDMatrix(x, y, nthread=threads, **types), TREES))
    return model.predict(xgb.DMatrix(test, **types)), seconds


def spark(x, y, test):
    import pandas as pd
    from pyspark.ml.feature import VectorAssembler
    from pyspark.ml.regression import GBTRegressor
    from spark_session import start_spark

    session = start_spark()
    names = [f"x{feature}" for feature in range(len(categories))]

    def frame(part, features, values):
        path = str(folder / f"{part}.parquet")
        table = pd.DataFrame(features, columns=names).assign(label=values, row=np.arange(len(features)))
        table.to_parquet(path)
        rows = session.read.parquet(path).repartition(threads)
        for name, count in zip(names, categories):
            if count:
                rows = rows.withMetadata(name, {"ml_attr": {"type": "nominal", "num_vals": count}})
        return VectorAssembler(inputCols=names, outputCol="features").transform(rows).select("features", "label", "row")

    train = frame("train", x, y).cache()
    train.count()
    # Spark keeps its default of 32 bins, which is quicker than the others' 255.
    model, seconds = timed(lambda: GBTRegressor(maxIter=TREES, maxDepth=DEPTH, stepSize=STEP).fit(train))
    scored = model.transform(frame("test", test, 0.0)).select("row", "prediction").collect()
    return [prediction for _, prediction in sorted(scored)], seconds


test_features, test_labels = read("test")
train = {"LightGBM": lightgbm, "XGBoost": xgboost, "Spark": spark}[peer]
scores, seconds = train(*read("train"), test_features)
quality = {"auc": roc_auc_score(test_labels, scores)} if is_binary else {"r2": r2_score(test_labels, scores)}
print(json.dumps({"seconds": seconds, **quality}))
