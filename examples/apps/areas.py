"""Three areas of a power grid find the cheapest dispatch, with nobody in the middle.

Each is a process with its own CVXPY model. They share only the voltage angles at their borders.
"""

import cvxpy as cp
from common import Bar, draw, run_parties

from dcop_node import Party, load

# For each area: its plant's bus, cost of a MWh and MW, and its town's bus and MW.
AREAS = {
    "north": (0, 12, 400, 1, 90),
    "east": (2, 25, 300, 3, 200),
    "south": (4, 40, 300, 5, 260),
}
LINES = {(0, 1): 400, (2, 3): 400, (4, 5): 400, (1, 2): 150, (3, 4): 150, (1, 5): 120}  # MW
MW_PER_RADIAN = 1000


def dispatch(name: str, party: Party) -> tuple[str, float, dict[str, float]]:
    """The status, the joint cost, and this area's figures."""
    plant, cost, most, town, demand = AREAS[name]
    lines = [line for line in LINES if plant in line or town in line]
    angle = {bus: cp.Variable(name=f"angle_{bus}") for line in lines for bus in line}
    flow = {(a, b): MW_PER_RADIAN * (angle[a] - angle[b]) for a, b in lines}
    made = cp.Variable(name="made", bounds=[0, most])
    rows = [cp.abs(flow[line]) <= LINES[line] for line in lines]
    rows += [angle[0] == 0] if plant == 0 else []
    for bus, supply in (plant, made), (town, -demand):
        leaving = sum(flow[a, b] if a == bus else -flow[a, b] for a, b in lines if bus in (a, b))
        rows.append((leaving == supply).set_label(f"bus_{bus}"))
    ties = [line for line in lines if line != (plant, town)]
    border = sorted({f"angle_{bus}" for line in ties for bus in line})
    problem = cp.Problem(cp.Minimize(cost * made + 0.02 * made**2), rows)

    result = party.solve(load(problem, shared_variables=border))

    figures = {f"{name}'s plant, MW": made.value, f"{name}'s price": result.duals[f"bus_{town}"]}
    figures |= {f"bus {a} to {b}, MW": flow[a, b].value for a, b in ties}
    return (
        result.status,
        result.objective or 0,
        {title: float(x or 0) for title, x in figures.items()},
    )


if __name__ == "__main__":
    answers = run_parties(dispatch, list(AREAS))
    status, cost, _ = answers["north"]
    print(f"{status}: {cost:.0f} an hour")
    figures = {title: x for _, _, its in answers.values() for title, x in its.items()}
    rows: dict[str, list[Bar]] = {}
    for colour, (kind, unit) in enumerate({"plant": 50, "bus": 50, "price": 6}.items()):
        for title in sorted(each for each in figures if kind in each):
            print(f"{title}: {figures[title]:.1f}")
            rows[title] = [
                (0, max(abs(figures[title]) / unit, 0.5), f"{figures[title]:.1f}", colour)
            ]
    draw("areas.svg", [""] * 9, rows)
