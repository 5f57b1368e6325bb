"""One peer scores one task of bench/cases/in-memory on one thread: python in_memory.py PEER FOLDER

Each gets float32 rows in the layout that it likes, made before the clock starts. It scores them in one batch and in
batches that fit the cache, and its best pass counts.
"""

import json
import os
import sys
import time
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", ORT_DISABLE_TELEMETRY="1")

import forest_formats  # noqa: E402
import numpy as np  # noqa: E402

CACHED_ROWS = 4096
PASSES, SECONDS = 6, 0.5


def by_row(columns):
    return np.ascontiguousarray(columns.T)


def xgboost(trees, columns, _folder):
    from xgboost import Booster

    booster = Booster(model_file=bytearray(forest_formats.xgboost_json(trees, len(columns)), "utf8"))
    booster.set_param({"nthread": 1})
    return by_row, lambda rows: booster.inplace_predict(rows, validate_features=False)


def lightgbm(trees, columns, _folder):
    from lightgbm import Booster

    booster = Booster(model_str=forest_formats.lightgbm_text(trees, len(columns)))
    return by_row, lambda rows: booster.predict(rows, num_threads=1)


def onnx_runtime(trees, columns, _folder):
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    model = forest_formats.onnx_bytes(trees, len(columns))
    session = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
    return by_row, lambda rows: session.run(None, {"rows": rows})[0].ravel()


def yggdrasil(trees, columns, _folder):
    import ydf

    def named(some):
        return {f"f{i}": np.ascontiguousarray(values) for i, values in enumerate(some)}

    ydf.verbose(0)
    model = forest_formats.ydf_model(trees, named(columns))

    def dataset(some):
        return ydf.create_vertical_dataset(named(some), data_spec=model.data_spec(), required_columns=list(named(some)))

    return dataset, lambda rows: model.predict(rows, num_threads=1)


def lleaves(trees, columns, folder):
    from lleaves import Model

    (folder / "lightgbm.txt").write_text(forest_formats.lightgbm_text(trees, len(columns)))
    model = Model(str(folder / "lightgbm.txt"))
    model.compile(cache=str(folder / "lleaves.o"), use_fp64=False)
    return by_row, lambda rows: model.predict(rows, n_jobs=1)


PEERS = {"XGBoost": xgboost, "LightGBM": lightgbm, "ONNX Runtime": onnx_runtime, "YDF": yggdrasil, "lleaves": lleaves}


def main(name, folder):
    forest = json.loads((folder / "forest.json").read_text())
    wanted = np.fromfile(folder / "scores") - forest["base"][0]
    columns = np.fromfile(folder / "rows").reshape(-1, len(wanted)).astype(np.float32)
    prepare, predict = PEERS[name](forest["trees"], columns, folder)
    whole = [prepare(columns)]
    cached = [prepare(columns[:, start : start + CACHED_ROWS]) for start in range(0, len(wanted), CACHED_ROWS)]
    times = []
    until = time.perf_counter() + SECONDS
    while len(times) < PASSES or time.perf_counter() < until:
        batches = cached if len(times) % 2 else whole
        began = time.perf_counter()
        found = [predict(batch) for batch in batches]
        times.append(time.perf_counter() - began)
        # Most peers sum in float32.
        np.testing.assert_allclose(np.concatenate(found), wanted, rtol=0, atol=1e-5 * np.abs(wanted).max())
    print(json.dumps({"nanoseconds": min(times) * 1e9 / len(wanted)}))


main(sys.argv[1], Path(sys.argv[2]))
