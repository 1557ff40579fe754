"""Units in which the whole problem's numbers are near 1. All are powers of two, and so exact."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dcop_node.interior.form import Form
from dcop_node.interior.newton import NewtonSystem
from dcop_node.interior.passes import Passes
from dcop_node.interior.sums import Sums
from dcop_node.tables.table import Cells

_RUIZ_PASSES = 3
_WILD_SPREAD = 8  # The standard deviation of the coefficients, in doublings. A grid's is about 6.
# In the fit, a bound counts for less than a limit, and a huge one not at all.
_WEIGHT_OF_A_BOUND, _HUGE_BOUND, _WEIGHT_OF_THE_OLD_UNIT = 0.1, 1e11, 1e-6
_EXPONENTS = 200  # The histograms run from 2^-100 to 2^100.
_WIDEST_RANGE = 20  # in doublings above the lower quartile. What lies beyond stands for "no limit".


async def is_wild(form: Form, passes: Passes) -> bool:
    """Whether the user's units are too far apart for equilibration alone."""
    logs = np.log2(np.abs(form.rows[:, ~form.is_slack].data))
    sums = await passes.total(np.array([len(logs), logs.sum(), logs @ logs]) * passes.blur())
    count, total, squares = sums.totals.tolist()
    return bool(squares * count - total * total > _WILD_SPREAD * _WILD_SPREAD * count * count)


async def scaled(form: Form, passes: Passes, *, fits_units: bool) -> Form:
    if fits_units:
        form = form.in_units(await _fitted_units(form, passes))
    form = form.in_units(await _equilibrating_units(form, passes))
    own = form.is_home[: form.columns]
    ends = np.append(form.linear[form.columns :], form.bounds[:, own])
    numbers = ends, form.linear[: form.columns], form.hessian.diagonal()
    histograms = await passes.total(
        np.ravel([_histogram(each) for each in numbers]) * passes.blur(3 * _EXPONENTS)
    )
    sizes, costs, curvatures = histograms.totals.reshape(3, -1)
    size = _median(sizes)
    slope = _median(costs + np.roll(curvatures, size))
    exponents = np.where(form.is_column, size, slope)
    return form.in_units(np.ldexp(1.0, exponents), float(np.ldexp(1.0, size + slope)))


def _both_ways(rows: sparse.csr_array) -> sparse.csr_array:
    return sparse.block_array([[None, rows.T], [rows, None]], format="csr")


async def _equilibrating_units(form: Form, passes: Passes) -> Cells:
    """Ruiz's, by Euclidean norms, as those add up across parties."""
    squares = _both_ways(form.rows @ sparse.diags_array((~form.is_slack).astype(float))).power(2)
    units = np.ones(len(form.linear))
    for _ in range(_RUIZ_PASSES):
        norms = squares @ (units * units) * units * units
        norms[form.joint] = await passes.add_up(norms[form.joint] * passes.blur(len(form.joint)))
        units /= np.sqrt(np.sqrt(np.where(norms > 0, norms, 1)))
    units = np.ldexp(1.0, np.frexp(units * np.sqrt(0.5))[1])
    of_columns, of_rows = np.split(units, [form.columns])
    slacks = form.rows[:, form.is_slack].tocsc()
    of_columns[form.is_slack] = 1 / (of_rows[slacks.indices] * np.abs(slacks.data))
    return np.array(units)


async def _fitted_units(form: Form, passes: Passes) -> Cells:
    """Curtis and Reid's, which give the same numbers whatever the user's units are.

    They make the logarithms of the coefficients, limits and bounds least in squares. That is a
    linear system with the pattern of Newton's, so one pass of the same kind solves it.
    """
    logs = _both_ways(form.rows)
    pattern = sparse.csr_array((np.ones(logs.nnz), logs.indices, logs.indptr), logs.shape)
    logs.data = np.log2(np.abs(logs.data))
    limits = form.linear[form.columns :]
    ends = np.abs(np.hstack([form.bounds, [limits, 0 * limits]]))
    is_bound = np.append(~form.is_slack, np.zeros(len(limits), bool))
    counts = (ends > 0) & (ends < np.where(is_bound, _HUGE_BOUND, np.inf)) & form.is_home
    weights = np.where(counts, np.where(is_bound, _WEIGHT_OF_A_BOUND, 1), 0)
    aims = np.log2(np.where(counts, ends, 1)) * np.where(form.is_column, 1, -1)
    [weight] = passes.blur()
    pattern, logs, weights = weight * pattern, weight * logs, weight * weights
    system, one = NewtonSystem(replace(form, matrix=pattern), passes.separator), np.ones(1)
    diagonal = pattern.sum(1) + weights.sum(0) + np.where(form.is_home, _WEIGHT_OF_THE_OLD_UNIT, 0)
    matrix = system.factor(diagonal)
    vectors, products = system.condense(np.array([(weights * aims).sum(0) - logs.sum(1)]))
    system.project(sums := await passes.add_children(Sums(vectors, products, matrix)), 1)
    value = await passes.ask_parent(sums)
    passes.tell_children(value, joint := system.joint_step(one, value.vector))
    exponents = np.nan_to_num(system.whole_step(one, joint)).round().clip(-_EXPONENTS, _EXPONENTS)
    return np.array(np.ldexp(1.0, exponents.astype(int)))


def _histogram(numbers: Cells) -> Cells:
    exponents = np.frexp(numbers[np.isfinite(numbers) & (numbers != 0)])[1] + _EXPONENTS // 2
    return np.bincount(exponents.clip(0, _EXPONENTS - 1), minlength=_EXPONENTS)


def _median(histogram: Cells) -> int:
    """An exponent."""
    if not (below := np.cumsum(histogram))[-1]:
        return 0
    below = below[: np.searchsorted(below, below[-1] / 4) + _WIDEST_RANGE]
    return int(np.searchsorted(below, below[-1] / 2)) - _EXPONENTS // 2
