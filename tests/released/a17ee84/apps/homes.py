"""Homes with batteries plan a day under one feeder. Each is a process with its own PuLP model.

Only the grid opens a port. It sets a price for each hour, and sees each home's cost and draw.
"""

from random import Random

import pulp
from common import Bar, draw, run_parties

from dcop_node import Party, Problem, Result, load

HOMES, HOURS, FEEDER_KW = ("elm", "oak", "ash", "yew"), range(12), 5.5
TARIFF = [14, 10, 9, 12, 20, 18, 16, 17, 28, 36, 30, 20]  # cents for a kWh, in steps of two hours


def model_of(name: str) -> pulp.LpProblem:
    chance, model = Random(name), pulp.LpProblem(name, pulp.LpMinimize)
    size = chance.uniform(6, 12)
    level = [model.add_variable(f"level_{hour}", 0, size) for hour in HOURS]
    drawn = [model.add_variable(f"draw_{hour}", 0, 4) for hour in HOURS]
    model += pulp.lpSum(2 * TARIFF[hour] * drawn[hour] for hour in HOURS)
    for hour in HOURS:
        need = chance.uniform(0.4, 1) + 1.2 * (8 <= hour <= 10)
        model += level[hour] == level[hour - 1] + 2 * (drawn[hour] - need), f"battery_{hour}"
        model += drawn[hour] <= FEEDER_KW, f"feeder_{hour}"  # its own term, and the joint limit
    return model


def plan(name: str, party: Party) -> Result:
    if name == "grid":
        return party.solve(Problem(), coordinator="grid", report="homes.html")
    return party.solve(load(model_of(name), shared=["feeder_*"]), coordinator="grid")


if __name__ == "__main__":
    results = run_parties(plan, ["grid", *HOMES], coordinator="grid")
    grid, loads = results["grid"], {}
    for name in HOMES:
        loads[name] = [float(str(results[name].assignment[f"draw_{hour}"])) for hour in HOURS]
    totals = [sum(hour) for hour in zip(*loads.values(), strict=True)]
    prices = [grid.prices[f"feeder_{hour}"] for hour in HOURS]
    series = {f"{name}, kW": its for name, its in loads.items()}
    series |= {"kW in all": totals, "price of a kW": prices}
    rows: dict[str, list[Bar]] = {
        title: [(hour, 1, f"{x:.1f}", colour) for hour, x in enumerate(its) if x > 0.05]
        for colour, (title, its) in enumerate(series.items())
    }
    print(f"{grid.status}: {grid.objective:.0f} cents, with a peak of {max(totals):.1f} kW")
    print("The grid's report is homes.html")
    draw("homes.svg", [f"{2 * hour}:00" for hour in HOURS], rows)
