"""Files of the kinds that people write, each with the answer that its row in expected.tsv gives."""

import csv
import lzma
from pathlib import Path

import pytest

from benchmarks.parties import dealt
from dcop_node import InputError, LimitError, simulate
from launcher import load
from launcher.formats import render
from tests.formats.reading import read
from tests.helpers import dcop, dcop_json, known_optima

USE = Path(__file__).parent / "use"
LONG = ("mutation_a.yaml", "iterator_a.yaml", "time_limit_unknown_a.yaml")


@pytest.mark.slow
@pytest.mark.parametrize("row", known_optima(bool, USE, lambda row: row["file"] in LONG))
def test_the_right_answer(row, tmp_path):
    history = tmp_path / "h.csv"
    options = row["options"].replace("h.csv", str(history)).split()
    if "--time-limit" in options:  # A busy machine needs more. The next test holds the limit.
        options[options.index("--time-limit") + 1] = "30"
    answer = dcop_json("solve", row["file"], *options, cwd=USE)
    assert row["status"] in (answer["status"], "any")
    objective = answer["objective"]
    if objective is not None:
        assert load(USE / row["file"]).objective(answer["assignment"]) == objective
    assert objective is not None or answer["status"] == row["status"] == "infeasible"
    if history.exists():  # Then the table has the first row's.
        first, *_, last = csv.DictReader(history.read_text().splitlines())
        assert (first["objective"], float(last["objective"])) == (row["objective"], objective)
    elif row["objective"].isdecimal():
        assert objective == int(row["objective"])
    elif row["objective"]:
        assert objective == pytest.approx(float(row["objective"]), rel=1e-12, abs=0)
    assert "--start" not in options or answer["changed"] == {}


def test_a_second_of_counted_work_is_enough_for_a_small_sum():
    problem = dealt(load(USE / "time_limit_unknown_a.yaml"), 1)
    result = simulate(problem, time_limit=1, delay=0)
    assert (result.status, result.objective) == ("optimal", 6)


@pytest.mark.parametrize(
    ("name", "error", "message"),
    [
        ("slow_ifs_a.yaml", LimitError, "Write any other as several constraints"),
        ("slow_percent_a.wcnf.xz", InputError, "expected a weight"),
        ("slow_cumulative_a.xml", LimitError, "cells in all"),
        ("other_format_a.qpbo", InputError, "it is QPBO"),
    ],
)
def test_a_refusal(name, error, message):
    with pytest.raises(error, match=message):
        load(USE / name)


@pytest.mark.slow
def test_a_million_variables_with_no_clause():
    answer = dcop_json("solve", USE / "slow_million_a.wcnf")
    assert (answer["status"], answer["objective"], len(answer["assignment"])) == (
        "optimal",
        0,
        10**6,
    )


def test_a_long_chain_of_conditions():
    assert simulate(load(USE / "first_match_a.yaml")).objective == 119


@pytest.mark.parametrize(
    ("name", "text", "title"),
    [
        ("graph.col", "e 1 2", "a DIMACS graph"),
        ("graph", "c myciel\np edge 2 1\ne 1 2", "a DIMACS graph"),
        ("p.opb", "min: 1 x1;", "OPB"),
        ("p.txt", "* #variable= 1 #constraint= 0\nmin: 1 x1;", "OPB"),
        ("p.xml", '<instance format="XCSP3" type="COP"><intension> x<y </instance>', "XCSP3"),
    ],
)
def test_other_formats_are_refused_by_name(name, text, title):
    with pytest.raises(InputError, match=f"it is {title}"):
        read(text, name)


def test_lzma():
    packed = lzma.compress((USE / "real_weight_a.wcnf").read_bytes(), lzma.FORMAT_ALONE)
    assert simulate(read(packed, "p.wcnf.lzma")).objective == 0.75


def test_a_limit_holds_in_decimals():
    text = "objective: min\ncost_limit: {}\nvariables: {{a: {{domain: [1]}}}}\n"
    text += "constraints: {{f: {{function: 0.1 * a}}, g: {{function: 0.7 * a}}}}"
    assert simulate(read(text.format(0.8))).status == "infeasible"
    assert simulate(read(text.format(0.800001))).status == "optimal"


STUCK = """
objective: min
variables:
  a: {domain: [0, 1, 2, 3, 4, 5], initial_value: 4}
  b: {domain: [0, 1, 2, 3, 4, 5], initial_value: 4}
  c: {domain: [0, 1, 2, 3, 4, 5], initial_value: 4}
constraints: {f: {function: a if a == b == c else 9}}
"""


@pytest.mark.parametrize("algorithm", ["mgm", "mgm2", "gdba"])
@pytest.mark.parametrize("form", ["yaml", "json"])
def test_pydcops_local_searches_start_from_the_initial_value(algorithm, form):
    problem = read(render(read(STUCK), form))
    for seed in range(3):
        assert simulate(problem, algorithm, rounds=1, seed=seed).objective == 4
    assert simulate(problem).objective == 0


@pytest.mark.slow
def test_variables_that_get_no_node_are_printed_and_reported(tmp_path):
    variables = "".join(f"  v{n}: {{domain: [a, b], agent: shop}}\n" for n in range(1500))
    rule = "constraints:\n  rule: {function: v0 != v1}\n"
    (path := tmp_path / "idle.yaml").write_text(f"objective: max\nvariables:\n{variables}{rule}")
    (start := tmp_path / "start.json").write_text('{"assignment": {"v1499": "b"}}')
    files = ("--report", tmp_path / "report.html", "--trace", tmp_path / "trace.json")
    done = dcop("solve", path, "--start", start, "--history", tmp_path / "history.csv", *files)
    assert (done.returncode, done.stderr) == (0, "")
    assert "shop v1499 = b" in " ".join(done.stdout.split())
