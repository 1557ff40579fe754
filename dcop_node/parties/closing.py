"""A run ends in two phases. The root proposes its last award, and each party confirms that it and
all behind it hold their parts. Only then does the root commit, and only a commit has a saving.

So a party that gets the commit knows that all hold the plan. One that has confirmed and then loses
its parent cannot know whether the others got a commit, and its outcome says that.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from dcop_node.parties.session import EndedError, LeftOutError, Session
from dcop_node.protocol.messages import Award, Confirmation, Message, Stake

_SECONDS_TO_CONFIRM, _SECONDS_FOR_EACH_LEVEL = 5, 1


async def close(session: Session, awards: Mapping[str, Award], everyone: Stake) -> None:
    """At the root. Raises a LeftOutError if some party in the plan has not confirmed it."""
    if simple := [n for n in session.children if n in session.stakes and not _confirms(session, n)]:
        session.notes.append(f"{', '.join(simple[:8])} cannot confirm a plan, and may not hold it")
    count, notes = len(session.children), tuple(session.common_notes)
    session.award(awards, asks_confirmation=True, notes=notes)
    correction = await _gather_confirmations(session)
    if len(session.children) < count and session.plan.cost is not None:
        raise LeftOutError
    totals = _totals(awards[session.name], correction, everyone)
    awards = {name: replace(each, **totals) for name, each in awards.items()}  # type: ignore[arg-type]
    session.award(awards, is_last=True, notes=notes)


async def confirm(session: Session) -> None:
    """Elsewhere, once the root has proposed or committed. Returns after the commit."""
    while not (award := session.awards[session.name]).is_last:
        with suppress(EndedError):
            confirmation = Confirmation(award.serial, await _gather_confirmations(session))
            session.mailbox.send(session.parent or "", confirmation)
            while True:
                await session.from_parent(Message)


def _confirms(session: Session, child: str) -> bool:
    return bool(session.stakes[child].algorithms)


async def _gather_confirmations(session: Session) -> float:
    def patience(child: str) -> float:
        """Longer than a child's own, so that the one who is named is the one who is lost."""
        levels = session.stakes[child].height * _SECONDS_FOR_EACH_LEVEL
        return min(session.view.patience, _SECONDS_TO_CONFIRM) + levels

    def fault_in(child: str, heard: Confirmation) -> str:
        is_right = heard.serial == session.awards[session.name].serial
        return "" if is_right and math.isfinite(heard.correction) else "it confirmed another plan"

    session.is_closing = True
    asked = [n for n in session.children if n in session.stakes and _confirms(session, n)]
    heard = await session.gather(Confirmation, asked, fault_in, patience=patience)
    return math.fsum([session.plan.correction, *(each.correction for each in heard.values())])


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
            session.hold({session.name: award})
        elif session.now() >= end:
            raise TimeoutError
        else:
            await mailbox.transport.arrival_by(end)
