import pulp

from dcop_node import Offer, Planner, load


def maker(name, worth, most, limit=10, whole=False, sense=pulp.LpMinimize):
    """It earns `worth` for each of up to `most` units, each of which takes a unit of power."""
    problem = pulp.LpProblem(name, sense)
    made = problem.add_variable(f"secret_{name}", 0, None, "Integer" if whole else "Continuous")
    problem += -sense * worth * made
    problem += made <= most, f"private_{name}"
    problem += made <= limit, "power"
    return load(problem, shared=["power"])


def planner(worth, most, convex=True):
    def offer(prices):
        made = most * (worth > prices["power"])
        return Offer(-worth * made, {"power": made}, made)

    return Planner(offer, ["power"], convex)
