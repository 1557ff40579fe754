"""Kinds of file from public reports."""

import pytest

from tests.formats.reading import answer


@pytest.mark.parametrize("other", ["xᵢ", "dose_µg", "ﬁle"])
@pytest.mark.parametrize("allow_python", [False, True])
def test_names_that_python_would_fold_stay_apart(other, allow_python):
    text = f"""
objective: min
variables: {{xi: {{domain: [1, 2]}}, {other}: {{domain: [10, 20]}}}}
constraints: {{apart: {{function: xi - {other}}}}}
"""
    assert answer(text, allow_python=allow_python) == (-19, {"xi": 1, other: 20})


def test_few_totals_that_lie_far_apart():
    text = """
objective: min
variables:
  dryer: {domain: [0, 1, 2], cost_function: -4 * dryer}
  oven: {domain: [0, 1, 2], cost_function: -6 * oven}
constraints:
  peak: {terms: [1.4030927 * dryer, 3.5423012 * oven], cost: "6 * max(0, total - 5.5)"}
"""
    assert answer(text) == (-10, {"dryer": 1, "oven": 1})
