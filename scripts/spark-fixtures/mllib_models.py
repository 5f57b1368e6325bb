"""spark.mllib models, which store no preprocessing: each kind, and ones that older Sparks saved."""

import random
from collections import Counter

from pyspark.mllib.classification import LogisticRegressionWithLBFGS, SVMWithSGD
from pyspark.mllib.common import _py2java
from pyspark.mllib.feature import StandardScaler
from pyspark.mllib.regression import LabeledPoint, LassoWithSGD, LinearRegressionWithSGD, RidgeRegressionWithSGD
from pyspark.mllib.tree import DecisionTree, GradientBoostedTrees, GradientBoostedTreesModel, RandomForest, RandomForestModel

from rows import generate, to_tsv
from saving import write_zip

NUMBERS = ["x", "y", "n"]
TEXTS = ["color", "shape"]


def by_frequency(rows, column):
    counts = Counter(row[column] for row in rows)
    return sorted(counts, key=lambda level: (-counts[level], level))


def encoders(spark, rows, texts, numbers):
    """Row -> vector, three ways: indexed, one-hot without the last level, and that scaled to unit deviation."""
    levels = {column: by_frequency(rows, column) for column in texts}
    plain = lambda row: [float(row[column]) for column in numbers]
    indexed = lambda row: [float(levels[column].index(row[column])) for column in texts] + plain(row)
    hot = lambda row: [float(row[column] == level) for column in texts for level in levels[column][:-1]] + plain(row)
    scaler = StandardScaler().fit(spark.sparkContext.parallelize([hot(row) for row in rows], 1))
    arity = {i: len(levels[column]) for i, column in enumerate(texts)}
    return indexed, hot, lambda row: scaler.transform(hot(row)), arity


def cleared(model):
    model.clearThreshold()

    def save(context, path):  # PySpark's own save forgets the threshold.
        kind = getattr(context._jvm.org.apache.spark.mllib.classification, type(model).__name__)
        kind(_py2java(context, model.weights), model.intercept).clearThreshold().save(context._jsc.sc(), path)

    model.save = save
    return model


def trainers(indexed, hot, scaled, arity):
    """name -> (vector, label, train)"""
    return {
        "logistic": (hot, "bought", lambda data: LogisticRegressionWithLBFGS.train(data, 10, intercept=True)),
        "logistic-raw": (hot, "bought", lambda data: cleared(LogisticRegressionWithLBFGS.train(data, 10))),
        "multinomial": (hot, "tier", lambda data: LogisticRegressionWithLBFGS.train(data, 10, numClasses=3, intercept=True)),
        "multinomial-plain": (hot, "tier", lambda data: LogisticRegressionWithLBFGS.train(data, 10, numClasses=3)),
        "svm": (scaled, "bought", lambda data: SVMWithSGD.train(data, 10, intercept=True)),
        "svm-raw": (scaled, "bought", lambda data: cleared(SVMWithSGD.train(data, 10))),
        "linear": (scaled, "amount", lambda data: LinearRegressionWithSGD.train(data, 30, 0.1, intercept=True)),
        "lasso": (scaled, "amount", lambda data: LassoWithSGD.train(data, 5, 0.1)),
        "ridge": (scaled, "amount", lambda data: RidgeRegressionWithSGD.train(data, 5, 0.1)),
        "tree-classifier": (indexed, "tier", lambda data: DecisionTree.trainClassifier(data, 3, arity)),
        "tree-regressor": (indexed, "amount", lambda data: DecisionTree.trainRegressor(data, arity)),
        "forest-classifier": (indexed, "bought", lambda data: RandomForest.trainClassifier(data, 2, arity, 4, seed=1)),
        "forest-three-classes": (indexed, "tier", lambda data: RandomForest.trainClassifier(data, 3, arity, 4, seed=1)),
        "forest-regressor": (indexed, "amount", lambda data: RandomForest.trainRegressor(data, arity, 4, seed=1)),
        "boosted-classifier": (indexed, "bought", lambda data: GradientBoostedTrees.trainClassifier(data, arity, numIterations=4)),
        "boosted-regressor": (indexed, "amount", lambda data: GradientBoostedTrees.trainRegressor(data, arity, numIterations=4)),
    }


def fit(spark, rows, vector, label, train):
    points = [LabeledPoint(row[label], vector(row)) for row in rows]
    return train(spark.sparkContext.parallelize(points, 1).cache())


def write_mllib_models(spark, folder, is_wanted):
    training, rows = generate(400, seed=1), generate(100, seed=2)
    for name, (vector, label, train) in trainers(*encoders(spark, training, TEXTS, NUMBERS)).items():
        if is_wanted(f"mllib-{name}"):
            model = fit(spark, training, vector, label, train)
            scored = [{**row, "prediction": float(model.predict(vector(row)))} for row in rows]
            files = {"scores.tsv": to_tsv(scored, TEXTS + NUMBERS + ["prediction"])}
            write_zip(folder / f"mllib-{name}.zip", lambda path: model.save(spark.sparkContext, path), files)


def write_older_scores(spark, models, folder):
    """Scores models that older Sparks saved, on generated rows that fall at and around their own thresholds."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in sorted(models.iterdir()):
        kind = RandomForestModel if "-rf-" in path.name else GradientBoostedTreesModel
        model = kind.load(spark.sparkContext, str(path))
        splits = spark.read.parquet(str(path / "data")).where("split is not null").select("split.*").distinct().collect()
        values = {}
        for split in splits:
            near = [split.threshold + step for step in (-0.5, 0, 0.5)]
            values.setdefault(split.feature, set()).update([0.0, *split.categories] if split.categories else near)
        choices = {f"f{i}": sorted(values.get(i, [0.0])) for i in range(max(values) + 1)}
        draw = random.Random(3)
        rows = [{name: draw.choice(found) for name, found in choices.items()} for _ in range(100)]
        scored = [{**row, "prediction": model.predict(list(row.values()))} for row in rows]
        (folder / f"{path.name}.tsv").write_text(to_tsv(scored, [*choices, "prediction"]), encoding="utf-8")
        print("scored", path.name, flush=True)
