"""Six robots share sixty deliveries. Each trip drains a battery, and none may run flat."""

import math
from random import Random

from dcop_node import Problem, solve

chance = Random(1)
docks = {f"robot{i}": (chance.randint(0, 40), chance.randint(0, 40)) for i in range(6)}
doors = {f"parcel{i}": (chance.randint(0, 40), chance.randint(0, 40)) for i in range(60)}
trip = {door: [round(math.dist(at, dock)) for dock in docks.values()] for door, at in doors.items()}

problem = Problem("min", "Robots that share deliveries")
for door in doors:
    problem.add_variable(door, docks)
    problem.add_constraint(door, trip[door])
for robot in docks:
    drain = {
        door: [length * (other == robot) for other, length in zip(docks, trip[door], strict=True)]
        for door in doors
    }
    problem.add_sum(drain, at_most=150, name=f"battery of {robot}")

result = solve(problem, rounds=200)
print(f"{result.status}: {result.objective} m in all, and no plan is below {result.bounds[0]} m")
for robot in docks:
    print(robot, *(door for door, carrier in result.assignment.items() if carrier == robot))
