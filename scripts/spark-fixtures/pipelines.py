"""The matrix of spark.ml pipelines. Names that start with `refused-` are ones that the importer must refuse."""

from pyspark.ml import Pipeline
from pyspark.ml import classification as c
from pyspark.ml import feature as f
from pyspark.ml import regression as r
from pyspark.ml.evaluation import BinaryClassificationEvaluator, RegressionEvaluator
from pyspark.ml.tuning import CrossValidator, ParamGridBuilder, TrainValidationSplit

INF = float("inf")


def pipe(*stages):
    return Pipeline(stages=list(stages))


def assemble(columns, invalid="error", to="features"):
    return f.VectorAssembler(inputCols=columns.split(), outputCol=to, handleInvalid=invalid)


def each(stage, columns, suffix, **params):
    names = columns.split()
    return stage(inputCols=names, outputCols=[name + suffix for name in names], **params)


def index(columns, invalid="error", **params):
    return each(f.StringIndexer, columns, "_i", handleInvalid=invalid, **params)


def encode(columns, **params):
    return each(f.OneHotEncoder, columns, "_v", **params)


def index_label(column):
    return f.StringIndexer(inputCol=column, outputCol="label")


def linear(**params):
    return r.LinearRegression(**{"labelCol": "amount", "regParam": 0.01, "maxIter": 5, **params})


def logistic(**params):
    return c.LogisticRegression(**{"labelCol": "bought", "regParam": 0.01, "maxIter": 5, **params})


def tree(**params):
    return r.DecisionTreeRegressor(**{"labelCol": "amount", "maxDepth": 5, "seed": 1, **params})


def forest(**params):
    return c.RandomForestClassifier(**{"labelCol": "bought", "numTrees": 4, "maxDepth": 4, "seed": 1, **params})


def boosted(**params):
    return c.GBTClassifier(**{"labelCol": "bought", "maxIter": 3, "maxDepth": 3, "seed": 1, **params})


def sql(select, rest=""):
    return f.SQLTransformer(statement=f"SELECT {select} FROM __THIS__ {rest}")


def scaled(scaler, predictor, invalid="error", **params):
    stage = scaler(inputCol="raw", outputCol="features", **params)
    return pipe(index("shape"), encode("shape_i"), assemble("x y z n shape_i_v", invalid, "raw"), stage, predictor)


def by_handle_invalid():
    for invalid in ["error", "skip", "keep"]:
        hot = "keep" if invalid == "keep" else "error"
        yield f"one-hot-{invalid}", pipe(
            index("color shape", invalid), encode("color_i shape_i n", handleInvalid=hot),
            assemble("x color_i_v shape_i_v n_v", invalid), logistic())
        yield f"indexed-forest-{invalid}", pipe(
            index("color code level", invalid), assemble("x y color_i code_i level_i", invalid), forest())
        yield f"vector-indexer-{invalid}", pipe(
            assemble("x y z n code", to="raw"),
            f.VectorIndexer(inputCol="raw", outputCol="features", maxCategories=6, handleInvalid=invalid), linear())
        yield f"buckets-{invalid}", pipe(
            each(f.Bucketizer, "x y", "_b", splitsArray=[[-INF, -1, 0, 1, INF], [0, 2.5, 5, 10]], handleInvalid=invalid),
            assemble("x_b y_b z"), tree())
        yield f"formula-{invalid}", pipe(
            f.RFormula(formula="answer ~ x + color + shape:n + color:shape", handleInvalid=invalid),
            logistic(labelCol="label"))


def predictors():
    mixed = lambda: [index("color shape", "keep"), assemble("x y z n color_i shape_i", "keep")]
    wide = lambda: [index("color code"), encode("color_i code_i"), assemble("x y z gap color_i_v code_i_v", "keep")]
    dense = lambda: assemble("x y z n")
    names = lambda labels: f.IndexToString(inputCol="prediction", outputCol="predicted", labels=labels)
    sparse = lambda: [each(f.Imputer, "gap", ""), *wide()]
    yield "linear-sparse", pipe(*sparse(), linear(regParam=1.2, elasticNetParam=1, solver="l-bfgs", maxIter=15))
    yield "linear-huber", pipe(dense(), linear(loss="huber", weightCol="weight"))
    yield "logistic-sparse", pipe(*sparse(), logistic(regParam=0.12, elasticNetParam=1, maxIter=15))
    yield "logistic-threshold", pipe(dense(), logistic(threshold=0.7))
    yield "logistic-thresholds", pipe(dense(), logistic(thresholds=[0.6, 0.2]))
    yield "softmax-two-classes", pipe(dense(), logistic(family="multinomial", thresholds=[0.3, 0.7]))
    yield "softmax-sparse", pipe(*sparse(), logistic(labelCol="tier", regParam=0.08, elasticNetParam=1, maxIter=15))
    yield "softmax-thresholds", pipe(
        index_label("grade"), dense(), logistic(labelCol="label", thresholds=[0.5, 0.2, 0.3]))
    yield "linear-svc", pipe(dense(), c.LinearSVC(labelCol="bought", maxIter=5, threshold=0.25))
    yield "tree-regressor", pipe(*mixed(), tree())
    yield "tree-classifier", pipe(*mixed(), c.DecisionTreeClassifier(labelCol="tier", weightCol="weight", seed=1))
    yield "tree-stump", pipe(dense(), c.DecisionTreeClassifier(labelCol="bought", maxDepth=0))
    yield "forest-regressor", pipe(*mixed(), r.RandomForestRegressor(labelCol="amount", numTrees=3, maxDepth=4, seed=1))
    yield "forest-names", pipe(index_label("grade"), *mixed(), forest(labelCol="label"), names(["A", "B", "C"]))
    yield "forest-thresholds", pipe(index_label("answer"), *mixed(), forest(labelCol="label").setThresholds([0.7, 0.3]))
    yield "forest-ties", pipe(dense(), forest(numTrees=2, maxDepth=12))
    yield "boosted-classifier", pipe(*mixed(), boosted())
    yield "boosted-thresholds", pipe(*sparse(), boosted().setThresholds([0.25, 0.75]))
    yield "boosted-regressor", pipe(*mixed(), r.GBTRegressor(labelCol="amount", maxIter=3, maxDepth=3, seed=1))


def stages():
    yield "standard-scaler", scaled(f.StandardScaler, logistic())
    yield "standard-scaler-mean", scaled(f.StandardScaler, linear(), withMean=True)
    yield "min-max-scaler", scaled(f.MinMaxScaler, tree(), "keep", min=-1.0, max=2.0)
    yield "max-abs-scaler", scaled(f.MaxAbsScaler, linear(), "skip")
    yield "robust-scaler", scaled(f.RobustScaler, linear(), withCentering=True)
    yield "binarizer", pipe(
        each(f.Binarizer, "x y", "_b", thresholds=[1.0, 2.5]), assemble("z n", "keep", "raw"),
        f.Binarizer(inputCol="raw", outputCol="raw_b", threshold=2.0),
        f.Binarizer(inputCol="amount", outputCol="label", threshold=11.0),
        assemble("x_b y_b raw_b"), logistic(labelCol="label"))
    yield "imputer", pipe(
        each(f.Imputer, "gap x", "_f"), f.Imputer(inputCol="n", outputCol="n_f", strategy="median"),
        f.Imputer(inputCol="y", outputCol="y_f", strategy="mode", missingValue=0.0),
        assemble("gap_f x_f n_f y_f"), linear())
    yield "typed-integers", pipe(each(f.Imputer, "n", "_f"), sql("*, code / 7.0 AS part"), assemble("n_f part x"), linear())
    yield "interaction", pipe(
        index("shape color", "keep"), encode("color_i"), assemble("x y", to="xy"), assemble("z shape_i", to="mixed"),
        f.Interaction(inputCols=["shape_i", "xy"], outputCol="a"), f.Interaction(inputCols=["color_i_v", "n"], outputCol="b"),
        f.Interaction(inputCols=["mixed", "y"], outputCol="c"), assemble("a b c"), linear())
    yield "slicer", pipe(
        index("color"), encode("color_i", dropLast=False), assemble("x y z color_i_v", to="raw"),
        f.VectorSizeHint(inputCol="raw", size=8),
        f.VectorSlicer(inputCol="raw", outputCol="features", indices=[2, 0], names=["color_i_v_blue", "y"]), linear())
    yield "chi-square", pipe(
        index("color shape code"), assemble("color_i n shape_i code_i", to="raw"),
        f.ChiSqSelector(featuresCol="raw", outputCol="features", labelCol="bought", numTopFeatures=2), forest())
    yield "quantiles", pipe(
        f.QuantileDiscretizer(inputCol="z", outputCol="z_b", numBuckets=4), index("z_b", stringOrderType="alphabetDesc"),
        encode("z_b_i"), assemble("z_b_i_v x"), linear())
    yield "indexed-vector-tree", pipe(
        index("bought"), assemble("x n code level", to="raw"),
        f.VectorIndexer(inputCol="raw", outputCol="features", maxCategories=6, handleInvalid="keep"),
        forest(labelCol="bought_i"))
    yield "odd-categories", pipe(
        index("region", "keep"), sql("*, CAST(flag AS STRING) AS flagged"), index("flagged"),
        f.IndexToString(inputCol="flagged_i", outputCol="again"), index("again", stringOrderType="frequencyAsc"),
        encode("region_i"), assemble("region_i_v again_i"), linear())
    yield "booleans", pipe(assemble("x flag"), linear())
    yield "unused-stage", pipe(index("color", "skip"), index("grade answer"), assemble("x y"), logistic(labelCol="answer_i"))
    yield "formula-dot", pipe(
        sql("x, y, shape, code, amount, id"), f.RFormula(formula="amount ~ . - id + x*shape - 1"), linear(labelCol="label"))
    yield "formula-trees", pipe(f.RFormula(formula="grade ~ (x + y + shape)^2 + color"), forest(labelCol="label"))
    yield "formula-forced-label", pipe(
        f.RFormula(formula="tier ~ x + y", forceIndexLabel=True), logistic(labelCol="label"))


def nested():
    yield "nested", pipe(pipe(index("color"), pipe(encode("color_i"))), pipe(assemble("x color_i_v"), logistic()))
    model = logistic()
    grid = ParamGridBuilder().addGrid(model.regParam, [0.5, 0.01]).build()
    yield "cross-validator", CrossValidator(
        estimator=pipe(index("color"), assemble("x y color_i"), model), estimatorParamMaps=grid, numFolds=2, seed=1,
        evaluator=BinaryClassificationEvaluator(labelCol="bought"))
    model = linear()
    grid = ParamGridBuilder().addGrid(model.regParam, [0.5, 0.01]).build()
    yield "validation-split-inside", pipe(assemble("x y"), TrainValidationSplit(
        estimator=model, estimatorParamMaps=grid, seed=1, evaluator=RegressionEvaluator(labelCol="amount")))


def statements():
    yield "sql-arithmetic", pipe(
        sql("*, x / y AS ratio, log(y) l, sqrt(abs(x)) + pow(y, 2) / 10 AS `a b`, round(x, 2) * 100 % 7 AS m, "
            "CAST(x * 3 AS INT) AS t, greatest(x, gap, 0) AS g, -floor(y) + ceil(x) + exp(x / 9) + pmod(n - 3, 2) AS e"),
        f.VectorAssembler(inputCols=["ratio", "l", "a b", "m", "t", "g", "e"], outputCol="features"), linear())
    yield "sql-text-and-time", pipe(
        sql("*, CASE WHEN hour(at) <= 6 OR hour(at) >= 20 THEN \"Night\" WHEN hour(at) BETWEEN 7 AND 10 THEN 'Rush' "
            "ELSE 'Day' END AS period, date_format(at, 'EEEE') AS day, dayofweek(at) + month(at) / 7.0 AS dow, "
            "upper(concat(substr(color, 1, 1), '-', shape)) AS pair, IF(color IN ('red', 'blue') AND NOT flag, 1, 0) AS warm, "
            "nvl(gap, -1) AS filled, shape LIKE '%r%' AS has_r, unix_timestamp(at) % 1000 AS tick, x <=> gap AS same"),
        index("period day pair", "keep"), assemble("period_i day_i pair_i dow warm filled has_r tick same"), linear())
    yield "sql-filter-and-label", pipe(
        each(f.Imputer, "gap", "_f"), index("shape"),
        sql("*, log1p(abs(gap_f)) + shape_i AS lg, CAST(amount > 11 AS DOUBLE) AS label", "WHERE y > 1 AND z IS NOT NULL"),
        assemble("lg y"), logistic(labelCol="label"))


def generalized():
    # A label above 0, a share, and an offset.
    columns = sql("*, exp(amount / 10) AS cost, ln(y) / 10 AS exposure")
    cases = {
        "gaussian": dict(family="gaussian"),
        "gaussian-inverse": dict(family="gaussian", link="inverse"),
        "poisson-offset": dict(family="poisson", offsetCol="exposure"),
        "poisson-identity": dict(family="poisson", link="identity"),
        "poisson-sqrt": dict(family="poisson", link="sqrt"),
        "gamma": dict(family="gamma"),
        "gamma-log": dict(family="Gamma", link="Log", linkPredictionCol="eta"),
        "tweedie": dict(family="tweedie", variancePower=1.4),
        "tweedie-log": dict(family="tweedie", variancePower=1.5, linkPower=0.0, offsetCol="exposure"),
        "logit": dict(family="binomial", labelCol="bought", offsetCol="exposure"),
        "probit": dict(family="binomial", link="probit", labelCol="bought"),
        "cloglog": dict(family="binomial", link="cloglog", labelCol="bought"),
    }
    for name, params in cases.items():
        model = r.GeneralizedLinearRegression(**{"labelCol": "cost", "maxIter": 3, "regParam": 0.01, **params})
        yield f"glm-{name}", pipe(columns, assemble("x z n"), model)


def projections():
    pca = f.PCA(k=2, inputCol="raw", outputCol="features")
    yield "pca-linear", pipe(assemble("x y z n", to="raw"), pca, linear())
    yield "pca-tree", pipe(assemble("x y z n", to="raw"), pca, tree())
    if not hasattr(f, "TargetEncoder"):
        return
    for invalid, kind, label in [("keep", "continuous", "amount"), ("error", "binary", "bought")]:
        nulls = sql("*, IF(n = 3, NULL, n) AS sparse")
        params = dict(labelCol=label, targetType=kind, smoothing=5.0, handleInvalid=invalid)
        encoder = each(f.TargetEncoder, "code sparse", "_t", **params)
        yield f"target-encoder-{invalid}", pipe(nulls, encoder, assemble("x code_t sparse_t"), linear())


def refused():
    yield "refused-naive-bayes", pipe(assemble("y n"), c.NaiveBayes(labelCol="bought"))
    yield "refused-no-predictor", pipe(index("color"))
    yield "refused-stacked", pipe(assemble("x y", to="a"), linear(featuresCol="a", predictionCol="p"), assemble("p z"), linear())


def all_pipelines():
    for group in [by_handle_invalid, predictors, stages, nested, statements, generalized, projections, refused]:
        yield from group()
