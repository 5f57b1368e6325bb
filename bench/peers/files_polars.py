"""Scores a TSV with Polars and XGBoost. Cells stay text unless the model needs them, which is the fastest way."""

import os
import sys

THREADS = 2
os.environ["POLARS_MAX_THREADS"] = str(THREADS)
# XGBoost imports these when it finds them, and a script that only scores would not have them installed.
sys.modules.update(dict.fromkeys(["sklearn", "pandas"]))

import polars as pl
import xgboost as xgb

NUMERIC = ["rate_code", "pickup_hour", "weekday", "passenger_count", "trip_time_in_secs", "trip_distance", "fare_amount"]
LEVELS = {"vendor_id": ["CMT", "VTS"], "payment_type": ["CRD", "CSH"]}


def features(trips):
    """Categories go in as plain codes, which XGBoost scores faster than its categorical splits."""
    hour = pl.col("pickup_hour").cast(pl.Int32)
    traffic = (
        pl.when(hour.is_between(7, 10)).then(1).when(hour.is_between(11, 15)).then(2).when(hour.is_between(16, 19)).then(3)
    )
    codes = [pl.col(name).cast(pl.Enum(levels), strict=False).to_physical() for name, levels in LEVELS.items()]
    columns = [*map(pl.col, NUMERIC), *codes, traffic.otherwise(0).alias("traffic")]
    return trips.select(column.cast(pl.Float32) for column in columns).to_numpy(order="c")


action, model, path, *out = sys.argv[1:]
model += ".ubj"
trips = pl.read_csv(path, separator="\t", infer_schema=False)
if action == "train":
    rows = xgb.DMatrix(features(trips), trips["tip_amount"].cast(pl.Float32).to_numpy())
    xgb.train({"max_depth": 6, "eta": 0.1, "nthread": THREADS}, rows, 100).save_model(model)
else:
    predictions = xgb.Booster({"nthread": THREADS}, model_file=model).inplace_predict(features(trips))
    trips.with_columns(prediction=predictions).write_csv(out[0], separator="\t")
