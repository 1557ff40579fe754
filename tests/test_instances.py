"""The field's own files, over real gRPC, against their known optima."""

import math

import pytest

from dcop_node import InputError, LimitError
from dcop_node.run.plan_summary import summarise_plan
from launcher import load, solve
from tests.helpers import INSTANCES, is_known_objective, known_optima
from tests.problems import run

SMALL = ("edge/", "frodo/color_hard_15", "frodo/color_int_12", "pydcop/gen_meet")
MEETING_FILES = ("frodo/meet_peav_30_14", "frodo/meet_peav_200_101")


def is_large(row):
    return int(row["variables"]) > 30 or float(row["work_dfs"]) > 6


def each(keep):
    return pytest.mark.parametrize("row", known_optima(keep, slow=is_large))


def check(row, **options):
    problem = load(INSTANCES / row["file"])
    result = solve(problem, **options)
    assert (problem.sense, len(problem.variables)) == (row["sense"], int(row["variables"]))
    assert result.status == row["status"]
    if result.status == "optimal":
        assert is_known_objective(result.objective, row)
        assert problem.objective(result.assignment) == result.objective
    return result


@pytest.mark.slow
@each(lambda row: float(row["work_dfs"]) <= 8.6)
def test_dpop(row):
    check(row, algorithm="dpop")


@pytest.mark.slow
@each(lambda row: float(row["work_min_fill"]) <= 8.7)
def test_auto(row):
    check(row)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["cycopt", "odpop", "dcpop"])
@each(lambda row: row["file"].startswith(SMALL))
def test_the_other_algorithms(row, algorithm):
    check(row, algorithm=algorithm)


@each(lambda row: row["file"].startswith("edge/"))
def test_dtree_solves_the_trees_and_refuses_the_rest(row):
    if "path" in row["file"] or "integers" in row["file"]:
        check(row, algorithm="dtree")
    else:
        with pytest.raises(InputError, match="cycle"):
            check(row, algorithm="dtree")


@each(lambda row: row["file"].startswith((*MEETING_FILES, "frodo/maxdiscsp_10")))
def test_odpop_sends_fewer_utilities_than_dpop(row):
    odpop, dpop = (check(row, algorithm=name).metrics for name in ("odpop", "dpop"))
    assert odpop["utilities_sent"] < dpop["utilities_sent"]
    assert odpop["max_message_cells"] == 1


@pytest.mark.slow
@each(lambda row: True)
def test_the_plan_is_within_twice_the_known_min_fill_work(row):
    plan = summarise_plan(
        run(load(INSTANCES / row["file"]), "auto", plan_only=True, max_memory=2**50).reports
    )
    assert math.log10(plan["metrics"]["cells"]) <= float(row["work_min_fill"]) + math.log10(2)


@each(lambda row: "meet_eav_60_35" in row["file"])
def test_a_small_budget_stays_exact(row):
    assert check(row, max_memory="32M").details["sliced_over"]


@each(lambda row: "RandomDCOP_20_10" in row["file"])
def test_too_wide_for_dpop_but_bounded_by_adpop(row):
    problem = load(INSTANCES / row["file"])
    with pytest.raises(LimitError, match="TiB of table memory"):
        solve(problem, algorithm="dpop")
    result = solve(problem, algorithm="adpop", max_memory="64M")
    assert result.status == "bounded"
    assert result.bounds[0] <= int(row["objective"]) <= result.bounds[1] == result.objective
