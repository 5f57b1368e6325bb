"""Spark's converged elastic-net coefficients, which our own linear learners are held to."""

import itertools
import json

from pyspark.ml.classification import LogisticRegression
from pyspark.ml.regression import LinearRegression

from pipelines import assemble
from rows import generate
from saving import read_rows

FEATURES = ["x", "y", "z", "n", "code"]
PENALTIES = [(0.1, 0.0), (0.05, 0.7)]


def write_elastic_net(spark, target):
    data = assemble(" ".join(FEATURES)).transform(read_rows(spark, generate(400, seed=1))).cache()
    fits = []
    for label, (penalty, mix), intercept, standardize in itertools.product(
        ["amount", "bought", "tier"], PENALTIES, [True, False], [True, False]
    ):
        params = {"regParam": penalty, "elasticNetParam": mix, "fitIntercept": intercept, "standardization": standardize}
        learner = LinearRegression if label == "amount" else LogisticRegression
        model = learner(labelCol=label, maxIter=2000, tol=1e-14, **params).fit(data)
        if label == "amount":
            coefficients, intercepts = [model.coefficients.toArray().tolist()], [model.intercept]
        else:
            coefficients, intercepts = model.coefficientMatrix.toArray().tolist(), model.interceptVector.toArray().tolist()
        fits.append({"label": label, "params": params, "coefficients": coefficients, "intercepts": intercepts})
        print("fitted", label, params, flush=True)
    lines = ",\n".join(json.dumps(fit) for fit in fits)
    target.write_text(f'{{"spark": "{spark.version}", "features": {json.dumps(FEATURES)}, "fits": [\n{lines}\n]}}\n')
