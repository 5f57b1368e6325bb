"""Fits a model with one library, or scores a TSV with it and Polars. Cells stay text unless the model needs them."""

import os
import pickle
import sys

THREADS = 2
os.environ["POLARS_MAX_THREADS"] = os.environ["OMP_NUM_THREADS"] = str(THREADS)
action, library, model, path, out = sys.argv[1:]
# The boosters import these when they find them, and a script that only scores would not have them installed.
if library != "scikit-learn":
    sys.modules.update(dict.fromkeys(["sklearn", "pandas"]))

import polars as pl

NUMERIC = ["rate_code", "pickup_hour", "weekday", "passenger_count", "trip_time_in_secs", "trip_distance", "fare_amount"]
LEVELS = {"vendor_id": ["CMT", "VTS"], "payment_type": ["CRD", "CSH"]}


def xgboost(rows, labels):
    import xgboost as xgb

    if labels is not None:
        xgb.train({"max_depth": 6, "eta": 0.1}, xgb.DMatrix(rows, labels), 100).save_model(model)
    return xgb.Booster(model_file=model).inplace_predict(rows)


def lightgbm(rows, labels):
    import lightgbm as lgb

    if labels is not None:
        lgb.train({"verbose": -1}, lgb.Dataset(rows, labels), 100).save_model(model)
    return lgb.Booster(model_file=model).predict(rows)


def scikit_learn(rows, labels):
    if labels is not None:
        from sklearn.ensemble import HistGradientBoostingRegressor

        with open(model, "wb") as file:
            pickle.dump(HistGradientBoostingRegressor(early_stopping=False).fit(rows, labels), file)
    with open(model, "rb") as file:
        return pickle.load(file).predict(rows)


trips = pl.read_csv(path, separator="\t", infer_schema=False)
# Categories go in as plain codes, which each library scores faster than its categorical splits.
codes = [pl.col(name).cast(pl.Enum(levels), strict=False).to_physical() for name, levels in LEVELS.items()]
precision = pl.Float32 if library == "XGBoost" else pl.Float64
rows = trips.select(column.cast(precision) for column in [*map(pl.col, NUMERIC), *codes]).to_numpy(order="c")
labels = trips["tip_amount"].cast(pl.Float64).to_numpy() if action == "train" else None
predict = {"XGBoost": xgboost, "LightGBM": lightgbm, "scikit-learn": scikit_learn}[library]
trips.with_columns(prediction=predict(rows, labels)).write_csv(out, separator="\t")
