"""A party's run: it joins the tree, agrees on terms, does its side of an algorithm, and closes."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches

from dcop_node.errors import InputError, ProtocolError, as_dcop_error
from dcop_node.parties import timing
from dcop_node.parties.algorithm import PartyAlgorithm, Side, preferred
from dcop_node.parties.closing import break_off, close, confirm
from dcop_node.parties.reserves import difference_in_reserves, holding_back, reserves_of
from dcop_node.parties.session import (
    BrokenOffError,
    EndedError,
    LeftOutError,
    OverError,
    RestartedError,
    Session,
)
from dcop_node.parties.terms import (
    Difference,
    Merger,
    Terms,
    check_agreement,
    fault_in_stake,
    own_stake,
    refusal,
)
from dcop_node.parties.tree import join_tree
from dcop_node.parties.view import PartyView
from dcop_node.protocol.mailbox import Mailbox
from dcop_node.protocol.messages import (
    Agreement,
    Award,
    Confirmation,
    Elected,
    Election,
    Halt,
    Message,
    PriceGood,
    Seating,
    Stake,
    Survey,
)
from dcop_node.units import in_short

_OF_EVERY_RUN = Stake, Agreement, Award, Confirmation, PriceGood
_OF_THE_TREE = Election, Elected, Survey, Seating
_SHARE_OF_THE_TIME_AFTER_A_LOSS = 0.25  # at least, to plan again for those who are left


def messages_of(algorithms: Iterable[PartyAlgorithm]) -> tuple[type[Message], ...]:
    """All that a peer may send."""
    return *_OF_THE_TREE, *_OF_EVERY_RUN, *(k for each in algorithms for k in each.only_messages)


async def take_part(view: PartyView, mailbox: Mailbox) -> None:
    """Never raises. Its outcome is in the ledger, and a failure goes to the process."""
    kinds = [kind for kind in messages_of(view.algorithms.values()) if kind not in _OF_THE_TREE]
    session = Session(view, mailbox, [Halt, *kinds])
    try:
        try:
            await _Party(session).run()
        except BrokenOffError:
            raise
        except Exception as cause:
            error = as_dcop_error(cause, f"party {view.name}")
            if not error.told and not isinstance(error, ProtocolError):
                error.told = f"party {view.name} failed, and has the reason"
            mailbox.transport.fail(error)
            await mailbox.transport.pause()
            while True:  # The peers must hear of it before they get the last award.
                await mailbox.transport.arrival()
    except BrokenOffError as broken:
        await break_off(session, *broken.args)


class _Party:
    def __init__(self, session: Session) -> None:
        self._session, self._view, self._merger = session, session.view, Merger()
        self._sides: Mapping[str, Side] = {}
        self._subtree = Stake(())
        self._limit = self._view.settings.time_limit or math.inf

    async def run(self) -> None:
        session, view = self._session, self._view
        if view.is_launched:
            session.deadline = session.now() + self._limit - view.seconds_spent
        tree = await join_tree(view, session.mailbox)
        session.parent, session.children = tree.parent, list(tree.children)
        session.mailbox.report.role.parent = tree.parent
        await (self._lead() if session.is_root else self._follow())

    async def _lead(self) -> None:
        session = self._session
        try:
            await self._hear_stakes()
        except OverError:
            return await close(session, session.awards, self._subtree)
        if not self._view.is_launched:
            self._search_for(self._limit - self._view.seconds_spent)
        self._check_as_root()
        allowed = (self._view.algorithms[name] for name in self._subtree.algorithms)
        name = preferred(allowed, self._subtree, bool(self._view.settings.coordinator)).name
        while True:
            session.agreement = Agreement(name, self._subtree.sense or "min")
            with suppress(LeftOutError):
                return await close(session, await self._solve(), self._subtree)
            self._subtree, session.is_closing = self._merger.merged(session.stakes), False
            session.award({session.name: Award()})  # The earlier ones are void.
            self._search_for(
                max(session.seconds_left, _SHARE_OF_THE_TIME_AFTER_A_LOSS * self._limit)
            )

    def _search_for(self, seconds: float) -> None:
        now = self._session.now()
        self._session.deadline = now + min(
            seconds, timing.to_search(self._session.last_moment - now)
        )

    async def _follow(self) -> None:
        session = self._session
        with suppress(EndedError):
            await self._hear_stakes()
            left = None if session.last_moment == math.inf else session.last_moment - session.now()
            session.mailbox.send(session.parent or "", replace(self._subtree, seconds_left=left))
            session.agreement = await self._hear_agreement()
        while True:
            with suppress(RestartedError):
                if session.agreement:
                    with suppress(EndedError):
                        session.is_closing = False
                        await self._solve()
                return await confirm(session)

    async def _hear_agreement(self) -> Agreement:
        if isinstance(first := await self._session.from_parent(Message), Agreement):
            return first
        self._session.unread(first)  # A coordinator of release 0.3.0 begins at once.
        stake, everything = self._subtree, tuple(range(len(self._subtree.rows)))
        return Agreement(self._session.algorithm, stake.sense, everything, stake.lower, stake.upper)

    async def _hear_stakes(self) -> None:
        session, view = self._session, self._view
        session.mailbox.progress("agreeing on terms")
        own = replace(own_stake(view.model), fallback=view.fallback, algorithms=(*view.algorithms,))
        self._sides = await session.aside(
            lambda _: {n: a.side(view) for n, a in view.algorithms.items()}
        )
        for side in self._sides.values():
            own = side.stake(own)
        if fault := fault_in_stake(view.name, own):
            session.leave_out(view.name, fault)
        if not session.is_root:
            own = replace(own, reserves=reserves_of(view.name, view.reserve, own.rows))
            own = self._with_card(own) if view.masking else own

        def fault_in(child: str, stake: Stake) -> str:
            if stake.seconds_left is not None:
                session.last_moment = min(session.last_moment, session.now() + stake.seconds_left)
            is_forged = stake.card and (stake.card.name, stake.card.rows, stake.card.variables) != (
                child,
                stake.rows,
                stake.variables,
            )
            return "its card does not fit its stake" if is_forged else fault_in_stake(child, stake)

        heard = await session.gather(Stake, session.children, fault_in)
        for name, stake in {view.name: own, **heard}.items():
            session.stakes[name] = stake
            self._settle(self._merger.add(name, stake))
        self._subtree = self._merger.merged(session.stakes)

    def _with_card(self, own: Stake) -> Stake:
        """It keeps to itself whatever the coordinator need not have in the clear."""
        from dcop_node.parties.masks import Masks  # Its library is slow to import.

        assert self._view.masking is not None
        self._session.masks = masks = Masks(self._view.name, self._view.masking)
        count, fallback = len(own.variables), None if own.fallback is None else 0
        hidden = replace(own, least=(-math.inf,) * count, most=(math.inf,) * count)
        hidden = replace(hidden, fallback=fallback, is_quadratic=False)
        return replace(hidden, card=masks.card(own))

    def _settle(self, difference: Difference | None) -> None:
        if difference is None:
            return
        if not self._view.allows_absent or difference.party == self._view.name:
            raise refusal(difference)
        self._session.leave_out(
            difference.party, difference.details, told=difference.for_that_party
        )

    def _check_as_root(self) -> None:
        session = self._session
        for name, stake in list(session.stakes.items()):
            differs = difference_in_reserves(name, stake, self._view.reserve)
            told = f"the reserve of {name} is not what the coordinator has"
            self._settle(
                Difference(name, differs, differs, told)
                if differs
                else self._merger.unstated(name, stake)
            )
        self._subtree = everyone = self._merger.merged(session.stakes)
        if everyone.fallbacks and everyone.without_fallback:
            text = f"some parties give a fallback, but not {', '.join(everyone.without_fallback)}"
            if not self._view.allows_absent:
                raise InputError(text).telling(text)
            session.notes.append(f"{text}, so there are no payments")

    async def _solve(self) -> Mapping[str, Award]:
        session, agreement = self._session, self._session.agreement
        assert agreement is not None
        terms, side = (
            Terms(dict(session.stakes), self._subtree, agreement),
            self._sides[agreement.algorithm],
        )
        if not session.is_root:
            check_agreement(agreement, self._subtree)
        if not (self._view.is_launched or session.absent):
            session.notes += [
                n for n in _about_lone_names(session, terms) if n not in session.notes
            ]
        if session.masks:
            session.masks.pair_with(agreement.cards)
        if session.is_root and self._view.reserve:
            left = holding_back(self._subtree, terms.stakes, session.absent, self._view.reserve)
            terms = replace(terms, subtree=left, is_all_joint=bool(session.absent))
        self._tell_children(terms)
        session.algorithm, session.plan_of = agreement.algorithm, side.plan_of
        session.mailbox.progress(agreement.algorithm)
        return await side.run(session, terms)

    def _tell_children(self, terms: Terms) -> None:
        session, partners_of = self._session, dict[str, list[str]]()
        if cards := {name: card for name in session.children if (card := terms.stakes[name].card)}:
            from dcop_node.parties.masks import partners

            partners_of = partners(cards)
        for child in (each for each in session.children if terms.stakes[each].algorithms):
            theirs = tuple(cards[name] for name in partners_of.get(child, ()))
            session.mailbox.send(child, replace(terms.agreement_for(child), cards=theirs))


def _about_lone_names(session: Session, terms: Terms) -> list[str]:
    """A misspelt name looks like that. A coordinator knows of everyone's."""
    if session.is_root and sum(bool(stake.parts) for stake in terms.stakes.values()) < 2:
        return []
    parties = terms.stakes if session.view.settings.coordinator else [session.name]
    lone = {place: party for party in parties for place in terms.lone(party)}
    if not lone:
        return []
    first, names = min(lone), terms.names
    what = "row" if first < len(terms.subtree.rows) else "variable"
    listed = in_short([f"{names[place]} of {party}" for place, party in lone.items()])
    others = set(range(len(names))) - set(terms.places[lone[first]].tolist())
    nearest = get_close_matches(names[first], [names[p] for p in sorted(others)[:5000]], n=1)
    advice = [f"is {names[first]} meant to be {name}?" for name in nearest]
    return [f"no other party has the shared {what} {listed}", *advice]
