"""MLflow's scoring server with an XGBoost model. `save FOLDER` trains it; `serve FOLDER PORT WORKERS` serves it."""

import json
import os
import runpy
import sys


def save(folder):
    import mlflow.xgboost
    import pandas
    import xgboost

    with open(os.path.join(folder, "job.json"), encoding="utf-8") as file:
        job = json.load(file)
    trips = pandas.read_csv(job["data"], sep="\t")
    asked = pandas.read_csv(os.path.join(folder, "asked.tsv"), sep="\t")
    # Bare arrays and no signature: the server then builds no data frame and checks no schema, its quickest path.
    data = xgboost.DMatrix(trips[job["features"]].to_numpy(), trips[job["label"]].to_numpy())
    size = job["models"][0]
    booster = xgboost.train({"max_depth": size["maxDepth"], "eta": size["stepSize"]}, data, size["numTrees"])
    mlflow.xgboost.save_model(booster, os.path.join(folder, "mlflow-model"), pip_requirements=[])
    print(json.dumps(booster.predict(xgboost.DMatrix(asked[job["features"]].to_numpy())).tolist()))


def serve(folder, port, workers):
    # MLflow looks for uvicorn on the path. Threads only slow a prediction of one row.
    os.environ["PATH"] = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
    os.environ["OMP_NUM_THREADS"] = "1"
    os.environ["UVICORN_ACCESS_LOG"] = "false"
    model = os.path.join(folder, "mlflow-model")
    sys.argv = ["mlflow", "models", "serve", "--model-uri", model, "--env-manager", "local"]
    sys.argv += ["--host", "127.0.0.1", "--port", port, "--workers", workers]
    runpy.run_module("mlflow", run_name="__main__")


if __name__ == "__main__":
    {"save": save, "serve": serve}[sys.argv[1]](*sys.argv[2:])
