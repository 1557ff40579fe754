"""Five cameras along a river follow three boats. It takes two cameras to fix a boat's position."""

from functools import partial

from dcop_node import Problem, solve

IN_SIGHT = {
    "weir": ["ferry"],
    "mill": ["ferry", "barge"],
    "bridge": ["ferry", "barge", "kayak"],
    "quay": ["barge", "kayak"],
    "lock": ["kayak"],
}
WORTH = {"ferry": 8, "barge": 10, "kayak": 7}


def tracked(boat: str, *watching: str) -> int:
    return WORTH[boat] if watching.count(boat) >= 2 else 0


problem = Problem("max")
for camera, boats in IN_SIGHT.items():
    problem.add_variable(camera, ["off", *boats])
    problem.add_constraint(camera, [0] + [-1] * len(boats))  # Watching drains the battery.
for boat in WORTH:
    cameras = [camera for camera, boats in IN_SIGHT.items() if boat in boats]
    problem.add_constraint(cameras, partial(tracked, boat))

result = solve(problem)
print(result.status, result.objective, result.assignment)
