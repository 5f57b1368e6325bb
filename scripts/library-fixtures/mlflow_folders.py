"""MLflow folders, each with a request and the answer of MLflow's own scoring server."""

import json

import lightgbm as lgb
import mlflow
import numpy as np
import xgboost as xgb
from fixture import folder_of, write_refused
from mlflow.models import infer_signature
from mlflow.pyfunc import scoring_server
from rows import COMPLETE, LABELS, NUMBERS, TRAINING, VALIDATION, VALIDATION_LABELS
from scikit_learn import prepared
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, OneHotEncoder, RobustScaler, StandardScaler


def write(name, flavor, model, rows, has_signature=True, **options):
    folder = folder_of(f"mlflow-{name}")
    signature = infer_signature(rows) if has_signature else None
    flavor.save_model(model, str(folder / "model"), signature=signature, pip_requirements=[], **options)
    rows = rows[:40]
    if isinstance(rows, np.ndarray):
        request = json.dumps({"inputs": rows.tolist()})
    else:
        request = json.dumps({"dataframe_split": {"columns": list(rows), "data": rows.astype(object).to_numpy().tolist()}})
    loaded = mlflow.pyfunc.load_model(str(folder / "model"))
    answer = scoring_server.invocations(request, "application/json", loaded, loaded.metadata.get_input_schema())
    (folder / "request.json").write_text(request)
    (folder / "response.json").write_text(answer.response)


def python_models():
    rows, numbers, complete = TRAINING.dropna(subset=["city"]), TRAINING[NUMBERS], TRAINING[COMPLETE]
    pipeline = make_pipeline(prepared(OneHotEncoder(handle_unknown="ignore")), LogisticRegression()).fit(TRAINING, LABELS["answer"])
    write("pipeline", mlflow.sklearn, pipeline, rows, serialization_format="cloudpickle")
    write("probabilities", mlflow.sklearn, pipeline, rows, serialization_format="pickle", pyfunc_predict_fn="predict_proba")
    numerals = LogisticRegression().fit(complete.to_numpy(), LABELS["grade"].astype(str))
    write("names-from-signature", mlflow.sklearn, numerals, complete, serialization_format="skops")
    column = LinearRegression().fit(complete.to_numpy(), LABELS["amount"].reshape(-1, 1))
    write("tensor", mlflow.sklearn, column, complete.to_numpy(), serialization_format="cloudpickle")
    write("no-signature", mlflow.sklearn, column, complete, False, serialization_format="cloudpickle")
    # XGBoost's thresholds are values of the data, so each rounding to 32 bits counts.
    floats = numbers.astype("float32")
    for scaler in (StandardScaler(), MinMaxScaler(), RobustScaler()):
        scaled = make_pipeline(scaler, xgb.XGBRegressor(n_estimators=8, max_depth=5)).fit(floats, LABELS["amount"])
        write(f"float32-{type(scaler).__name__}", mlflow.sklearn, scaled, floats, serialization_format="cloudpickle")

    matrix = lambda rows, labels: xgb.DMatrix(rows[NUMBERS], labels["binary"])
    stopping = {"evals": [(matrix(VALIDATION, VALIDATION_LABELS), "validation")], "early_stopping_rounds": 3, "verbose_eval": False}
    booster = xgb.train({"objective": "binary:logistic", "eta": 1, "max_depth": 3}, matrix(TRAINING, LABELS), 50, **stopping)
    write("xgboost-booster", mlflow.xgboost, booster, numbers)
    softmax = xgb.train({"objective": "multi:softmax", "num_class": 3, "max_depth": 2}, xgb.DMatrix(numbers, LABELS["grade"]), 3)
    write("xgboost-softmax", mlflow.xgboost, softmax, numbers)
    write("xgboost-classifier", mlflow.xgboost, xgb.XGBClassifier(n_estimators=3, max_depth=3).fit(numbers, LABELS["binary"]), numbers)
    spaced = numbers.rename(columns={"gap": "the gap"})
    booster = lgb.train({"objective": "multiclass", "num_class": 3, "num_leaves": 5, "verbose": -1}, lgb.Dataset(spaced, LABELS["grade"]), 3)
    write("lightgbm-booster", mlflow.lightgbm, booster, spaced)
    classifier = lgb.LGBMClassifier(n_estimators=9, num_leaves=5, verbose=-1).fit(numbers, LABELS["truth"])
    trusted = ["collections.OrderedDict", "lightgbm.basic.Booster", "lightgbm.sklearn.LGBMClassifier"]
    write("lightgbm-classifier", mlflow.lightgbm, classifier, numbers, serialization_format="skops", skops_trusted_types=trusted)

    class Custom(mlflow.pyfunc.PythonModel):
        def predict(self, context, model_input, params=None):
            return model_input

    write_refused("mlflow-python", lambda path: mlflow.pyfunc.save_model(path, python_model=Custom(), pip_requirements=[]))


def spark_models():
    from fixture import cell
    from pyspark.ml import Pipeline
    from pyspark.ml import classification, feature
    from pyspark.sql import SparkSession
    from xgboost.spark import SparkXGBClassifier, SparkXGBRegressor

    spark = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false").config("spark.driver.host", "127.0.0.1").getOrCreate()
    rows = TRAINING[[*NUMBERS, "size"]]
    # Most labels are 1, so the indexer gives it the index 0.
    training = spark.createDataFrame(rows.assign(outcome=1 - LABELS["binary"], amount=LABELS["amount"], word=LABELS["word"]))
    indexed = [feature.StringIndexer(inputCol="outcome", outputCol="label"), feature.VectorAssembler(inputCols=COMPLETE, outputCol="features")]
    write("spark-indexed-label", mlflow.spark, Pipeline(stages=[*indexed, classification.LogisticRegression()]).fit(training), rows[COMPLETE])

    encoded = [
        feature.StringIndexer(inputCols=["size", "word"], outputCols=["index", "label"]),
        feature.OneHotEncoder(inputCol="index", outputCol="hot"),
        feature.VectorAssembler(inputCols=[*NUMBERS, "hot"], outputCol="features", handleInvalid="keep"),
    ]
    small = {"n_estimators": 4, "max_depth": 4}
    for name, stages in {
        "classifier": [*encoded, SparkXGBClassifier(**small)],
        "missing-zero": [*encoded, SparkXGBRegressor(**small, label_col="amount", missing=0.0, enable_sparse_data_optim=True)],
    }.items():
        folder = folder_of(f"spark-xgboost-{name}")
        model = Pipeline(stages=stages).fit(training)
        model.write().save(str(folder / "model"))
        scored = model.transform(spark.createDataFrame(VALIDATION[list(rows)]))
        columns = [*rows, "prediction", *(["probability"] if "probability" in scored.columns else [])]
        lines = [[cell(value.toArray() if hasattr(value, "toArray") else value) for value in row] for row in scored.select(columns).collect()]
        (folder / "scores.tsv").write_text("".join("\t".join(line) + "\n" for line in [columns, *lines]))
    spark.stop()
