"""One home in each of four libraries. It shifts some load, and may have an appliance to switch on.

Each returns the loaded model, and a function that reads the draws from the library's own variables.
"""

import cvxpy as cp
import linopy
import numpy as np
import pandas
import pulp
import pyomo.environ as pyo

from dcop_node import load

HOURS, LIMIT, TARIFF = range(3), 13.0, np.array([1.0, 2.0, 4.0])


def by_cvxpy(base, need, switched):
    drawn = cp.Variable(3, name="draw", bounds=[0, 4])
    on = cp.Variable(3, name="on", boolean=True) if switched else np.array([0, 0, 1])
    feeder = (cp.Parameter(3, value=base) + drawn + 2 * on <= LIMIT).set_label("feeder")
    own = [cp.sum(drawn) >= need] + ([cp.sum(on) == 1] if switched else [])
    cost = TARIFF @ (drawn + 2 * on) + cp.sum(cp.pos(drawn - 3))
    return load(
        cp.Problem(cp.Minimize(cost), [*own, feeder]), shared=["feeder"]
    ), lambda: drawn.value


def by_pyomo(base, need, switched):
    m = pyo.ConcreteModel()
    m.draw, m.over = pyo.Var(HOURS, bounds=(0, 4)), pyo.Var(HOURS, within=pyo.NonNegativeReals)
    m.on = pyo.Var(HOURS, within=pyo.Binary)
    for hour in () if switched else HOURS:
        m.on[hour].fix(int(hour == 2))
    m.base = pyo.Param(HOURS, initialize=dict(enumerate(base)), mutable=True)
    m.feeder = pyo.Constraint(HOURS, rule=lambda m, h: m.base[h] + m.draw[h] + 2 * m.on[h] <= LIMIT)
    m.own = pyo.Block()
    m.own.need = pyo.Constraint(expr=(need, sum(m.draw.values()), 99))
    m.own.once = pyo.Constraint(expr=sum(m.on.values()) == 1)
    m.own.peak = pyo.Constraint(HOURS, rule=lambda _, h: m.over[h] >= m.draw[h] - 3)
    m.off = pyo.Constraint(expr=m.draw[0] ** 3 <= -1)
    m.off.deactivate()
    m.cost = pyo.Objective(
        expr=sum(TARIFF[h] * (m.draw[h] + 2 * m.on[h]) + m.over[h] for h in HOURS)
    )
    return load(m, shared=["feeder"]), lambda: [pyo.value(m.draw[h]) for h in HOURS]


def by_linopy(base, need, switched):
    m, hours = linopy.Model(), pandas.RangeIndex(3, name="hour")
    drawn, over = (
        m.add_variables(0, 4, [hours], "draw"),
        m.add_variables(0, coords=[hours], name="over"),
    )
    last = pandas.Series([0, 0, 1], hours)
    on = (
        m.add_variables(coords=[hours], name="on", binary=True)
        if switched
        else m.add_variables(last, last, name="on")
    )
    m.add_constraints(drawn <= -1, name="masked", mask=pandas.Series(False, hours))
    m.add_constraints(drawn + 2 * on <= LIMIT - pandas.Series(base, hours), name="feeder")
    for row in drawn.sum() >= need, on.sum() == 1, over - drawn >= -3:
        m.add_constraints(row)
    m.add_objective(((drawn + 2 * on) * pandas.Series(TARIFF, hours) + over).sum())
    return load(m, shared={"feeder": LIMIT}), lambda: drawn.solution.values


def by_pulp(base, need, switched):
    m = pulp.LpProblem("home")
    drawn, over = (
        [m.add_variable(f"{n}{h}", 0, top) for h in HOURS] for n, top in (("d", 4), ("o", None))
    )
    on = [m.add_variable(f"on{h}", cat="Binary") if switched else int(h == 2) for h in HOURS]
    m += pulp.lpSum(TARIFF[h] * (drawn[h] + 2 * on[h]) + over[h] for h in HOURS)
    m += pulp.lpSum(drawn) >= need
    m += pulp.lpSum(on) == 1
    for h in HOURS:
        m += over[h] >= drawn[h] - 3
        m += base[h] + drawn[h] + 2 * on[h] <= LIMIT, f"feeder_{h}"
    model = load(m, shared={"feeder_*": LIMIT}, rename=lambda name: f"feeder[{name[-1]}]")
    return model, lambda: [each.value() for each in drawn]


def gathered(homes, switched):
    """The optimum of all of them, by CVXPY alone."""
    drawn, on = (
        cp.Variable((len(homes), 3), bounds=[0, 4]),
        cp.Variable((len(homes), 3), boolean=True),
    )
    bases, needs = map(np.array, zip(*homes, strict=True))
    rows = [
        cp.sum(bases + drawn + 2 * on, 0) <= LIMIT,
        cp.sum(drawn, 1) >= needs,
        cp.sum(on, 1) == 1,
    ]
    rows += [] if switched else [on[:, 2] == 1]
    cost = cp.sum((drawn + 2 * on) @ TARIFF) + cp.sum(cp.pos(drawn - 3))
    return cp.Problem(cp.Minimize(cost), rows).solve(cp.HIGHS)
