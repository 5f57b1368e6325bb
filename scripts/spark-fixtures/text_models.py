"""Pipelines over free text, fitted on generated comments."""

import json
import random
import tempfile
from pathlib import Path

from pyspark.ml import PipelineModel
from pyspark.ml import feature as f

import pipelines as p
from rows import generate, to_tsv
from saving import read_rows, write_zip

COLUMNS = {"id": "int", "x": "double", "comment": "string", "amount": "double", "bought": "double", "tier": "double"}
WORDS = [["bad", "Late", "broken!", "übel"], ["fine", "OK,", "a", "so-so"], ["good", "GREAT", "très", "好的", "top😀"]]
FILLERS = ["the", "The", "was", "and", "it's", "parcel", "order_42", "x"]
ODD = [" good  parcel", "bad ", "NA", "the and", "...", "good\u00a0parcel", "tre\u0300s good", "unheard of", "good " * 9, None]


def rows_of(count, seed):
    draw = random.Random(seed)
    comment = lambda row: " ".join(draw.choices(WORDS[int(row["tier"])] + FILLERS, k=draw.randint(1, 9)))
    return [{**row, "comment": comment(row)} for row in generate(count, seed)]


def chain(*stages, to="features"):
    names = ["comment", *[f"step{i}" for i in range(1, len(stages))], to]
    return [stage.setInputCol(names[i]).setOutputCol(names[i + 1]) for i, stage in enumerate(stages)]


def text_pipelines():
    words = lambda **params: f.RegexTokenizer(**params)
    yield "text-hashing", p.pipe(*chain(f.Tokenizer(), f.HashingTF()), p.logistic())
    yield "text-hashing-spark-2", p.pipe(*chain(f.Tokenizer(), f.HashingTF(numFeatures=64)), p.linear())
    stages = chain(words(pattern="\\W"), f.StopWordsRemover(), f.HashingTF(numFeatures=100, binary=True), f.IDF(minDocFreq=2))
    yield "text-idf", p.pipe(*stages, p.logistic(labelCol="tier"))
    found = words(pattern="[\\p{L}']+|\\d+", gaps=False, toLowercase=False, minTokenLength=2)
    stages = chain(found, f.StopWordsRemover(stopWords=["the", "OK"], caseSensitive=True), f.CountVectorizer(minTF=0.2), to="v")
    yield "text-counts-forest", p.pipe(*stages, p.assemble("x v"), p.forest())
    stages = chain(words(), f.NGram(n=2), f.CountVectorizer(vocabSize=80), f.IDF(), to="v")
    scaler = f.StandardScaler(inputCol="raw", outputCol="features", withMean=True)
    yield "text-pairs-scaled", p.pipe(*stages, p.assemble("v x", to="raw"), scaler, p.linear())
    stages = chain(words(pattern="[^\\S]+|[,!-]"), f.CountVectorizer(minTF=2.0, binary=True))
    yield "text-repeats", p.pipe(*stages, p.linear())


def save_as_spark_2(model, path):
    """Spark hashes as version 2 did for a HashingTF that says it was saved by version 2."""
    model.save(path)
    for part in Path(path).glob("stages/*HashingTF*/metadata/part-*"):
        part.write_text(json.dumps({**json.loads(part.read_text()), "sparkVersion": "2.4.8"}))
        part.with_name(f".{part.name}.crc").unlink()


def write_text_models(spark, folder, is_wanted):
    training = read_rows(spark, rows_of(300, seed=1), COLUMNS)
    for name, estimator in text_pipelines():
        if not is_wanted(name):
            continue
        fitted = estimator.fit(training)
        save = (lambda path: save_as_spark_2(fitted, path)) if name.endswith("spark-2") else fitted.save
        rows = rows_of(24 + len(ODD), seed=2)
        for row, comment in zip(rows[24:], ODD):
            row["comment"] = comment
        with tempfile.TemporaryDirectory() as scratch:
            save(f"{scratch}/model")
            model = PipelineModel.load(f"{scratch}/model")
        frame = read_rows(spark, rows, COLUMNS)
        scored = model.transform(frame.where("comment IS NOT NULL"))
        outputs = [column for column in ["prediction", "probability"] if column in scored.columns]
        try:
            model.transform(frame.where("comment IS NULL")).collect()
        except Exception:  # A tokenizer fails on null, so that row keeps no score.
            pass
        else:
            raise AssertionError("Spark scored a null text.")
        for answer in scored.select("id", *outputs).collect():
            rows[answer.id]["prediction"] = answer.prediction
            if "probability" in outputs:
                rows[answer.id]["probability"] = json.dumps(answer.probability.toArray().tolist())
        write_zip(folder / f"{name}.zip", save, {"scores.tsv": to_tsv(rows, ["id", "x", "comment", *outputs])})
