"""Scores a TSV with a saved Spark pipeline. It is given the schema, and writes its parts without joining them."""

import sys

from pyspark.ml import Pipeline, PipelineModel
from pyspark.ml.feature import StringIndexer, VectorAssembler
from pyspark.ml.regression import GBTRegressor
from pyspark.sql import functions as F
from spark_session import start_spark

CATEGORICAL = ["vendor_id", "rate_code", "payment_type", "traffic"]
NUMERIC = ["pickup_hour", "weekday", "passenger_count", "trip_time_in_secs", "trip_distance", "fare_amount"]
TRAFFIC = """CASE WHEN pickup_hour BETWEEN 7 AND 10 THEN 'AMRush' WHEN pickup_hour BETWEEN 11 AND 15 THEN 'Afternoon'
    WHEN pickup_hour BETWEEN 16 AND 19 THEN 'PMRush' ELSE 'Night' END"""

action, model, path, *out = sys.argv[1:]
with open(path) as file:
    names = file.readline().split()
schema = ", ".join(f"{name} {'double' if name in [*NUMERIC, 'tip_amount'] else 'string'}" for name in names)
trips = start_spark().read.csv(path, schema, sep="\t", header=True).withColumn("traffic", F.expr(TRAFFIC))

if action == "train":
    indexes = [f"{name}_index" for name in CATEGORICAL]
    stages = [
        StringIndexer(inputCols=CATEGORICAL, outputCols=indexes, handleInvalid="keep"),
        VectorAssembler(inputCols=indexes + NUMERIC, outputCol="features", handleInvalid="keep"),
        GBTRegressor(labelCol="tip_amount", maxIter=100, maxDepth=6, stepSize=0.1),
    ]
    Pipeline(stages=stages).fit(trips.cache()).save(model)
else:
    PipelineModel.load(model).transform(trips).select(*names, "prediction").write.csv(out[0], sep="\t", header=True)
