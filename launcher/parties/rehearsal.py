"""`rehearse`: real parties in one process, with only their streams replaced."""

import asyncio
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from dcop_node.errors import DcopError, InputError, NodeError
from dcop_node.hosting.party_endpoint import PartyEndpoint
from dcop_node.lifecycle.options import RunOptions, options_of_each
from dcop_node.lifecycle.own_models import peers_among
from dcop_node.model.linear import LinearModel
from dcop_node.parties.view import Model
from dcop_node.run.result import Result
from dcop_node.wire.control import Credentials
from dcop_node.wire.handshake import Peer
from launcher import background
from launcher.parties.party import check_name, discreet
from launcher.parties.peers import Peers
from launcher.parties.setup import DEFAULT_RUN, Setup

_SECONDS_TO_WAIT = 600
_LOOKS_IN_A_SECOND = 200  # by all parties together, who would otherwise do little else
_MOST_THREADS = 8  # More only fight over the interpreter.
_IN_MEMORY = Peer("memory:1")


def rehearse(models: Mapping[str, Model], **options: Any) -> dict[str, Result]:
    """Runs all the parties in this process, with no keys or ports.

    The checks, the messages and the errors are those of a real run.

    Args:
        models: For each party's name, what it would give to `Party.solve`.
        **options: Those of `Party.solve`, which all parties get alike. `delay` holds each message
            back for so many seconds. `fallback` maps names to fallbacks. `report`, `history`,
            `trace` and `on_progress` are the coordinator's, or else the first party's.

    Returns:
        Each party's result by its name. With `allow_absent`, one that was left out has none.

    Raises:
        DcopError: The first that any party meets.
    """
    if not (isinstance(models, Mapping) and models):
        raise InputError("`rehearse` takes a dictionary from the parties' names to their models")
    for name in models:
        check_name(name)
    chosen = options_of_each(models, options | {"insecure": True}, "party")
    chosen = {name: discreet(each) for name, each in chosen.items()}
    return background.wait(_run(models, chosen, next(iter(chosen.values()))))


async def _run(
    models: Mapping[str, Model], options: Mapping[str, RunOptions], common: RunOptions
) -> dict[str, Result]:
    parties = {name: _party(name, others) for name, others in _peers(models, common).items()}
    results, errors = dict[str, Result](), list[DcopError]()

    async def take_part(name: str) -> None:
        try:
            results[name] = (await parties[name].run(lambda: (models[name], options[name]))).result
        except DcopError as error:
            errors.append(error)

    try:
        endpoints, threads = {}, ThreadPoolExecutor(_MOST_THREADS)
        for name, party in parties.items():
            network = await party.open(common.patience, is_basic=common.basic)
            network.runtime.between_looks = max(0.1, len(parties) / _LOOKS_IN_A_SECOND)
            if len(parties) > _MOST_THREADS:
                network.runtime.threads = threads
            endpoints[name] = network.endpoint
        for name, endpoint in endpoints.items():
            for other in (each for each in endpoint.peers if each > name):
                _join(endpoint, endpoints[other], common.delay or 0)
        await asyncio.gather(*map(take_part, parties))
    finally:
        await asyncio.gather(*(party.close(politely=False) for party in parties.values()))
    if errors and not (common.allow_absent and common.coordinator in results):
        # One that has kept its reason from the others says most.
        raise min(errors, key=lambda error: (not error.told, isinstance(error, NodeError)))
    return {name: results[name] for name in models if name in results}


class _Player(Peers):
    async def _listen(self, network: object) -> None:
        pass


def _peers(models: Mapping[str, Model], options: RunOptions) -> Mapping[str, Collection[str]]:
    """Parties with tables may need any other. A model's own party says what is wrong with it."""
    if options.coordinator or all(isinstance(each, LinearModel) for each in models.values()):
        return peers_among(models, options.coordinator)
    return {name: models.keys() - {name} for name in models}


def _party(name: str, others: Collection[str]) -> Peers:
    peers = dict.fromkeys(sorted(others), Peer(""))
    setup = Setup(DEFAULT_RUN, {name: _IN_MEMORY}, peers, True, Credentials())
    return _Player(setup, _SECONDS_TO_WAIT)


class _Pipe:
    """One end of a stream."""

    def __init__(self, delay: float) -> None:
        self._delay, self._arrivals = delay, asyncio.Queue[tuple[float, bytes]]()
        self._now: Callable[[], float] = asyncio.get_running_loop().time
        self.other = self

    async def read(self) -> bytes:
        due, frame = await self._arrivals.get()
        if due > self._now():
            await asyncio.sleep(due - self._now())
        return frame

    async def write(self, frame: bytes, /) -> None:
        self.other._arrivals.put_nowait((self._now() + self._delay, frame))


def _join(one: PartyEndpoint, other: PartyEndpoint, delay: float) -> None:
    here, there = _Pipe(delay), _Pipe(delay)
    here.other, there.other = there, here
    one.attach(here, other.hello_to(one.name))
    other.attach(there, one.hello_to(other.name))
