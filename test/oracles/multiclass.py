"""Prints the accuracies that test/training/multiclass.test.ts holds dropscore to.

Usage: python multiclass.py ../shared/data    (needs pandas, scikit-learn and xgboost)
"""

import sys

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from xgboost import XGBClassifier


def report(name, train, test, label):
    both = pd.get_dummies(pd.concat([train, test]).drop(columns=label)).astype(float)
    x, new_x = both[: len(train)], both[len(train) :]
    classes, y = np.unique(train[label], return_inverse=True)
    models = {
        # Spark's regParam is the penalty for one row, and scikit-learn's C the inverse of that for all.
        "logistic": make_pipeline(StandardScaler(), LogisticRegression(C=1 / (0.001 * len(x)), max_iter=1000)),
        "forest": RandomForestClassifier(100, max_depth=10, random_state=0),
        "boosted": XGBClassifier(n_estimators=50, max_depth=6, learning_rate=0.1, random_state=0),
    }
    for algorithm, model in models.items():
        accuracy = np.mean(classes[model.fit(x, y).predict(new_x)] == test[label])
        print(name, algorithm, round(accuracy, 4))


folder = sys.argv[1]
wine = pd.read_csv(f"{folder}/tabular/winequality-white.csv", sep=";")
report("wine", wine[wine.index % 2 == 0], wine[wine.index % 2 == 1], "quality")

columns = "tip_class payment_type pickup_hour passenger_count trip_time_in_secs trip_distance fare_amount".split()
train, test = (pd.read_csv(f"{folder}/taxi-2018/{part}.tsv", sep="\t", usecols=columns) for part in ["train", "test"])
report("taxi", train, test, "tip_class")
