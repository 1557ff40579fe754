"""`solve`, `simulate`, `Solver.solve` and `Party.solve` are alike, and all in one package."""

import _thread
import dataclasses
import inspect
import json
import math
import subprocess
import sys
from functools import partial

import pytest

import dcop_node
import launcher
from dcop_node import (
    InputError,
    LimitError,
    Party,
    Problem,
    SolveOptions,
    Solver,
    simulate,
    solve,
)
from dcop_node.lifecycle.options import RunOptions
from launcher.deploy.certificates import self_signed
from tests.helpers import free_ports
from tests.problems import clique, graph_case, ring

WIDE, NARROW = graph_case(clique(30), 6), graph_case(ring(5), 3)


@pytest.fixture(params=["solve", "simulate", "simulate with a clock", "Solver", "Party"])
def call(request, tmp_path):
    if request.param == "Solver":
        with Solver() as solver:
            yield solver.solve
    elif request.param == "Party":
        own = self_signed("ann")
        (key := tmp_path / "ann.key").write_text(own.key + own.certificate)
        with Party("ann", listen=f"127.0.0.1:{free_ports(1)}", key=key, peers={}) as party:
            yield party.solve
    else:
        clocked = partial(simulate, delay=0.001)
        yield {"solve": solve, "simulate": simulate}.get(request.param, clocked)


def test_they_take_the_same_options(call, tmp_path):
    seen, files = [], {name: tmp_path / name for name in ("history", "report", "trace")}
    start = dict.fromkeys(NARROW.sizes, 2)
    stability = {"start": start, "fixed": ["0"], "change_cost": 10**6}
    result = call(
        NARROW.problem(), timeout=60, explain=True, on_progress=seen.append, **stability, **files
    )
    assert (result.status, result.assignment, result.details["changed"]) == ("optimal", start, {})
    assert seen[-1].assignment == start
    assert "<html" in files["report"].read_text() and "objective" in files["history"].read_text()
    assert json.loads(files["trace"].read_text().splitlines()[0])["format"] == "dcop-trace"


def test_progress_can_end_the_run(call):
    result = call(WIDE.problem(), algorithm="anneal", time_limit=1e6, on_progress=lambda _: True)
    assert result.objective == WIDE.score(result.assignment)


@pytest.mark.slow
@pytest.mark.parametrize(
    "cause",
    [KeyboardInterrupt, ZeroDivisionError, pytest.param(LimitError, marks=pytest.mark.slow)],
)
def test_an_error_or_ctrl_c_carries_the_best(call, cause):
    seen = []

    def on_progress(better):
        seen.append(better)
        if cause is KeyboardInterrupt and len(seen) == 1:
            _thread.interrupt_main()
        return cause is ZeroDivisionError and 1 / 0

    limit = {"gap": 0, "timeout": 1} if cause is LimitError else {}
    with pytest.raises(cause) as caught:
        call(WIDE.problem(), algorithm="anneal", time_limit=1e6, on_progress=on_progress, **limit)
    found = caught.value.result
    assert found.objective == WIDE.score(found.assignment) <= seen[0].objective


@pytest.mark.parametrize("option", ["plan_only", "tim_limit"])
def test_what_has_no_meaning_is_refused_by_name(call, option):
    with pytest.raises(InputError, match=option) as caught:
        call(NARROW.problem(), **{option: True})
    assert caught.value.result is None


@pytest.mark.parametrize(("function", "option"), [(simulate, "workers"), (solve, "jitter")])
def test_and_so_are_the_options_of_another(function, option):
    with pytest.raises(InputError, match=f"takes no `{option}`"):
        function(NARROW.problem(), **{option: 2})


def test_every_option_is_documented():
    accepted = {field.name for field in dataclasses.fields(RunOptions)} - {"plan_only"}
    assert accepted == set(SolveOptions.__annotations__)
    assert [name for name in accepted if f"    {name}: " not in inspect.getdoc(SolveOptions)] == []


@pytest.mark.parametrize("how", [{}, {"delay": 0.01}])
def test_a_simulation_explains_as_a_real_run_does(how):
    problem = Problem()
    for name in "abcd":
        problem.add_variable(name, range(2), agent=name)
    for pair in "ab", "bc", "ca", "cd":
        problem.add_constraint(list(pair), lambda x, y: math.inf if x == y else 0, name=pair)
    conflict = simulate(problem, explain=True, **how).details["conflict"]
    assert (conflict["relations"], conflict["minimal"]) == (["ab", "bc", "ca"], True)


def test_with_rounds_tied_variables_with_no_owner_end_alike_at_any_delay():
    problem = graph_case(clique(9), 5).problem()
    for name in list(problem.variables):
        problem.add_variable(f"copy of {name}", range(5))
        problem.add_constraint([name, f"copy of {name}"], lambda a, b: 0 if a == b else math.inf)
    alone, apart = (simulate(problem, "anneal", rounds=40, **how) for how in ({}, {"delay": 0.01}))
    assert alone.assignment == apart.assignment != {}


def test_launcher_has_the_same_objects():
    assert all(getattr(launcher, name) is getattr(dcop_node, name) for name in launcher.__all__)


def test_a_file_that_hides_launcher_is_named(tmp_path):
    (tmp_path / "launcher.py").write_text(
        "from dcop_node import Problem, simulate\nprint('ran')\nfrom dcop_node import solve\n"
    )
    done = subprocess.run(
        [sys.executable, tmp_path / "launcher.py"], capture_output=True, text=True
    )
    assert done.stdout == "ran\n"
    assert f"{tmp_path / 'launcher.py'} hides dcop-node's package" in done.stderr
