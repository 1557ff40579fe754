"""Mehrotra's predictor and corrector on the homogeneous embedding. Every party runs the same steps.

An iteration is three passes. The first factors the Newton system, which gives the predictor, and
adds up the evidence on the iterate. The second gives the corrector, and the third its length.

A direction is an ordinary Newton step whose right-hand side is a weighted sum:

    (1 - sigma + dtau) * the residuals + (1 + 2 dtau) * the products s z + sigma mu * ones
    + dtau * the regularisation's own term

and in the corrector a second-order term. One more equation, that of the embedding's gap, gives
dtau.
"""

import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from dcop_node.interior.evidence import Evidence, Inspection
from dcop_node.interior.form import Form
from dcop_node.interior.iterate import Direction, Iterate
from dcop_node.interior.newton import NewtonSystem
from dcop_node.interior.overflow import quietly
from dcop_node.interior.passes import Passes
from dcop_node.interior.sums import Sums
from dcop_node.parties.session import Session
from dcop_node.protocol.messages import SchurValue
from dcop_node.tables.table import Cells

T = TypeVar("T")

_VECTORS = 5  # of the first pass: for the gap's equation, and the four terms above
_SHARES_OF_A_STEP = 0.99, 0.9999  # of the way to a bound. It is bolder after a long predictor.
_ENTRIES_WORTH_A_THREAD = 20_000


class Method:
    def __init__(self, form: Form, passes: Passes, session: Session) -> None:
        self._form, self._passes, self._session = form, passes, session
        self.point, self._system = (
            Iterate(form, passes.blur(len(form.linear))),
            NewtonSystem(form, passes.separator),
        )
        self.evidence: Evidence | None = None

    async def inspect(self) -> Evidence:
        """The first pass, on its way up."""
        sums = await self._passes.add_children(await self._work(self._first_sums))
        self.inspection.terms[:, self._form.joint] = sums.vectors[_VECTORS:]
        await self._work(lambda: self._system.project(sums, _VECTORS))
        sums.totals[_VECTORS:] += self.inspection.evidence()
        self._value = await self._passes.ask_parent(sums)
        self.evidence = Evidence(*self._value.totals[_VECTORS:].tolist())
        return self.evidence

    def _first_sums(self) -> Sums:
        form, point = self._form, self.point
        self.inspection = Inspection(form, point, self.evidence)
        residual = self.inspection.terms[0] - point.on_columns(point.signs * point.z)
        of_bounds = point.bound_residual
        weighted = point.on_columns(point.signs * point.z * of_bounds / point.s)
        for_the_gap = np.where(form.is_column, residual, -residual) - weighted
        of_products, centring = (
            self._side_for(-point.s * point.z),
            self._side_for(np.ones(len(point.s))),
        )
        self._diagonal = point.on_columns(point.z / point.s)
        matrix = self._system.factor(self._diagonal)
        damping = self._system.regularisation * point.unknowns
        for_the_gap -= np.abs(self._system.regularisation) * point.unknowns
        self._vectors = np.array(
            [for_the_gap, -residual - weighted, of_products, centring, -damping]
        )
        vectors, products = self._system.condense(self._vectors)
        products[4] -= np.abs(damping) @ np.abs(point.unknowns)
        products[1:4] += [
            self._gap_of(each) for each in (-point.z * of_bounds, -point.s * point.z, 1.0)
        ]
        totals = np.append(products, np.zeros(len(Evidence._fields)))
        return Sums(np.vstack([vectors, self.inspection.terms[:, form.joint]]), totals, matrix)

    def _side_for(self, products: Cells) -> Cells:
        """The right-hand side that changes each s z by so much."""
        return self.point.on_columns(self.point.signs * products / self.point.s)

    def _gap_of(self, products: Cells | float) -> float:
        """What that change adds to the equation of the gap, apart from the step that it causes."""
        point = self.point
        return float(products / point.s * point.bound_residual @ point.is_counted)

    def stand_still(self) -> None:
        """Ends the first pass with no step."""
        self._passes.tell_children(self._value, np.zeros(self._passes.size))

    async def step(self) -> float:
        """The rest of the iteration. Returns the step's length."""
        assert self.evidence is not None
        point, (_, of_residuals, of_products, of_centring, of_damping) = (
            self.point,
            self._value.totals[:_VECTORS],
        )
        gap = self.evidence.products + point.kappa
        pivot = gap - of_residuals - 2 * of_products - of_damping

        tau = (of_residuals + of_products) / pivot
        weights = np.array([0, 1 + tau, 1 + 2 * tau, 0, tau])
        step = await self._substitute(self._value, weights)
        predictor = point.direction(
            step, 1 + tau, -(1 + 2 * tau) * point.s * point.z, -(1 + 2 * tau) * point.kappa, tau
        )

        second_order = (predictor.s + tau * point.s) * (predictor.z + tau * point.z)
        of_kappa = tau * (predictor.kappa + tau * point.kappa)
        value = await self._second_pass(predictor, weights, second_order)
        left = 1 - value.step_length
        sigma = left * left * left
        target = sigma * gap / (self.evidence.pairs + 1)
        of_correction, all_second_order = value.totals
        rest = of_correction - all_second_order - of_kappa + target * of_centring
        tau = ((1 - sigma) * of_residuals + of_products + rest) / pivot
        step = await self._substitute(
            value, np.array([0, 1 - sigma + tau, 1 + 2 * tau, target, tau, 1])
        )
        products = target - (1 + 2 * tau) * point.s * point.z - second_order
        kappa = target - (1 + 2 * tau) * point.kappa - of_kappa
        corrector = point.direction(step, 1 - sigma + tau, products, kappa, tau)

        longest = (await self._passes.total(np.zeros(0), point.longest_step(corrector))).step_length
        point.advance(
            corrector,
            length := longest * min(max(1 - left, _SHARES_OF_A_STEP[0]), _SHARES_OF_A_STEP[1]),
        )
        return length

    async def _second_pass(
        self, predictor: Direction, weights: Cells, second_order: Cells
    ) -> SchurValue:
        """Its vector also has the error of the predictor, which is one step of iterative
        refinement.
        """
        step, point = predictor.unknowns, self.point

        def own_sums() -> Sums:
            error = weights @ self._vectors - self._form.matrix @ step - self._diagonal * step
            error -= self._system.regularisation * step
            vectors, [product] = self._system.condense(
                np.array([error + self._side_for(-second_order)])
            )
            totals = np.array(
                [product + self._gap_of(-second_order), second_order @ point.is_counted]
            )
            return Sums(vectors, totals, step_length=point.longest_step(predictor))

        sums = await self._passes.add_children(await self._work(own_sums))
        self._system.project(sums, 1)
        return await self._passes.ask_parent(sums)

    async def _substitute(self, value: SchurValue, weights: Cells) -> Cells:
        """The children get their steps before this party works out its own."""
        self._passes.tell_children(value, joint := self._system.joint_step(weights, value.vector))
        return await self._work(lambda: self._system.whole_step(weights, joint))

    async def _work(self, work: Callable[[], T]) -> T:
        if self._form.matrix.nnz + self._passes.size**2 > _ENTRIES_WORTH_A_THREAD:
            return await self._session.aside(lambda _: quietly(work))
        start, result = time.perf_counter(), work()
        self._session.mailbox.transport.spend(time.perf_counter() - start)
        return result
