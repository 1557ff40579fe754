"""Random convex models, cut at random among parties on a random graph of peers."""

from dataclasses import replace

import highspy
import numpy as np

from benchmarks.central import by_clarabel, gathered
from dcop_node import LinearModel
from dcop_node.lifecycle.options import options_of_each
from dcop_node.lifecycle.own_models import Parties, of_all_parties
from dcop_node.lifecycle.simulated import Simulated, at_once
from dcop_node.lifecycle.supervisor import Supervisor
from dcop_node.model.linear import by_column
from dcop_node.model.owners import owners_of


def triplets(matrix):
    rows, columns = np.nonzero(matrix)
    return by_column(columns, rows, matrix[rows, columns].astype(float))


def random_model(seed):
    """Small integers make many of them degenerate, and some rows repeat others."""
    draw = np.random.default_rng(seed)
    count, rows, parties = draw.integers(2, 25), draw.integers(1, 18), draw.integers(1, 7)
    a = draw.integers(-3, 4, (rows, count)) * (draw.random((rows, count)) < 3 / count + 0.05)
    a[draw.integers(rows)] = a[draw.integers(rows)] + a[draw.integers(rows)]
    point = draw.integers(-2, 5, count)

    def ranges(inside, open_share):
        widths = draw.integers(0, 4, (2, len(inside))).astype(float)
        widths[draw.random(widths.shape) < open_share] = np.inf
        return inside + widths * [[-1], [1]]

    bounds = ranges(point, draw.choice([0, 0.2, 0.5]))
    limits = ranges(a @ point + (draw.random() < 0.3) * draw.integers(-4, 5, rows), 0.3)
    root = draw.integers(-2, 3, (draw.choice([0, 0, 2, count]), count))
    root *= draw.random(root.shape) < 1.5 / count
    blocks = draw.integers(-1, parties, rows)
    return LinearModel(
        draw.choice(["min", "max"]).item(),
        [f"x{n}" for n in range(count)],
        draw.integers(-5, 6, count) * (draw.random(count) < 0.8) + 0.0,
        bounds,
        np.zeros(count, bool),
        [f"r{n}" for n in range(rows)],
        limits,
        triplets(a),
        blocks < 0,
        float(draw.integers(-9, 9)),
        blocks,
        hessian=triplets(root.T @ root),
    )


def in_other_units(model, seed, powers=5):
    """And the unit of its objective."""
    draw = np.random.default_rng(seed)
    of_columns, of_rows, [of_cost] = (
        10.0 ** draw.integers(-powers, powers + 1, n)
        for n in (len(model.columns), len(model.rows), 1)
    )
    (columns, rows, values), (first, second, curvatures) = model.entries, model.hessian
    return replace(
        model,
        costs=model.costs * of_columns * of_cost,
        constant=model.constant * of_cost,
        bounds=model.bounds / of_columns,
        limits=model.limits * of_rows,
        entries=(columns, rows, values * of_columns[columns] * of_rows[rows]),
        hessian=(first, second, curvatures * of_columns[first] * of_columns[second] * of_cost),
    ), of_cost


def truth(model):
    """The status and the objective: by HiGHS whether it is feasible, and the rest by Clarabel."""
    (highs := gathered(replace(model, costs=0 * model.costs))).run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return "infeasible", None
    status, objective, _ = by_clarabel(model)
    return {"Solved": "optimal", "DualInfeasible": "unbounded"}.get(status, status), objective


def on_a_random_graph(whole, seed, **options):
    """Each owner's result. Parties that share nothing may lie between those that do."""
    models, draw = owners_of(whole), np.random.default_rng(seed)
    each = options_of_each(models, {"algorithm": "interior", **options}, "simulated party")
    views, names = of_all_parties(models, each).views, draw.permutation(list(models)).tolist()
    peers = {name: {name: 1} for name in names}
    for place, name in enumerate(names[1:], 1):
        for other in draw.choice(names[:place], draw.integers(1, 3)).tolist():
            peers[name][other] = peers[other][name] = 1
    parties = Parties({name: replace(views[name], sizes=peers[name]) for name in names}, [])
    run = at_once(Supervisor(parties, each[names[0]], Simulated(None, seed)).run())
    return {own.parties.first.name: own.result for own in run.apart()}
