"""Writes one dropscore forest in each peer's own format, so that all score the very same trees.

The forest has one output and its rows have no missing value. Every value is a float32, so `value <= threshold`
keeps its answer when the threshold is rounded down to a float32.
"""

import json

import numpy as np

LEAF = -1


def at_most(threshold):
    rounded = np.float32(threshold)
    return rounded if float(rounded) <= threshold else np.nextafter(rounded, np.float32(-np.inf))


def first_above(threshold):
    return float(np.nextafter(at_most(threshold), np.float32(np.inf)))


def splits_and_leaves(tree):
    nodes = range(len(tree["feature"]))
    return [n for n in nodes if tree["feature"][n] != LEAF], [n for n in nodes if tree["feature"][n] == LEAF]


def xgboost_tree(position, tree, feature_count):
    # XGBoost keeps siblings side by side, and sends the listed categories right.
    order, parents, lefts = [0], [2**31 - 1], []
    for at, node in enumerate(order):
        lefts.append(LEAF if tree["feature"][node] == LEAF else len(order))
        if tree["feature"][node] != LEAF:
            children = [tree["left"][node], tree["right"][node]]
            order += children if tree["categories"][node] is None else children[::-1]
            parents += [at, at]
    sets = {at: tree["categories"][n] for at, n in enumerate(order) if tree["categories"][n] is not None}
    sizes = [len(categories) for categories in sets.values()]
    return {
        "id": position,
        "tree_param": {"num_nodes": str(len(order)), "num_feature": str(feature_count), "size_leaf_vector": "1"},
        "parents": parents,
        "left_children": lefts,
        "right_children": [left if left == LEAF else left + 1 for left in lefts],
        "split_indices": [max(0, tree["feature"][n]) for n in order],
        "split_conditions": [
            float(tree["value"][n]) if tree["feature"][n] == LEAF else first_above(tree["threshold"][n]) for n in order
        ],
        "split_type": [int(at in sets) for at in range(len(order))],
        "default_left": [0] * len(order),
        "categories": [category for categories in sets.values() for category in categories],
        "categories_nodes": list(sets),
        "categories_sizes": sizes,
        "categories_segments": np.cumsum([0, *sizes]).tolist()[:-1],
        "sum_hessian": [float(tree["cover"][n]) for n in order],
        **{unused: [0.0] * len(order) for unused in ["base_weights", "loss_changes"]},
    }


def xgboost_json(trees, feature_count):
    model = {
        "gbtree_model_param": {"num_trees": str(len(trees)), "num_parallel_tree": "1"},
        "tree_info": [0] * len(trees),
        "trees": [xgboost_tree(position, tree, feature_count) for position, tree in enumerate(trees)],
    }
    learner = {
        "attributes": {},
        "learner_model_param": {"base_score": "0", "num_class": "0", "num_feature": str(feature_count)},
        "objective": {"name": "reg:squarederror", "reg_loss_param": {"scale_pos_weight": "1"}},
        "gradient_booster": {"name": "gbtree", "model": model},
    }
    return json.dumps({"version": [3, 0, 0], "learner": learner})


def lightgbm_tree(position, tree):
    splits, leaves = splits_and_leaves(tree)
    number = {node: i for i, node in enumerate(splits)} | {node: ~i for i, node in enumerate(leaves)}
    thresholds, words, boundaries = [], [], [0]
    for node in splits:
        if tree["categories"][node] is None:
            thresholds.append(float(at_most(tree["threshold"][node])))
            continue
        thresholds.append(len(boundaries) - 1)
        bits = sum(1 << category for category in tree["categories"][node])
        words += [(bits >> shift) & 0xFFFFFFFF for shift in range(0, max(1, bits.bit_length()), 32)]
        boundaries.append(len(words))
    fields = {
        "Tree": [position],
        "num_leaves": [len(leaves)],
        "num_cat": [len(boundaries) - 1],
        "split_feature": [tree["feature"][node] for node in splits],
        "threshold": thresholds,
        "decision_type": [2 if tree["categories"][node] is None else 1 for node in splits],
        "left_child": [number[tree["left"][node]] for node in splits],
        "right_child": [number[tree["right"][node]] for node in splits],
        "leaf_value": [tree["value"][node] for node in leaves],
        **({"cat_boundaries": boundaries, "cat_threshold": words} if words else {}),
    }
    return "".join(f"{key}={' '.join(map(str, values))}\n" for key, values in fields.items()) + "\n\n"


def lightgbm_text(trees, feature_count):
    blocks = [lightgbm_tree(position, tree) for position, tree in enumerate(trees)]
    header = [
        "tree\nversion=v4\nnum_class=1\nnum_tree_per_iteration=1\nlabel_index=0",
        f"max_feature_idx={feature_count - 1}\nobjective=regression",
        "feature_names=" + " ".join(f"f{i}" for i in range(feature_count)),
        "feature_infos=" + " ".join(["[-1e30:1e30]"] * feature_count),
        "tree_sizes=" + " ".join(str(len(block)) for block in blocks),
    ]
    return "\n".join(header) + "\n\n" + "".join(blocks) + "end of trees\n\npandas_categorical:null\n"


def onnx_bytes(trees, feature_count):
    from onnx import TensorProto, helper, numpy_helper

    branch_leq, branch_member = 0, 6
    nodes = {key: [] for key in ["featureids", "truenodeids", "trueleafs", "falsenodeids", "falseleafs"]}
    roots, modes, thresholds, members, weights = [], [], [], [], []
    for tree in trees:
        splits, leaves = splits_and_leaves(tree)
        number = {n: len(modes) + i for i, n in enumerate(splits)} | {n: len(weights) + i for i, n in enumerate(leaves)}
        roots.append(len(modes))
        weights += [tree["value"][node] for node in leaves]
        for node in splits:
            categories = tree["categories"][node]
            modes.append(branch_leq if categories is None else branch_member)
            members += [] if categories is None else [*categories, np.nan]
            thresholds.append(at_most(tree["threshold"][node]))
            nodes["featureids"].append(tree["feature"][node])
            for side, child in [("true", tree["left"][node]), ("false", tree["right"][node])]:
                nodes[f"{side}nodeids"].append(number[child])
                nodes[f"{side}leafs"].append(int(tree["feature"][child] == LEAF))
    floats = {"nodes_splits": thresholds, "leaf_weights": weights, "membership_values": members}
    ensemble = helper.make_node(
        "TreeEnsemble",
        ["rows"],
        ["scores"],
        domain="ai.onnx.ml",
        n_targets=1,
        tree_roots=roots,
        leaf_targetids=[0] * len(weights),
        nodes_modes=numpy_helper.from_array(np.array(modes, np.uint8)),
        **{key: numpy_helper.from_array(np.array(values, np.float32)) for key, values in floats.items() if values},
        **{f"nodes_{key}": values for key, values in nodes.items()},
    )
    rows = helper.make_tensor_value_info("rows", TensorProto.FLOAT, [None, feature_count])
    scores = helper.make_tensor_value_info("scores", TensorProto.FLOAT, [None, 1])
    graph = helper.make_graph([ensemble], "forest", [rows], [scores])
    opsets = [helper.make_opsetid("", 21), helper.make_opsetid("ai.onnx.ml", 5)]
    return helper.make_model(graph, opset_imports=opsets, ir_version=10).SerializeToString()


def ydf_model(trees, columns):
    """Numeric splits only. YDF cannot start from nothing, so it trains one tree, which is then replaced."""
    import ydf

    sample = {name: values[:1000] for name, values in columns.items()}
    learner = ydf.GradientBoostedTreesLearner(label="label", task=ydf.Task.REGRESSION, num_trees=1, validation_ratio=0.0)
    model = learner.train({**sample, "label": np.arange(len(sample["f0"]), dtype=np.float32)}, verbose=0)
    specs = {column.name: (i, column.numerical.mean) for i, column in enumerate(model.data_spec().columns)}

    def convert(tree, node):
        if tree["feature"][node] == LEAF:
            return ydf.tree.Leaf(ydf.tree.RegressionValue(value=tree["value"][node], num_examples=1))
        attribute, mean = specs[f"f{tree['feature'][node]}"]
        threshold = first_above(tree["threshold"][node])
        # Its quickest engine needs a missing value to go where the mean would.
        condition = ydf.tree.NumericalHigherThanCondition(
            missing=mean >= threshold, score=0, attribute=attribute, threshold=threshold
        )
        children = {"neg_child": convert(tree, tree["left"][node]), "pos_child": convert(tree, tree["right"][node])}
        return ydf.tree.NonLeaf(condition=condition, **children)

    model.remove_tree(0)
    model.set_initial_predictions([0.0])
    for tree in trees:
        model.add_tree(ydf.tree.Tree(convert(tree, 0)))
    return model
