"""`Party`"""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from dcop_node.errors import InputError
from dcop_node.lifecycle.options import RunOptions, SolveOptions
from dcop_node.lifecycle.run import keeping_the_best
from dcop_node.lifecycle.to_market import Model
from dcop_node.model.settings import MIN_FILL
from dcop_node.run.result import Result
from dcop_node.units import is_within
from dcop_node.wire.control import Credentials
from launcher import background
from launcher.deploy.certificates import read_pem
from launcher.parties.peers import Peers
from launcher.parties.setup import DEFAULT_RUN, Setup, peer_at, secured

File = str | os.PathLike[str]


class Party(background.Resource):
    """One owner's side of a problem that several solve together, each in a program of its own.

    It listens on one port from the start, and keeps its links from one `solve` to the next. Use
    it in `with` or `async with`, which closes them.

    Args:
        name: What the others call it. Its own variables have this `agent`, or none.
        listen: Its address, as `HOST:PORT`.
        key: The `.key` file that `dcop identity` wrote for it.
        peers: For each party with which it shares a constraint: its address and its `.pem` file.
            Only the holder of exactly that certificate is trusted to be that party.
        wait: For how many seconds `solve` waits for a peer to begin.
        run: A name that all parties give alike, which keeps unrelated runs apart.
    """

    def __init__(
        self,
        name: str,
        *,
        listen: str,
        key: File,
        peers: Mapping[str, tuple[str, File]],
        wait: float = 60,
        run: str = DEFAULT_RUN,
    ) -> None:
        _check(name, listen, key, peers, wait)
        known = {
            n: peer_at(address, "", read_pem(Path(pem))) for n, (address, pem) in peers.items()
        }
        setup = Setup(str(run), {name: peer_at(listen)}, known, True, Credentials())
        own = read_pem(Path(key))
        self._peers = Peers(secured(setup, "", own, own, file=key), float(wait))
        self._close = self._peers.close
        background.wait(self._peers.open())

    def solve(self, problem: Model, **options: Unpack[SolveOptions]) -> Result:
        """Solves together with the peers, each of which must call it too.

        Args:
            problem: Its own variables and constraints, with each neighbour's variable that those
                involve. That variable's `agent` names the peer. With a `coordinator` it may also be
                a `LinearModel` or a `Planner`.
            **options: Those of `solve`, but for `links`, `workers` and `hosts`. All
                parties give the same algorithm, limits and seed.

        Returns:
            The whole problem's status and objective, with the values of its own variables.

        Raises:
            DcopError: If a peer is missing, is lost or disagrees. As on a KeyboardInterrupt, the
                `result` of the exception is the last assignment that all were known to hold.
        """
        self._peers.forget_last_run()
        with keeping_the_best(self._peers.salvage):
            return background.wait(self._peers.run(lambda: (problem, _options(options)))).result

    async def solve_async(self, problem: Model, **options: Unpack[SolveOptions]) -> Result:
        """As `solve`, with the same `problem` and `options`, but without blocking.

        Cancelling it ends the run for all parties.
        """
        work = self._peers.run(lambda: (problem, _options(options)))
        return (await background.wait_async(work)).result


def _check(name: object, listen: object, key: object, peers: object, wait: object) -> None:
    if not (isinstance(name, str) and name and isinstance(listen, str)):
        raise InputError("a party needs a name, and an address such as '0.0.0.0:21000', as text")
    if not isinstance(key, str | os.PathLike):
        raise InputError("`key` is the path of the file that `dcop identity` wrote")
    if not isinstance(peers, Mapping):
        raise InputError("`peers` maps each peer's name to its address and its .pem file")
    for other, peer in peers.items():
        is_pair = isinstance(peer, tuple | list) and len(peer) == 2
        if not (is_pair and isinstance(peer[0], str) and isinstance(peer[1], str | os.PathLike)):
            raise InputError(f"the peer {other} needs a pair: its address, and its .pem file")
        if other == name or not isinstance(other, str):
            raise InputError(f"{other!r} cannot be a peer of {name}")
    if not is_within(wait, 0.1, 1e7):
        raise InputError(f"`wait` must be a positive number of seconds, not {wait!r}")


def _options(given: Mapping[str, Any]) -> RunOptions:
    options = RunOptions.of(given, "party")
    # Parties keep their structure to themselves unless they all say otherwise.
    return replace(options, neighbours_only=options.neighbours_only or options.tree != MIN_FILL)
