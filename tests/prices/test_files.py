"""Linear models as files and objects, and on the command line."""

import json
from contextlib import ExitStack
from dataclasses import replace

import pandas
import pulp
import pytest

from benchmarks.central import score
from benchmarks.linear_models import carriers
from dcop_node import InputError, NodeError, Problem, load, plan, rehearse, save, simulate, solve
from dcop_node.lifecycle.options import RunOptions
from launcher.formats.reading import Reading
from launcher.parties.node_file import read_node_file
from launcher.parties.split import split
from tests.helpers import DCOP, answer_of, dcop, dcop_json, free_ports, started
from tests.parties.running import NAMES, buyer, joined, run_all, runs_of

LP = """Maximize
 obj: 3 a + 2 b + 4 c + link + 7
Subject To
 first: a + link <= 4
 second: b + c - link <= 3
 joint: a + b + 2 c <= 7
Bounds
 c <= 2
General
 c
End
"""
DEC = "PRESOLVED\n0\nNBLOCKS\n2\nBLOCK 1\nfirst\nBLOCK 2\nsecond\nMASTERCONSS\njoint\n"


@pytest.fixture
def files(tmp_path):
    def write(lp=LP, dec=DEC):
        (tmp_path / "m.lp").write_text(lp)
        (tmp_path / "m.dec").write_text(dec)
        return tmp_path / "m.lp", tmp_path / "m.dec"

    return write


@pytest.mark.slow
def test_a_column_in_two_blocks_is_solved_planned_and_split(files, tmp_path):
    paths = files()
    assert dcop_json("solve", *paths)["objective"] == pytest.approx(25)
    assert [p["variables"] for p in plan(load(*paths))["parties"]] == [2, 3, 0]
    assert "2 owner(s) share 1 row(s) and 1 variable(s)" in dcop("plan", *paths).stdout
    nodes = dcop(
        "split", *paths, "-o", tmp_path / "n", "--first-port", free_ports(1)
    ).stdout.split()
    assert "second" not in (tmp_path / "n" / "block1.mps").read_text()
    with ExitStack() as stack:
        commands = ([DCOP, "node", node, "--json", "--fallback", "5"] for node in nodes)
        answers = list(map(answer_of, [stack.enter_context(started(*c)) for c in commands]))
    assert [a["objective"] for a in answers] == pytest.approx([25] * 3)
    assert [sorted(a["assignment"]) for a in answers] == [["a", "link"], ["b", "c", "link"], []]
    assert sum(a["payment"] for a in answers) == pytest.approx(0, abs=1e-9)


def test_a_model_with_no_owners_is_solved_as_one_with_a_note(files):
    result = solve(load(files()[0]))
    assert result.objective == pytest.approx(25) and "no owners" in result.details["notes"][0]
    assert dcop("solve", files()[0]).stderr.count("note: the model has no owners") == 1


def test_a_row_of_tiny_coefficients_is_kept(tmp_path):
    (path := tmp_path / "m.lp").write_text(
        "Maximize\n x\nSubject To\n c: 1e-10 x <= 4e-10\nBounds\n x <= 5\nEnd\n"
    )
    assert solve(load(path)).objective == pytest.approx(4)


@pytest.mark.parametrize(
    "change, words",
    [
        ({"dec": DEC.replace("second", "secnd")}, "secnd"),
        ({"dec": DEC.replace("0", "1").replace("second", "t_second")}, "presolved"),
        ({"lp": LP.replace("End", "SOS\n s: S1:: a:1 b:2\nEnd")}, "special ordered"),
        ({"lp": LP[:60]}, "cut off"),
    ],
)
def test_bad_files_are_named(files, change, words):
    with pytest.raises(InputError, match=words):
        load(*files(**change))


def test_a_pattern_that_matches_nothing(files):
    with pytest.raises(InputError, match="no row matches jiont"):
        load(files()[0], shared=["jiont*"])


@pytest.mark.parametrize("name", ["out.lp", "out.mps.gz"])
def test_a_linear_model_is_saved_with_its_blocks(files, tmp_path, name):
    model = load(*files(LP.replace("+ 7", "+ 7 + [ - 2 a ^ 2 + 2 a * b - 2 b ^ 2 ] / 2")))
    assert save(model, tmp_path / name) == [f"its blocks are in {tmp_path / 'out.dec'}"]
    again = load(tmp_path / name, tmp_path / "out.dec")
    values = dict(zip(model.columns, [1.0, 2.0, 1.0, 0.0], strict=True))
    assert score(again, values) == score(model, values) == 3 + 4 + 4 + 7 - 3
    assert (again.shared, list(again.blocks)) == (["joint"], [0, 1, -1])
    with pytest.raises(InputError, match=r"\.lp or \.mps"):
        save(model, tmp_path / "out.yaml")


@pytest.mark.slow
def test_the_commands_convert_and_compare_a_linear_model(files, tmp_path):
    lp = files(LP.replace("General\n c\n", ""))[0]
    assert dcop("convert", lp, tmp_path / "m.mps").returncode == 0
    rows = dcop_json("compare", tmp_path / "m.mps", "--shared", "joint")["rows"]
    assert [(r["algorithm"], round(r["objective"], 4)) for r in rows] == [
        ("interior", 25),
        ("prices", 25),
    ]


def test_node_files_of_a_linear_model_may_be_json(files, tmp_path):
    written = split(load(*files()), RunOptions(), [], free_ports(1), tmp_path / "n", form="json")
    assert json.loads(written[0].read_text())["node"]["shared_variables"] == ["link"]
    assert [each["objective"] for each in run_all(written)] == pytest.approx([25] * 3)


def test_pulps_maximum_and_constant(tmp_path):
    problem = pulp.LpProblem("p", pulp.LpMaximize)
    made = problem.add_variable("made", 1, 5)
    problem += 2 * made + 100
    problem += made <= 4, "row"
    problem.writeMPS(tmp_path / "p.mps")
    assert simulate(load(problem)).objective == 108
    result = simulate(load(tmp_path / "p.mps"))
    assert result.objective == 8 and "constant" in " ".join(result.details["notes"])


def test_a_problem_is_split_for_prices_in_its_own_units(tmp_path):
    problem = Problem("max")
    for worth, name in enumerate(NAMES, 2):
        problem.add_variable(name, range(4), agent=f"{name}'s firm")
        problem.add_constraint(name, lambda n, worth=worth: worth * n)
    problem.add_sum(
        {name: lambda n: [0.5 * n + 1, n] for name in NAMES}, at_most=[5, 9], name="stock"
    )
    options = RunOptions(algorithm="prices")
    answers = run_all(split(problem, options, [], free_ports(1), tmp_path))
    assert problem.objective(joined(answers)) == simulate(problem, "dpop").objective == 15
    assert answers[0]["prices"] == pytest.approx({"stock[0]": 6, "stock[1]": 0})


def test_a_partys_own_problem_is_saved_and_loaded(tmp_path):
    def day(*figures):
        return pandas.Series(figures, ["am", "pm"])

    problems = {name: buyer(name, worth) for worth, name in enumerate(NAMES, 4)}
    for name, problem in problems.items():
        use = {f"{name} buys": lambda n: day(0.25 * n, n), (): day(0.5, 0)}
        others = [other for other in NAMES if other != name]
        problem.add_sum(use, name="day", at_most=day(2.25, 9), target=1, shared_with=others)
        save(problem, tmp_path / f"{name}.yaml")
    loaded = {name: load(tmp_path / f"{name}.yaml") for name in NAMES}
    before, after = rehearse(problems), rehearse(loaded | {"ann": problems["ann"]})
    for name in NAMES:
        assert (after[name].objective, after[name].assignment) == (
            before[name].objective,
            before[name].assignment,
        )
    with pytest.raises(InputError, match="only YAML"):
        save(problems["ann"], tmp_path / "ann.json")
    assert json.dumps(after["bob"].to_dict())


@pytest.mark.slow
def test_watching_a_linear_model(files):
    with started(DCOP, "watch", *files()) as watching:
        assert watching.stdout.readline() == "Optimal: utility 25\n"
        files()[0].write_text(LP.replace("+ 7", "+ 8"))
        assert next(line for line in watching.stdout if "Optimal" in line).endswith("26\n")


@pytest.mark.slow
def test_after_a_lost_party_the_others_keep_their_parts_of_one_plan(tmp_path):
    files = split(carriers(0, 4, 60), RunOptions(time_limit=100), [], free_ports(1), tmp_path)
    read, plans = read_node_file(str(files[-1]), Reading()), []
    with ExitStack() as stack:
        doomed, *others = (
            stack.enter_context(started(DCOP, "node", f, "--json")) for f in files[:-1]
        )
        options = replace(read.options, patience=2, history=tmp_path / "h.csv")
        options = replace(options, on_progress=lambda better: plans.append(better) or doomed.kill())
        [error] = runs_of([replace(read, options=options)], [{"timeout": 100}])
        answers = [json.loads(each.communicate(timeout=60)[0]) for each in others]
    assert isinstance(error, NodeError) and error.result.details["lost"] == ["block1"]
    assert {a["assignment_id"] for a in answers} == {error.result.details["assignment_id"]}
    assert {a["objective"] for a in answers} == {error.result.objective} == {plans[-1].objective}
    assert [each.returncode for each in others] == [4] * 3
    assert str(plans[0].objective) in (tmp_path / "h.csv").read_text()
