"""A pass goes up the tree with sums, and comes down with what follows from them."""

import numpy as np

from dcop_node.errors import ProtocolError
from dcop_node.interior.masking import LIMBS, add_masked, hidden, layout
from dcop_node.interior.sums import Sums, symmetric, upper
from dcop_node.parties.session import LeftOutError, Session
from dcop_node.parties.terms import Terms
from dcop_node.protocol.messages import SchurUtil, SchurValue
from dcop_node.tables.table import Cells

_MISFIT = "its figures do not fit the pass"


class Passes:
    def __init__(self, session: Session, terms: Terms) -> None:
        self._session, number = session, np.cumsum(terms.is_joint) - 1
        self._masked = [name for name in session.children if terms.stakes[name].card]
        self._chance = np.random.default_rng()
        if session.masks and len(terms.agreement.separator) < len(terms.names):
            raise ProtocolError("the coordinator has left out a row that other parties have too")
        self.size = int(terms.is_joint.sum())
        self.separator = number[sorted(terms.agreement.separator)]
        self._of_child = {
            child: number[places[terms.is_joint[places]]]
            for child, places in terms.places.items()
            if child != session.name
        }

    def blur(self, count: int = 1) -> Cells:
        """Factors for what only steers the method. Under masks they are private and fresh.

        So a run that starts again after a loss repeats no figure, which could be subtracted.
        """
        return (
            2 ** self._chance.uniform(-0.5, 0.5, count) if self._session.masks else np.ones(count)
        )

    async def add_children(self, sums: Sums) -> Sums:
        """To the party's own."""

        def fault_in(child: str, util: SchurUtil) -> str:
            width = len(self._of_child[child])
            if child in self._masked:
                size = layout(sums, width).size
                return (
                    ""
                    if util.masked is not None and util.masked.shape == (LIMBS, size)
                    else _MISFIT
                )
            cells = width * (width + 1) // 2 if sums.matrix.size else 0
            shapes = util.matrix.shape, util.vectors.shape, util.totals.shape
            fits = shapes == ((cells,), (len(sums.vectors), width), sums.totals.shape)
            return "" if fits and 0 <= util.step_length <= 1 else _MISFIT

        heard = await self._session.gather(SchurUtil, self._of_child, fault_in)
        if len(heard) < len(self._of_child):
            raise LeftOutError
        if masked := [(self._of_child[child], heard.pop(child).masked) for child in self._masked]:
            add_masked(sums, masked)
        for child, util in heard.items():
            places = self._of_child[child]
            if util.matrix.size:
                sums.matrix[np.ix_(places, places)] += symmetric(util.matrix, len(places))
            sums.vectors[:, places] += util.vectors
            sums.totals += util.totals
            sums.step_length = min(sums.step_length, util.step_length)
            sums.culprit = sums.culprit or util.culprit[:200]
        return sums

    async def ask_parent(self, sums: Sums) -> SchurValue:
        """At the root, the sums are already those of all parties."""
        session, separator = self._session, self.separator
        if session.parent is None:
            return SchurValue(np.zeros(0), sums.totals, sums.step_length)
        matrix = np.zeros(0)
        if sums.matrix.size:
            matrix = sums.matrix[np.ix_(separator, separator)][upper(len(separator))]
        util = SchurUtil(
            matrix, sums.vectors[:, separator], sums.totals, sums.step_length, sums.culprit
        )
        if session.masks:
            util = hidden(util, layout(sums, len(separator)), session.masks)
        session.mailbox.send(session.parent, util)
        value = await session.from_parent(SchurValue)
        width = len(separator) if len(sums.vectors) else 0
        if (value.vector.shape, value.totals.shape) != ((width,), sums.totals.shape):
            raise ProtocolError(f"the figures of party {session.parent} do not fit the pass")
        return value

    def tell_children(self, value: SchurValue, vector: Cells | None = None) -> None:
        """The `vector` is over the joint unknowns."""
        for child, places in self._of_child.items():
            part = np.zeros(0) if vector is None else vector[places]
            self._session.mailbox.send(child, SchurValue(part, value.totals, value.step_length))

    async def add_up(self, vector: Cells) -> Cells:
        """Over the joint unknowns: the sum of all holders' terms."""
        sums = await self.add_children(Sums(np.array([vector], float), np.zeros(0)))
        value, [whole] = await self.ask_parent(sums), sums.vectors
        whole[self.separator] = value.vector
        self.tell_children(value, whole)
        return np.array(whole)

    async def total(self, totals: Cells, step_length: float = 1) -> SchurValue:
        """The sums over all parties, and the least of their step lengths."""
        own = Sums(np.zeros((0, self.size)), np.array(totals, float), step_length=step_length)
        self.tell_children(value := await self.ask_parent(await self.add_children(own)))
        return value
