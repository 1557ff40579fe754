import asyncio
import json
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import dcop_node
from dcop_node import InputError, LimitError, Problem, simulate
from dcop_node.lifecycle.options import RunOptions, SolveOptions
from launcher import load, solve, solve_async
from tests.helpers import EXAMPLES, MEETINGS, MEETINGS_OPTIMUM
from tests.problems import clique, graph_case, random_case, ring, run


def listening_sockets():
    return {c.laddr for c in psutil.Process().net_connections("tcp") if c.status == "LISTEN"}


def test_arrays_and_functions_in_the_problems_own_sense():
    problem = Problem("max")
    problem.add_variable("day", ["Mon", "Tue"])
    problem.add_variable("room", np.arange(3))
    problem.add_constraint(["day", "room"], [[1, 2, -math.inf], [0, 0, 2**60]])
    problem.add_constraint("room", lambda room: room + 1)
    result = solve(problem)
    assert (result.objective, result.assignment) == (2**60 + 3, {"day": "Tue", "room": 2})
    assert problem.objective({"day": "Mon", "room": 2}) is None


@pytest.mark.slow
def test_auto_links_are_grpc_until_that_gets_costly():
    def links(case, **options):
        return solve(case.problem(), **options).links

    assert links(graph_case(ring(20))) == "grpc"
    assert links(graph_case(ring(1000))) == "direct"
    assert links(graph_case(clique(7), size=22)) == "direct"
    assert links(graph_case(clique(7), size=5), algorithm="odpop") == "direct"


def test_numpy_numbers_lists_and_numbers_as_names():
    problem = Problem(name=1)
    problem.add_variable("n", tuple(np.arange(2)), agent=2)
    problem.add_variable("point", [[0, 1], np.array([2, 3])])
    problem.add_constraint(["n", "point"], lambda n, point: n - point[0], name=3)
    numbers = {name: np.int64(2) for name in ("seed", "workers", "goods_per_message", "patience")}
    result = solve(problem, max_memory=np.int64(2**20), **numbers | {"patience": np.int64(30)})
    assert json.dumps(result.assignment) == '{"n": 0, "point": [2, 3]}'
    assert problem.objective({"n": 0, "point": [2, 3]}) == result.objective == -2


@pytest.mark.parametrize("seed", range(30))
def test_changing_the_sense_keeps_the_numbers_as_written(seed):
    case = random_case(seed)
    problem = case.problem()
    problem.sense = case.sense = "max" if case.sense == "min" else "min"
    assert dcop_node.simulate(problem).objective == case.brute_force()


def test_a_function_binds_by_position_and_is_warned_if_its_names_say_otherwise():
    problem = Problem()
    for name in "xy":
        problem.add_variable(name, [0, 1])
    with pytest.warns(UserWarning, match=r"\(y, x\).*by position"):
        problem.add_constraint(["x", "y"], lambda y, x: y - x)
    assert problem.objective({"x": 1, "y": 0}) == 1


@pytest.mark.parametrize("constant", [1e14 + 0.5, 1e18])
def test_a_large_constant_makes_no_proof(constant):
    problem = graph_case(clique(7)).problem()
    plain = dcop_node.simulate(problem).objective
    problem.add_constraint([], np.array(constant))
    result = run(problem, "adpop", max_memory=1).result
    assert result.status == "bounded"
    assert result.bounds[0] < result.bounds[1]
    assert result.bounds[0] <= constant + plain <= result.bounds[1]


@pytest.mark.slow
def test_solving_in_forked_children_after_the_parent_has(tmp_path):
    script = f"""
import multiprocessing
from launcher import load, solve
def one(seed):
    return solve(load({str(MEETINGS)!r}), seed=seed).objective
print(one(0))
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(*pool.map(one, range(4)))
print(one(0))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=100)
    ours = [line for line in done.stderr.splitlines() if b"skipping fork() handlers" not in line]
    assert (done.stdout.split(), ours) == ([b"23"] * 6, [])


def test_both_forms_work_inside_a_running_loop_as_in_a_notebook():
    async def cell():
        together = await asyncio.gather(solve_async(load(MEETINGS)), solve_async(load(MEETINGS)))
        return [solve(load(MEETINGS)), *together]

    assert [result.objective for result in asyncio.run(cell())] == [MEETINGS_OPTIMUM] * 3


def test_solving_from_several_threads():
    with ThreadPoolExecutor(3) as pool:
        assert {r.objective for r in pool.map(solve, [load(MEETINGS)] * 3)} == {MEETINGS_OPTIMUM}


@pytest.mark.slow
def test_cancelling_and_timing_out_leave_no_server_or_process():
    before, endless = listening_sockets(), graph_case(clique(14)).problem()
    with pytest.raises(TimeoutError):
        asyncio.run(asyncio.wait_for(solve_async(endless, algorithm="cycopt", workers=2), 1.5))
    with pytest.raises(LimitError):
        solve(endless, algorithm="cycopt", timeout=0.5)
    assert listening_sockets() == before
    assert not psutil.Process().children()


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        f"from launcher import *\nprint(solve(load({str(MEETINGS)!r}), workers=2).objective)"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (done.stdout, done.stderr, done.returncode) == (f"{MEETINGS_OPTIMUM}\n", "", 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("sensors.py", "optimal 14 "),
        ("delivery.py", "optimal 28 "),
        ("week.py", "The first plan: cost 4"),
        ("robots.py", "bounded: "),
    ],
)
def test_the_python_examples(name, start):
    assert subprocess.check_output([sys.executable, EXAMPLES / name], text=True).startswith(start)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda p: p.add_variable("x", [1]), "declared twice"),
        (lambda p: p.add_variable("y", []), "empty"),
        (lambda p: p.add_variable("y", [1, 1]), "twice"),
        (lambda p: p.add_constraint("xx", [1, 2]), "did you mean 'x'"),
        (lambda p: p.add_constraint("x", [1, 2, 3]), "shape"),
        (lambda p: p.add_constraint("x", np.array([1, np.nan])), "NaN"),
        (lambda p: solve(p, algorithm="dpopp"), "did you mean 'dpop'"),
        (lambda p: solve(p, max_memory="lots"), "not a memory size"),
        (lambda p: solve(p, seed=1.5), "seed takes a whole number"),
        (lambda p: solve(p, timeout="soon"), "timeout takes a number"),
        (lambda p: p.add_variable(3, [1]), "must be text"),
        (lambda p: p.add_variable("y", 3), "list of values"),
        (lambda p: p.add_variable("y", [{}]), "not hashable"),
        (lambda p: p.add_constraint(0, [1, 2]), "unknown variable"),
        (lambda p: setattr(p, "sense", "most"), "unknown sense"),
        (lambda p: solve(Problem()), "no variables"),
    ],
)
def test_mistakes_are_named(mistake, message):
    problem = Problem()
    problem.add_variable("x", [0, 1])
    with pytest.raises(InputError, match=message):
        mistake(problem)


def test_algorithms_import_neither_grpc_nor_protobuf_nor_the_launcher():
    modules = ", ".join(
        f"dcop_node.algorithms.{name}" for name in ("auto", "odpop", "dtree", "cycopt")
    )
    banned = {"grpc", "google.protobuf", "launcher"}
    code = f"import sys, {modules}; print({banned} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


WRONG_TYPES = [True, 7, 1.5, "text", b"bytes", [1], {1: 2}, object()]


@pytest.mark.parametrize("option", sorted(SolveOptions.__annotations__))
def test_an_option_of_the_wrong_type_is_refused_by_name(option):
    of_parties = ("fallback", "allow_absent", "step", "deadline", "reserve", "masked")
    refused, caller = 0, "party" * (option in (*of_parties, "among_known", "trace_received"))
    for value in WRONG_TYPES:
        try:
            RunOptions.of({option: value}, caller)
        except InputError as error:
            refused += f"the option {option} takes" in str(error)
    assert refused >= len(WRONG_TYPES) - 3


def test_history_true_leaves_standard_output_open():
    with pytest.raises(InputError, match="history takes text or a path"):
        solve(load(MEETINGS), history=True)
    with pytest.raises(InputError, match="did you mean 'time_limit'"):
        solve(load(MEETINGS), timelimit=1)
    with pytest.raises(InputError, match="must be a Problem"):
        solve(str(MEETINGS))


def shifts():
    problem = Problem()
    problem.add_variable("shift", ["am", "pm", "night"])
    problem.add_variable("day", [2, 1])
    return problem


def test_a_series_or_a_data_frame_is_matched_by_its_labels():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({1: {"night": 1, "am": 2, "pm": 3}, 2: {"pm": 6, "am": 5, "night": 4}})
    named = frame.T.rename_axis(index="day", columns="shift")
    for costs in frame, frame.stack(), named, named.stack():
        (problem := shifts()).add_constraint(["shift", "day"], costs)
        assert problem.relations[0].table.costs() == [5, 2, 6, 3, 4, 1]
    (problem := shifts()).add_constraint("shift", pandas.Series({"night": 0, "am": 5, "pm": 9}))
    problem.add_sum({"day": pandas.Series({1: 0, 2: 10})}, at_most=5)
    assert simulate(problem).assignment == {"shift": "night", "day": 1}
    problem.add_constraint("shift", pandas.Series([-9, 0, 0]))  # It has no labels of its own.
    assert simulate(problem).assignment["shift"] == "am"
    for labels, message in [
        (["night", "am", "noon"], "unknown value of shift 'noon'"),
        (["night", "am"], "no label for shift=pm"),
        (["night", "am", "pm", "am"], "a label twice"),
    ]:
        with pytest.raises(InputError, match=message):
            problem.add_constraint("shift", pandas.Series(0, labels))
