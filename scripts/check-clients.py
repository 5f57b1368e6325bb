"""Drives `dropscore dev` with a real Livy client, and compares /invocations with a real MLflow server.

    pip install livy mlflow scikit-learn
    npm run build && python scripts/check-clients.py

Both servers get least-squares and logistic models of the same generated rows, so their answers must agree.
"""

import contextlib
import json
import os
import pathlib
import socket
import subprocess
import sys
import tempfile
import time

os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", DO_NOT_TRACK="true")

import mlflow
import numpy as np
import pandas as pd
import requests
from livy import LivyBatch, SessionState
from livy.client import LivyClient
from sklearn.linear_model import LinearRegression, LogisticRegression

CLI = ["node", str(pathlib.Path(__file__).parents[1] / "dist/src/cli/main.js")]
AUTH = ("admin", "secret")
FEATURES = ["a", "b"]
JOBS = {
    "amount": ("regression", "linear", LinearRegression()),
    "kind": ("classification", "logistic", LogisticRegression(C=np.inf, tol=1e-10)),
}


@contextlib.contextmanager
def running(command, **options):
    process = subprocess.Popen(command, **options)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


def generate(folder):
    random = np.random.default_rng(1)
    rows = pd.DataFrame(random.normal(size=(2000, 2)).round(3), columns=FEATURES)
    rows["amount"] = 3 * rows.a - rows.b + random.normal(size=len(rows))
    rows["kind"] = (rows.amount > 0).astype(int)
    rows.to_csv(folder / "rows.csv", index=False)
    common = {"data": "rows.csv", "features": FEATURES, "holdout": 0}
    for name, (task, algorithm, _) in JOBS.items():
        job = {"name": name, "task": task, "label": name, "models": [{"algorithm": algorithm}], **common}
        (folder / f"{name}.json").write_text(json.dumps(job))
    forest = {"algorithm": "random-forest", "numTrees": 2000, "maxDepth": [10, 12, 14]}
    slow = {"name": "slow", "task": "regression", "label": "amount", "models": [forest], **common}
    (folder / "slow.json").write_text(json.dumps(slow))
    return rows


def check_livy(app):
    url = f"{app['url']}/livy"
    for name in JOBS:
        batch = LivyBatch.create(url, f"wasb:///jobs/{name}.yaml", auth=AUTH, num_executors=8, driver_memory="4g")
        assert batch.wait() == SessionState.SUCCESS, batch.log()
    args = ["score", "wasb:///training/amount/rows.csv"]
    assert LivyBatch.create(url, "wasb:///jobs/amount.yaml", args=args, auth=AUTH).wait() == SessionState.SUCCESS

    client = LivyClient(url, AUTH)
    slow = client.create_batch("wasb:///jobs/slow.yaml", args=["train"])
    while client.get_batch(slow.batch_id).state == SessionState.STARTING:
        time.sleep(0.1)
    assert len(client.list_batches()) == 4 and client.get_batch_log(slow.batch_id).lines
    client.delete_batch(slow.batch_id)
    assert client.get_batch(slow.batch_id) is None
    run = requests.get(f"{app['url']}/api/runs/{slow.app_id}", params={"code": app["key"]}).json()
    assert run["state"] == "cancelled", run
    print("Livy: submitted, polled and killed.")


def requests_for(rows):
    records = rows.to_dict("records")
    bodies = [
        {"dataframe_split": rows.to_dict("split")},
        {"dataframe_split": rows[FEATURES[::-1]].to_dict("split")},
        {"dataframe_records": records},
        {"dataframe_records": [{**record, "extra": "x"} for record in records], "params": {}},
        {"instances": records},
        {"inputs": rows.to_dict("list")},
        {"inputs": records},
        {"dataframe_records": [{"a": 1.5}]},
        {"dataframe_records": [{"a": "many", "b": 1.5}]},
        {"inputs": records, "instances": records},
        records,
    ]
    for body in bodies:
        yield "application/json", json.dumps(body)
    yield "application/json", "{"
    yield "text/csv", rows.to_csv(index=False)
    yield "application/vnd.apache.parquet", rows.to_parquet()
    yield "application/xml", "<rows/>"


def check_mlflow(app, folder, name, rows):
    model = JOBS[name][2].fit(rows[FEATURES], rows[name])
    signature = mlflow.models.infer_signature(rows[FEATURES])
    mlflow.sklearn.save_model(model, folder / name, signature=signature, pip_requirements=[])
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    serve = [sys.executable, "-m", "uvicorn", "mlflow.pyfunc.scoring_server.app:app", "--log-level", "error"]
    env = {**os.environ, "__pyfunc_model_path__": str(folder / name)}
    bases = [f"http://127.0.0.1:{port}", f"{app['url']}/api/models/{name}"]
    key = {"x-functions-key": app["key"]}
    with running([*serve, "--host", "127.0.0.1", "--port", str(port)], env=env) as server:
        while server.poll() is None:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.5)
        assert len({requests.get(f"{base}/ping", headers=key).text for base in bases}) == 1
        cases = list(requests_for(rows[FEATURES].head(50)))
        for kind, body in cases:
            headers = {"content-type": kind, **key}
            theirs, ours = (requests.post(f"{base}/invocations", body, headers=headers) for base in bases)
            assert theirs.status_code == ours.status_code, (body[:80], theirs.text, ours.text)
            if theirs.ok:
                assert theirs.json().keys() == ours.json().keys()
                np.testing.assert_allclose(ours.json()["predictions"], theirs.json()["predictions"], atol=1e-9)
    print(f"MLflow {mlflow.__version__}: {len(cases)} requests for {name} got the same statuses and predictions.")


with tempfile.TemporaryDirectory() as temporary:
    folder = pathlib.Path(temporary)
    rows = generate(folder)
    env = {**os.environ, "DROPSCORE_LIVY_AUTH": ":".join(AUTH)}
    with running([*CLI, "dev", "--port", "0", "--json"], cwd=folder, env=env, stdout=subprocess.PIPE) as dev:
        app = json.loads(dev.stdout.readline())
        for name in [*JOBS, "slow"]:
            subprocess.run([*CLI, "push", f"{name}.json"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        check_livy(app)
        for name in JOBS:
            check_mlflow(app, folder, name, rows)
