"""The taxi walkthrough's three searches: split 75/25, tuned, refitted and measured.

Usage: searches.py Spark|scikit-learn FOLDER THREADS. Prints each search's holdout R² or AUC as JSON.
"""

import glob
import json
import sys

CATEGORICAL = ["payment_type", "TrafficTimeBins"]
NUMERIC = ["pickup_hour", "passenger_count", "trip_time_in_secs", "trip_distance", "fare_amount"]
SEED = 1234


def with_scikit_learn(folder, threads):
    import pandas as pd
    from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
    from sklearn.linear_model import ElasticNet
    from sklearn.metrics import r2_score, roc_auc_score
    from sklearn.model_selection import GridSearchCV, ShuffleSplit, train_test_split

    trips = pd.read_parquet(sorted(glob.glob(f"{folder}/*.parquet")))
    x = pd.get_dummies(trips[CATEGORICAL + NUMERIC], drop_first=True).to_numpy(dtype=float)
    x /= x.std(axis=0)
    x, new_x, train, test = train_test_split(x, trips, test_size=0.25, random_state=SEED)

    def search(model, grid, label, cv, scoring="neg_root_mean_squared_error"):
        return GridSearchCV(model, grid, cv=cv, scoring=scoring).fit(x, train[label])

    linear = search(
        ElasticNet(precompute=True),
        {"alpha": [0.1, 0.01, 0.001], "fit_intercept": [True, False], "l1_ratio": [0.1, 0.5, 0.9]},
        "tip_amount",
        ShuffleSplit(1, train_size=0.75, random_state=SEED),
    )
    classifier = search(
        RandomForestClassifier(n_jobs=threads, random_state=SEED),
        {"max_depth": [4, 8], "n_estimators": [5, 10], "min_samples_leaf": [100, 300]},
        "tipped",
        3,
        "roc_auc",
    )
    regressor = search(
        # A third of the features at each split, as in Spark and dropscore. The default, all, takes far longer.
        RandomForestRegressor(max_features=1 / 3, n_jobs=threads, random_state=SEED),
        {"max_depth": [5, 10], "n_estimators": [10, 25, 50]},
        "tip_amount",
        3,
    )
    return {
        "linear": r2_score(test.tip_amount, linear.predict(new_x)),
        "classifier": roc_auc_score(test.tipped, classifier.predict_proba(new_x)[:, 1]),
        "regressor": r2_score(test.tip_amount, regressor.predict(new_x)),
    }


def with_spark(folder, threads):
    from pyspark.ml import Pipeline
    from pyspark.ml.classification import RandomForestClassifier
    from pyspark.ml.evaluation import BinaryClassificationEvaluator, RegressionEvaluator
    from pyspark.ml.feature import OneHotEncoder, StringIndexer, VectorAssembler
    from pyspark.ml.regression import LinearRegression, RandomForestRegressor
    from pyspark.ml.tuning import CrossValidator, ParamGridBuilder, TrainValidationSplit
    from spark_session import start_spark

    spark = start_spark()
    trips = spark.read.parquet(*glob.glob(f"{folder}/*.parquet")).coalesce(threads).cache()
    indexed, encoded = ([f"{name}_{suffix}" for name in CATEGORICAL] for suffix in ["index", "hot"])
    stages = [
        StringIndexer(inputCols=CATEGORICAL, outputCols=indexed),
        OneHotEncoder(inputCols=indexed, outputCols=encoded),
        VectorAssembler(inputCols=indexed + NUMERIC, outputCol="for_trees"),
        VectorAssembler(inputCols=encoded + NUMERIC, outputCol="for_lines"),
    ]
    # Encoded once and cached, which is quicker than a pipeline inside each fold.
    rows = Pipeline(stages=stages).fit(trips).transform(trips).select("for_trees", "for_lines", "tip_amount", "tipped")
    train, test = (part.cache() for part in rows.randomSplit([0.75, 0.25], seed=SEED))

    def search(tuner, model, grid, evaluator):
        builder = ParamGridBuilder()
        for name, values in grid.items():
            builder.addGrid(model.getParam(name), values)
        tuned = tuner(estimator=model, estimatorParamMaps=builder.build(), evaluator=evaluator, parallelism=threads)
        return tuned.setSeed(SEED).fit(train).transform(test)

    rmse, r2 = (RegressionEvaluator(labelCol="tip_amount", metricName=name) for name in ["rmse", "r2"])
    auc = BinaryClassificationEvaluator(labelCol="tipped")
    linear = search(
        TrainValidationSplit,
        LinearRegression(featuresCol="for_lines", labelCol="tip_amount"),
        {"regParam": [0.1, 0.01, 0.001], "fitIntercept": [True, False], "elasticNetParam": [0.1, 0.5, 0.9]},
        rmse,
    )
    classifier = search(
        CrossValidator,
        RandomForestClassifier(featuresCol="for_trees", labelCol="tipped", seed=SEED),
        {"maxDepth": [4, 8], "numTrees": [5, 10], "minInstancesPerNode": [100, 300]},
        auc,
    )
    regressor = search(
        CrossValidator,
        RandomForestRegressor(featuresCol="for_trees", labelCol="tip_amount", seed=SEED),
        {"maxDepth": [5, 10], "numTrees": [10, 25, 50]},
        rmse,
    )
    return {"linear": r2.evaluate(linear), "classifier": auc.evaluate(classifier), "regressor": r2.evaluate(regressor)}


peer, folder, threads = sys.argv[1:]
print(json.dumps({"Spark": with_spark, "scikit-learn": with_scikit_learn}[peer](folder, int(threads))))
