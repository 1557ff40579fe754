"""Three fleets charge their cars under one feeder, and plan again when the prices change.

A fleet's cars and tariff stay in its own process. The fleets share only the feeder's load.
"""

from random import Random

import numpy as np
from common import Bar, draw, run_parties

from dcop_node import Party, Problem, Result

FLEETS, HOURS, FEEDER_KW = ("buses", "taxis", "vans"), 12, 40
FORECASTS = {
    "Evening forecast": [30, 28, 24, 18, 12, 10, 9, 10, 14, 20, 26, 30],
    "The wind comes early": [14, 9, 8, 10, 16, 20, 22, 22, 24, 26, 28, 30],
}
KW = {"buses": 11, "taxis": 7.4, "vans": 3.7}


def fleet(name: str, party: Party) -> list[Result]:
    chance, problem, loads = Random(name), Problem("min"), {}
    for car in range(4):
        hours = range(chance.randint(0, 3), chance.randint(9, HOURS))
        for hour in hours:
            problem.add_variable(on := f"{name} {car} at {hour}", [0, 1])
            loads[on] = np.outer([0, KW[name]], np.arange(HOURS) == hour)
        need, charging = chance.randint(3, 5), {f"{name} {car} at {hour}": 1 for hour in hours}
        problem.add_sum(charging, at_least=need, at_most=need, name=f"need of {name} {car}")
    problem.add_sum(loads, at_most=FEEDER_KW, name="feeder", shared_with=FLEETS)

    results: list[Result] = []
    for prices in FORECASTS.values():
        for on, load in loads.items():
            if results:
                problem.remove_constraint(f"price of {on}")
            problem.add_constraint(on, np.round(load @ prices), name=f"price of {on}")
        results.append(party.solve(problem, time_limit=4))
    return results


if __name__ == "__main__":
    plans, rows = run_parties(fleet, FLEETS), dict[str, list[Bar]]()
    for number, title in enumerate(FORECASTS):
        rows[title], load, result = [], np.zeros(HOURS), plans["buses"][number]
        for colour, name in enumerate(FLEETS):
            for on in (on for on, value in plans[name][number].assignment.items() if value):
                car, hour = on.split(" at ")
                rows.setdefault(f"{car}, plan {number + 1}", []).append((int(hour), 1, "", colour))
                load[int(hour)] += KW[name]
        rows[f"kW in all, plan {number + 1}"] = [
            (h, 1, f"{kw:.1f}", 5) for h, kw in enumerate(load)
        ]
        print(f"{title}: {result.status}, cost {result.objective}, peak {load.max():.1f} kW")
    draw("charging.svg", [f"{(19 + hour) % 24}:00" for hour in range(HOURS)], rows)
