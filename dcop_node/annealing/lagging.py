"""Jobs (search.py) that go on beside the rounds, so that no round waits for a total.

Each total is read a fixed number of rounds after it was posted, and waited for only if it is late.
So all teams take up each result in the same round, whatever the links do.
"""

from collections import deque
from contextlib import suppress

from dcop_node.rounds.search import Job
from dcop_node.tables.table import Cells
from dcop_node.teams.totals import Total, Totals


class Lagging:
    def __init__(self, totals: Totals, lag: int) -> None:
        self._totals, self.lag, self._round = totals, lag, 0
        self._under_way: deque[tuple[int, Job[None], Total]] = deque()

    async def start(self, job: Job[None]) -> None:
        self._advance(job, None)
        await self._take_up(self._round)

    async def next_round(self) -> None:
        self._round += 1
        await self._take_up(self._round)

    async def finish(self) -> None:
        while self._under_way:
            await self.next_round()

    async def _take_up(self, due: int) -> None:
        while self._under_way and self._under_way[0][0] <= due:
            _, job, total = self._under_way.popleft()
            self._advance(job, await self._totals.collect(total))

    def _advance(self, job: Job[None], whole: Cells | None) -> None:
        with suppress(StopIteration):
            own, route = next(job) if whole is None else job.send(whole)
            total = self._totals.post(own, route=route)
            self._under_way.append((self._round + self.lag, job, total))
