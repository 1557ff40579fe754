"""A run ends in two phases. The root proposes its last award, and each party confirms that it and
all behind it hold their parts. Only then does the root commit, and only a commit has a saving.

So a party that gets the commit knows that all hold the plan. One that has confirmed and then loses
its parent cannot know whether the others got a commit, and its outcome says that.
"""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dcop_node.parties.session import EndedError, LeftOutError, Session
from dcop_node.protocol.messages import Award, Confirmation, Message, Stake
from dcop_node.tables.table import Cells

_SECONDS_TO_CONFIRM, _SECONDS_FOR_EACH_LEVEL = 5, 1


async def close(session: Session, awards: Mapping[str, Award], everyone: Stake) -> None:
    """At the root. Raises a LeftOutError if some party in the plan has not confirmed it."""
    if simple := [n for n in session.children if n in session.stakes and not _confirms(session, n)]:
        session.notes.append(f"{', '.join(simple[:8])} cannot confirm a plan, and may not hold it")
    count, notes = len(session.children), tuple(session.common_notes)
    session.award(awards, asks_confirmation=True, notes=notes)
    heard = await _gather_confirmations(session)
    if len(session.children) < count and session.awards[session.name].cost is not None:
        raise LeftOutError
    totals = _totals(
        awards[session.name],
        _correction(session, heard),
        _unmasked(session, everyone, heard) if len(session.children) == count else everyone,
    )
    awards = {name: replace(each, **totals) for name, each in awards.items()}  # type: ignore[arg-type]
    session.award(awards, is_last=True, notes=tuple(session.common_notes))


async def confirm(session: Session) -> None:
    """Elsewhere, once the root has proposed or committed. Returns after the commit."""
    while not (award := session.awards[session.name]).is_last:
        with suppress(EndedError):
            correction = _correction(session, await _gather_confirmations(session))
            session.is_in_doubt = True
            session.record()
            confirmation = Confirmation(award.serial, correction, _masked_fallback(session))
            session.mailbox.send(session.parent or "", confirmation)
            while True:
                await session.from_parent(Message)


def _confirms(session: Session, child: str) -> bool:
    return bool(session.stakes[child].algorithms)


async def _gather_confirmations(session: Session) -> Collection[Confirmation]:
    def patience(child: str) -> float:
        """Longer than a child's own, so that the one who is named is the one who is lost."""
        levels = session.stakes[child].height * _SECONDS_FOR_EACH_LEVEL
        return min(min(session.view.patience, _SECONDS_TO_CONFIRM) + levels, until_the_deadline)

    def fault_in(child: str, heard: Confirmation) -> str:
        is_right = heard.serial == session.awards[session.name].serial
        has_masks = bool(session.agreement and session.stakes[child].card)
        is_right &= (None if heard.masked is None else heard.masked.shape) == (
            (8, 2) if has_masks else None
        )
        return "" if is_right and math.isfinite(heard.correction) else "it confirmed another plan"

    session.is_closing, until_the_deadline = True, (session.last_moment - session.now()) / 2
    asked = [n for n in session.children if n in session.stakes and _confirms(session, n)]
    return (await session.gather(Confirmation, asked, fault_in, patience=patience)).values()


def _correction(session: Session, heard: Collection[Confirmation]) -> float:
    return math.fsum([session.plan.correction, *(each.correction for each in heard)])


def _masked_fallback(session: Session) -> Cells | None:
    """Only once. Two sums of them, before and after a loss, would give the lost party's away."""
    if not (session.masks and session.agreement):
        return None
    from dcop_node.parties.masks import LARGEST, encoded

    fallback, has_told, session.has_told_fallback = (
        session.view.fallback,
        session.has_told_fallback,
        True,
    )
    figures = (
        [0.0, 0.0] if has_told or fallback is None or abs(fallback) >= LARGEST else [fallback, 1.0]
    )
    return session.masks.hide(encoded(np.array(figures)))


def _unmasked(session: Session, everyone: Stake, heard: Collection[Confirmation]) -> Stake:
    """With the fallbacks that came under masks."""
    masked = [each.masked.astype(np.int64) for each in heard if each.masked is not None]
    if not masked or everyone.fallback is None or everyone.without_fallback:
        return everyone
    from dcop_node.parties.masks import decoded

    total, count = decoded(np.sum(masked, 0)).tolist()
    if count == sum(bool(s.card and s.fallback is not None) for s in session.stakes.values()):
        return replace(everyone, fallback=everyone.fallback + total)
    session.common_notes.append(
        "there are no payments, as those would reveal a lost party's fallback"
    )
    return replace(everyone, fallback=None)


def _totals(award: Award, correction: float, everyone: Stake) -> dict[str, float | None]:
    if award.cost is None:
        return {}
    cost = award.cost + correction
    totals = {"cost": cost, "bound": None if award.bound is None else min(award.bound, cost)}
    if everyone.fallback is None or everyone.without_fallback:
        return totals
    saving = (-everyone.fallback if award.sense == "max" else everyone.fallback) - cost
    return totals | {"saving": saving, "gain": saving / everyone.fallbacks}


async def break_off(session: Session, lost: tuple[str, ...]) -> None:
    """After a failure, the parties that can still reach the root end with the same award."""
    if session.awards[session.name].is_last:
        return
    if session.agreement and session.parent is not None and session.parent not in lost:
        with suppress(TimeoutError):
            return await _await_last_award(session)
    ending = {"is_last": True, "is_broken_off": True, "asks_confirmation": False, "lost": lost}
    if session.is_root:
        session.award(session.awards, **ending)
    else:
        session.hold({session.name: replace(session.awards[session.name], **ending)})  # type: ignore[arg-type]


async def _await_last_award(session: Session) -> None:
    mailbox, parent = session.mailbox, session.parent or ""
    end = session.now() + min(session.view.patience, _SECONDS_TO_CONFIRM)
    while not session.awards[session.name].is_last:
        if award := mailbox.poll(Award, parent):
            session.is_in_doubt = False
            session.hold({session.name: award})
        elif session.now() >= end:
            raise TimeoutError
        else:
            await mailbox.transport.arrival_by(end)
