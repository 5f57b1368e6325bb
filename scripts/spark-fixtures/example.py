"""The six spark.mllib models of examples/spark, and what they score on its new trips."""

import csv

from mllib_models import encoders, fit, trainers
from rows import to_tsv
from saving import write_zip

TEXTS = ["vendor_id", "rate_code", "payment_type", "traffic"]
NUMBERS = ["pickup_hour", "weekday", "passenger_count", "trip_time_in_secs", "trip_distance", "fare_amount"]
MODELS = {
    "tipped-logistic": ("logistic", "tipped"), "tipped-forest": ("forest-classifier", "tipped"),
    "tipped-boosted": ("boosted-classifier", "tipped"), "tip-linear": ("linear", "tip_amount"),
    "tip-forest": ("forest-regressor", "tip_amount"), "tip-boosted": ("boosted-regressor", "tip_amount"),
}


def traffic(hour):
    return "Night" if hour <= 6 or hour >= 20 else "AMRush" if hour <= 10 else "Afternoon" if hour <= 15 else "PMRush"


def read_trips(path):
    with path.open(encoding="utf-8", newline="") as file:
        return [{**row, "traffic": traffic(int(row["pickup_hour"]))} for row in csv.DictReader(file, delimiter="\t")]


def write_example(spark, folder, scores):
    training = [row for row in read_trips(folder / "training-trips.tsv") if 1 <= float(row["fare_amount"]) < 150]
    trips = read_trips(folder / "new-trips.tsv")
    known = trainers(*encoders(spark, training, TEXTS, NUMBERS))
    for name, (kind, label) in MODELS.items():
        vector, _, train = known[kind]
        model = fit(spark, training, vector, label, train)
        write_zip(folder / "models" / f"{name}.zip", lambda path: model.save(spark.sparkContext, path), {})
        for trip in trips:
            trip[name] = float(model.predict(vector(trip)))
    scores.write_text(to_tsv(trips, MODELS), encoding="utf-8")
