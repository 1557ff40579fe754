"""Problems that change: every answer must equal a fresh solve's."""

import asyncio
import copy
import json
import os
import queue
import random
import signal
import threading
from contextlib import ExitStack

import numpy as np
import psutil
import pytest

from dcop_node import InputError, LimitError, Problem, simulate
from dcop_node.model.settings import Settings
from dcop_node.model.view import local_views
from dcop_node.run.registry import find_algorithm
from dcop_node.run.result import assemble
from dcop_node.run.stability import Stability
from dcop_node.simulator.network import Simulator
from launcher import Solver, load, solve
from launcher.live import session
from launcher.live.repairs import MisfitError, Repairs
from launcher.live.saves import saves
from tests.helpers import DCOP, MEETINGS, dcop, dcop_json, eventually, free_ports, started, sweep
from tests.problems import INF, clique, graph_case, random_case, random_costs, ring


def edit(problem, chance):
    """One of every kind of edit."""
    names, kind = list(problem.variables), chance.random()

    def function(*values, salt=chance.random()):  # noqa: B008
        own = random.Random(f"{salt} {values}")
        return INF if own.random() < 0.06 else own.randint(0, 3)

    if kind < 0.35 and problem.relations:
        old = chance.choice(problem.relations)
        problem.replace_constraint(old.name, old.scope, function)
    elif kind < 0.55:
        problem.add_constraint(
            chance.sample(names, min(len(names), chance.randint(1, 3))), function
        )
    elif kind < 0.67 and problem.relations:
        problem.remove_constraint(chance.choice(problem.relations).name)
    elif kind < 0.85:
        name = chance.choice(names)
        try:
            problem.replace_domain(name, chance.sample(range(4), chance.randint(1, 4)))
        except InputError:  # A table has no costs for new values.
            values = problem.variables[name].values
            problem.replace_domain(name, chance.sample(values, chance.randint(1, len(values))))
    elif kind < 0.92 and len(names) > 2:
        problem.remove_variable(chance.choice(names))
    else:
        problem.add_variable(next(n for i in range(99) if (n := f"v{i}") not in names), range(3))


def check_beside_a_fresh_solve(problem, result, stability):
    fresh = simulate(stability.applied(problem), "dpop")
    assert result.status == fresh.status
    if result.assignment:
        assert problem.objective(result.assignment) == result.objective
        paid = problem.in_own_sense(result.details["change_cost"])
        assert result.objective + paid == fresh.objective
        is_whole = stability.start.keys() == problem.variables.keys() and all(
            value in problem.variables[name].values for name, value in stability.start.items()
        )
        if is_whole and problem.objective(stability.start) == fresh.objective:
            assert not result.details["changed"]


@sweep(4, 250)
def test_repairs_in_any_delivery_order(seeds):
    algorithm, repaired = find_algorithm("sdpop"), 0
    settings = algorithm.checked(Settings())
    for seed in seeds:
        chance, problem = random.Random(seed), random_case(seed, variables=9, reach=4).problem()
        in_force, network, repairs = {}, None, None
        for _ in range(20):
            stability = Stability(in_force, chance.choice([0, 0, 1]))
            working = stability.applied(problem)
            try:
                if repairs is None:
                    raise MisfitError
                revisions = repairs.revisions(working)
                network.groups[""].load(revisions)
                network.groups[""].revise(revisions)
                network.settle()
                reports, repaired = repairs.reports(network.groups[""].take_reports()), repaired + 1
            except MisfitError:
                network = Simulator(local_views(working, settings), algorithm, seed + 1)
                network.groups[""].start()
                network.settle()
                reports = {report.variable: report for report in network.groups[""].take_reports()}
                repairs = Repairs(working, reports)
            result = stability.presented(assemble(working, settings, reports, 0), problem)
            check_beside_a_fresh_solve(problem, result, stability)
            in_force = result.assignment or in_force
            for _ in range(chance.randint(0, 2)):
                edit(problem, chance)
    assert repaired > 12 * len(seeds)


@pytest.mark.parametrize(
    "options",
    [
        {"links": "grpc"},
        {"algorithm": "bnb", "links": "direct"},
        pytest.param({"links": "direct", "workers": 2}, marks=pytest.mark.slow),
        pytest.param({"links": "grpc", "workers": 3}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_on_real_nodes(options):
    chance, problem = random.Random(1), random_case(1, variables=9, reach=4).problem()
    in_force = {}
    with Solver(**options) as solver:
        for _ in range(30):
            stability = Stability(
                in_force, chance.choice([0, 1]) if "algorithm" not in options else 1
            )
            given = copy.deepcopy(problem) if chance.random() < 0.3 else problem
            result = solver.solve(given, change_cost=stability.change_cost)
            if "algorithm" in options:
                assert result.status == simulate(problem).status
            else:
                check_beside_a_fresh_solve(problem, result, stability)
            in_force = result.assignment or in_force
            edit(problem, chance)


def messages(result):
    return sum(result.metrics["messages"].values())


def tree_problem(count):
    chance = random.Random(0)
    return graph_case([(chance.randrange(i), i) for i in range(1, count)]).problem()


@pytest.mark.slow
def test_only_the_nodes_concerned_work_and_nothing_grows():
    problem, chance, me = tree_problem(200), random.Random(1), psutil.Process()
    with Solver(links="grpc") as solver:
        cold, counts = messages(solver.solve(problem)), []
        assert messages(solver.solve(copy.deepcopy(problem))) == 0
        files = me.num_fds()
        for _ in range(100):
            old = chance.choice(problem.relations)
            costs = random_costs(chance, (3, 3), lambda: chance.randint(0, 9), 0)
            problem.replace_constraint(old.name, old.scope, costs)
            counts.append(messages(result := solver.solve(problem)))
        assert me.num_fds() <= files
    assert np.median(counts) < cold / 20
    assert result.objective == simulate(problem).objective


@pytest.mark.slow
def test_mistakes_infeasibility_and_a_lost_worker_leave_it_usable():
    problem = graph_case(ring(5)).problem()
    with Solver(workers=2) as solver:
        first = solver.solve(problem)
        with pytest.raises(InputError, match="nobody"):
            solver.solve(problem, fixed=["nobody"])
        problem.add_constraint("0", [INF] * 3, name="never")
        assert solver.solve(problem).details["conflict"]["variable"] == "0"
        problem.remove_constraint("never")
        assert solver.solve(problem).assignment == first.assignment
        psutil.Process().children()[-1].kill()
        problem.add_constraint("1", lambda value: 50 * (value == first.assignment["1"]))
        assert solver.solve(problem, fixed=["1"]).objective == first.objective + 50
        assert "1" in solver.solve(problem).details["changed"]
    assert not psutil.Process().children()


@pytest.mark.slow
def test_a_timeout_leaves_it_usable():
    with Solver(timeout=1) as solver:
        with pytest.raises(LimitError):
            solver.solve(graph_case(clique(30), size=6).problem())
        assert solver.solve(graph_case(ring(4)).problem()).status == "optimal"


@pytest.mark.slow
def test_a_wide_problem_goes_on_from_its_last_answer():
    problem = graph_case(clique(30), size=6).problem()
    good = solve(problem, algorithm="anneal", rounds=400)

    async def again():
        async with Solver(start=good, rounds=1) as solver:
            return await solver.solve_async(problem)

    assert asyncio.run(again()).assignment == good.assignment


@pytest.mark.slow
def test_a_repair_writes_its_history_and_gives_way_to_a_time_limit(tmp_path, monkeypatch):
    problem, history = graph_case([(0, 1), (1, 2)]).problem(), tmp_path / "h.csv"

    def edited(costs):
        problem.add_constraint("0", costs)
        result = solver.solve(problem)
        assert (result.status, result.objective) == ("optimal", simulate(problem).objective)
        assert history.read_text().splitlines()[-1].split(",")[2] == str(result.objective)
        return "election" in result.metrics["messages"]

    with Solver(time_limit=4, history=history) as solver:
        assert [edited([1, 2, 3]), edited([70, 50, 60])] == [True, False]
        monkeypatch.setattr(session._Resting, "repair", lambda *_: asyncio.sleep(1000))
        assert edited([5, 9, 7])


def test_a_failed_edit_changes_nothing():
    problem = Problem()
    problem.add_variable("x", [1, 2])
    problem.add_constraint("x", [5, 3], name="listed")
    for mistake in (
        lambda: problem.replace_domain("x", [1, 2, 3]),
        lambda: problem.replace_constraint("listed", "x", [1]),
        lambda: problem.remove_constraint("lost"),
    ):
        with pytest.raises(InputError):
            mistake()
        assert simulate(problem).objective == 3


@pytest.mark.slow
def test_solve_starts_from_an_earlier_result(tmp_path):
    best = dcop_json("solve", MEETINGS)
    other = simulate(load(MEETINGS), "mgm", rounds=1, seed=3).assignment or best["assignment"]
    (start := tmp_path / "r.json").write_text(json.dumps({"assignment": other}))
    kept = dcop_json("solve", MEETINGS, "--start", start, "--change-cost", 1000)
    assert (kept["assignment"], kept["changed"], kept["change_cost"]) == (other, {}, 0)
    assert "needs an answer" in dcop("solve", MEETINGS, "--fix", "manager_demo").stderr


def lines_of(process):
    lines = queue.Queue()
    threading.Thread(target=lambda: [*map(lines.put, process.stdout)], daemon=True).start()
    return lines


def save(path, text):
    path.with_suffix(".new").write_text(text)
    os.replace(path.with_suffix(".new"), path)


@pytest.mark.slow
def test_watch_answers_each_save_and_outlives_a_bad_one(tmp_path):
    text = "objective: min\nvariables: {x: {domain: [1, 2, 3], cost_function: abs(x - %s)}}\n"
    (path := tmp_path / "p.yaml").write_text(text % 1)
    with started(DCOP, "watch", path, "--json") as process:
        lines = lines_of(process)
        assert json.loads(lines.get(timeout=60))["assignment"] == {"x": 1}
        save(path, text[:40])
        assert "p.yaml" in json.loads(lines.get(timeout=60))["error"]
        save(path, text % 3)
        assert json.loads(lines.get(timeout=60))["changed"] == {"x": [1, 3]}
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0


PARTY = """objective: min
variables: {{{variables}}}
constraints:
  wish: {{function: {weight} * abs({me} - {wish})}}
{shared}
node: {{run: r, listen: {{{me}: "127.0.0.1:{port}"}}, peers: {{{peers}}}}}
"""


def party_text(me, wish, weight, first_port):
    """Three in a line, who must all agree."""
    near = {"a": "b", "b": "ac", "c": "b"}[me]
    port = {name: first_port + i for i, name in enumerate("abc")}
    return PARTY.format(
        variables=", ".join(f"{name}: {{domain: [0, 1, 2, 3]}}" for name in me + near),
        shared="\n".join(f"  with_{n}: {{function: 100 * ({me} != {n})}}" for n in near),
        peers=", ".join(f'{name}: "127.0.0.1:{port[name]}"' for name in near),
        **{"me": me, "wish": wish, "weight": weight, "port": port[me]},
    )


@pytest.mark.slow
def test_parties_follow_edits_even_at_the_same_time(tmp_path):
    port, paths = free_ports(3), {name: tmp_path / f"{name}.yaml" for name in "abc"}
    with ExitStack() as stack:
        outputs, values = {}, {}
        for name, path in paths.items():
            path.write_text(party_text(name, 0, 1, port))
            command = (DCOP, "node", path, "--watch", "--insecure", "--json")
            outputs[name] = lines_of(stack.enter_context(started(*command)))

        def all_have(value):
            for lines in outputs.values():
                while not lines.empty():
                    values.update(json.loads(lines.get())["assignment"])
            return values == dict.fromkeys("abc", value)

        eventually(lambda: all_have(0))
        save(paths["c"], party_text("c", 3, 5, port))
        eventually(lambda: all_have(3))
        save(paths["b"], "objective: [")
        save(paths["a"], party_text("a", 1, 4, port))
        save(paths["c"], party_text("c", 2, 9, port))
        eventually(lambda: all_have(2))


@pytest.mark.slow
def test_with_rejoin_parties_outlive_one_of_them(tmp_path):
    port = free_ports(3)

    def party(name):
        (path := tmp_path / f"{name}.yaml").write_text(party_text(name, 2, 1, port))
        return started(DCOP, "node", path, "--rejoin", "--insecure", "--json", "--patience", 2)

    with party("a") as first:
        with party("b") as lost:
            eventually(lambda: any(c.raddr for c in psutil.Process(lost.pid).net_connections()))
            threading.Event().wait(0.5)  # for the handshake
        with party("b") as second, party("c") as third:
            outputs = [each.communicate(timeout=60) for each in (first, second, third)]
    assert [json.loads(out)["assignment"] for out, _ in outputs] == [{n: 2} for n in "abc"]
    assert "node b has started again" in outputs[0][1]


@pytest.mark.parametrize("swap", ["folder", "link"])
def test_watching_survives_a_deployment(tmp_path, swap):
    for version in "123":
        (tmp_path / version).mkdir()
        (tmp_path / version / "p.yaml").write_text(version)
    live = tmp_path / "live"
    live.symlink_to("1") if swap == "link" else (tmp_path / "1").rename(live)
    next(edits := saves([str(live / "p.yaml")]))
    for version in "23":
        if swap == "link":
            (tmp_path / "next").symlink_to(version)
            (tmp_path / "next").replace(live)
        else:
            live.rename(tmp_path / f"before {version}")
            (tmp_path / version).rename(live)
        next(edits)
        assert (live / "p.yaml").read_text() == version
