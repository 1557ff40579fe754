"""Numbers from pandas, xarray and numpy mean what their labels say."""

import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dcop_node import InputError, Problem, simulate

LOAD = pd.DataFrame([[0, 0], [5, 1]], index=["off", "on"], columns=["day", "night"])


def heater():
    problem = Problem("max")
    problem.add_variable("heater", ["off", "on"])
    problem.add_constraint("heater", [0, 100])
    return problem


@pytest.mark.parametrize(
    "term",
    [
        LOAD,
        LOAD[["night", "day"]],
        LOAD.rename_axis("heater").T,
        LOAD.stack(),
        xr.DataArray(LOAD.T, dims=["hour", "heater"]),
        lambda heater: LOAD.loc[heater, ["day", "night"] if heater == "off" else ["night", "day"]],
    ],
)
@pytest.mark.parametrize(("rule", "best"), [("at_most", 100), ("at_least", 100), ("target", 100)])
def test_limits_are_matched_to_the_terms_by_label(term, rule, best):
    problem = heater()
    problem.add_sum({"heater": term}, **{rule: pd.Series({"night": 1, "day": 5})})
    assert simulate(problem).objective == best


def test_terms_and_a_constant_in_other_orders():
    problem = heater()
    terms = {"heater": LOAD, (): pd.Series({"night": 4, "day": 0})}
    problem.add_sum(terms, at_most=5)
    assert simulate(problem).objective == 100


def test_numbers_as_labels_go_with_positions():
    problem = heater()
    problem.add_sum({"heater": LOAD.to_numpy()}, at_most=pd.Series({1: 1, 0: 5}))
    assert simulate(problem).objective == 100


@pytest.mark.parametrize(
    ("terms", "limit", "complaint"),
    [
        ({"heater": LOAD}, pd.Series({"day": 1, "dusk": 1}), "label their entries differently"),
        (
            {"heater": LOAD, (): pd.Series({"night": 4, "day": 0}), "fan": [[1, 2]]},
            5,
            "the term on fan needs labels too",
        ),
        ({"heater": 1.0 * LOAD}, np.ma.masked_equal([1, 2], 2), "masked"),
    ],
)
def test_what_cannot_be_matched_is_refused(terms, limit, complaint):
    problem = heater()
    problem.add_variable("fan", [0])
    with pytest.raises(InputError, match=complaint):
        problem.add_sum(terms, at_most=limit)


@pytest.mark.parametrize("names", [{"index": "y"}, {"columns": "x"}])
def test_one_named_axis_is_enough(names):
    problem = Problem()
    for name in "xy":
        problem.add_variable(name, "ab")
    by_y = pd.DataFrame([[9, 0], [5, 9]], list("ab"), list("ab")).rename_axis(**names)
    problem.add_constraint(["x", "y"], by_y)
    assert simulate(problem).assignment == {"x": "b", "y": "a"}


@pytest.mark.parametrize("wrap", [lambda row: row[None], lambda row: [row]])
def test_a_mask_is_never_dropped(wrap):
    problem, row = heater(), np.ma.masked_less([1.0, 2.0], 2)
    problem.add_variable("fan", [0])
    with pytest.raises(InputError, match="masked"):
        problem.add_constraint(["fan", "heater"], wrap(row))
    with pytest.raises(InputError, match="masked"):
        problem.add_variable("masked", row)
    problem.add_constraint(["fan", "heater"], wrap(row.filled(math.inf)))
    assert simulate(problem).objective == 102


@pytest.mark.parametrize("kind", ["datetime64[ns]", "timedelta64[ns]"])
def test_times_come_back_as_times(kind):
    problem, times = Problem(), (np.arange(3) * 3600 * 10**9).astype(kind)
    problem.add_variable("when", times)
    problem.add_constraint("when", pd.Series([1, 5, 5], times[::-1]))
    value = simulate(problem).assignment["when"]
    assert (value, value.dtype) == (times[2], times.dtype)


def test_a_constant_term_and_a_broken_entry():
    problem = heater()
    problem.add_sum({(): 12, "heater": [0, 1]}, at_most=12)
    assert simulate(problem).objective == 0
    problem.add_sum({"heater": LOAD}, at_least=[0, 2], name="load")
    assert simulate(problem, "dsa", rounds=3).details["broken"] == ["load[night]"]
