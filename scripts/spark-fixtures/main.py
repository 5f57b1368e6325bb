"""Writes test/fixtures/spark with the PySpark that is installed. Run it once with 3.5 and once with the newest 4.x.

    python scripts/spark-fixtures/main.py [--only PATTERN] [--older FOLDER]
"""

import argparse
import os
import re
import sys
import tempfile
from pathlib import Path

sys.dont_write_bytecode = True

from pyspark.sql import SparkSession

from elastic_net import write_elastic_net
from example import write_example
from expressions import write_expressions
from ml_models import write_ml_models
from mllib_models import write_mllib_models, write_older_scores
from rows import COLUMNS, generate, to_tsv
from text_models import write_text_models

ROOT = Path(__file__).resolve().parents[2]
FIXTURES = ROOT / "test" / "fixtures" / "spark"


def start_spark(scratch):
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable, TZ="UTC")
    settings = {
        "spark.driver.host": "127.0.0.1", "spark.driver.bindAddress": "127.0.0.1", "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false", "spark.sql.warehouse.dir": scratch,
        "spark.sql.session.timeZone": "UTC", "spark.sql.shuffle.partitions": "1",
        "spark.python.sql.dataFrameDebugging.enabled": "false",
        # The data is tiny, so compiling costs more than it saves.
        "spark.sql.codegen.wholeStage": "false",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    }
    spark = SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()
    spark.sparkContext.setLogLevel("OFF")
    return spark


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a regular expression for the names of the fixtures to write")
    parser.add_argument("--older", type=Path, help="a folder of saved spark.mllib ensembles to score")
    options = parser.parse_args()
    is_wanted = re.compile(options.only).search

    FIXTURES.mkdir(parents=True, exist_ok=True)
    (FIXTURES / "training.tsv").write_text(to_tsv(generate(400, seed=1), COLUMNS), encoding="utf-8")
    with tempfile.TemporaryDirectory() as scratch:
        spark = start_spark(scratch)
        folder = FIXTURES / ".".join(spark.version.split(".")[:2])
        if is_wanted("example"):
            write_example(spark, ROOT / "examples" / "spark", FIXTURES / "example-scores.tsv")
        if is_wanted("elastic-net"):
            write_elastic_net(spark, FIXTURES / "elastic-net.json")
        if is_wanted("expressions"):
            write_expressions(spark, FIXTURES / f"expressions-{folder.name}.json")
        write_ml_models(spark, folder, is_wanted)
        write_text_models(spark, folder, is_wanted)
        write_mllib_models(spark, folder, is_wanted)
        if options.older:
            write_older_scores(spark, options.older, FIXTURES / "older")
        spark.stop()


if __name__ == "__main__":
    main()
