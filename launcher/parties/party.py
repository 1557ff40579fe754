"""`Party`"""

import asyncio
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from dcop_node.errors import DcopError, InputError, unknown
from dcop_node.lifecycle.options import RunOptions, SolveOptions
from dcop_node.lifecycle.run import keeping_the_best
from dcop_node.model.settings import MIN_FILL
from dcop_node.parties.view import Model
from dcop_node.run.result import Result
from dcop_node.units import is_within
from dcop_node.wire.control import Credentials
from dcop_node.wire.forks import claim_grpc
from dcop_node.wire.handshake import Peer
from launcher import background
from launcher.deploy.certificates import read_pem
from launcher.formats.reading import at
from launcher.parties.peers import Peers
from launcher.parties.setup import DEFAULT_RUN, Setup, peer_at, secured

File = str | os.PathLike[str]


class Party(background.Resource):
    """One owner's side of a problem that several solve together, each in a program of its own.

    It listens and dials from the start, and keeps its links from one `solve` to the next. Use it
    in `with` or `async with`, which closes them.

    Args:
        name: What the others call it. Its own variables have this `agent`, or none.
        listen: Its address, as `HOST:PORT`. With None it opens no port, and dials its peers.
        key: The `.key` file that `dcop identity` wrote for it.
        peers: For each party with which it shares a constraint: its address and its `.pem` file.
            Only the holder of a certificate in that file is trusted to be that party. An address
            of None means that the peer dials this party.
        wait: For how many seconds `solve` waits for a peer to begin.
        run: A name that all parties give alike, which keeps unrelated runs apart.
        rejoin: If a peer is lost and comes back within `wait`, start the solve again with it.
        certificates: The `.pem` files of other parties, by name. Under `masked`, a key that the
            coordinator passes on in one of those names must be signed by that party.
        metrics: An address at which Prometheus can read the counts of agreed, solo and missed
            steps.
    """

    def __init__(
        self,
        name: str,
        *,
        listen: str | None,
        key: File,
        peers: Mapping[str, tuple[str | None, File]],
        wait: float = 60,
        run: str = DEFAULT_RUN,
        rejoin: bool = False,
        certificates: Mapping[str, File] | None = None,
        metrics: str | None = None,
    ) -> None:
        _check(name, listen, key, peers, wait)
        claim_grpc()
        known = {other: _peer(name, other, each) for other, each in peers.items()}
        setup = Setup(str(run), {name: peer_at(listen)}, known, True, Credentials())
        others = {
            n: _peer(name, n, (None, pem)).certificate
            for n, pem in dict(certificates or {}).items()
            if n != name
        }
        setup = replace(setup, certificates=others)
        own = read_pem(Path(key))
        self._secured = partial(secured, authority="", certificate=own, key=own, file=key)
        self._peers = Peers(self._secured(setup), float(wait), rejoins=bool(rejoin))
        super().__init__(self._close_all)
        background.wait(self._peers.open())
        try:
            if metrics:
                self._peers.steps.offer(metrics)
        except DcopError:
            self.close()
            raise

    async def _close_all(self) -> None:
        await asyncio.to_thread(self._peers.steps.close)
        await self._peers.close()

    def add_peer(self, name: str, address: str | None, certificate: File) -> None:
        """Adds a peer between two solves, or gives a known one a new address or `.pem` file.

        Args:
            name: The peer's.
            address: Where to dial it, or None if it dials this party.
            certificate: Its `.pem` file.
        """
        self._change_peer(name, {name: _peer(self._peers.setup.name, name, (address, certificate))})

    def remove_peer(self, name: str) -> None:
        """Closes the link to the peer of that `name` between two solves, and trusts it no more."""
        if name not in self._peers.setup.peers:
            raise unknown("peer", str(name), self._peers.setup.peers)
        self._change_peer(name, {})

    def _change_peer(self, name: str, new: Mapping[str, Peer]) -> None:
        def changed(setup: Setup) -> Setup:
            others = {other: peer for other, peer in setup.peers.items() if other != name}
            return self._secured(replace(setup, peers={**others, **new}))

        self._check_process()
        background.wait(self._peers.change_peer(name, changed))

    def solve(self, problem: Model, **options: Unpack[SolveOptions]) -> Result:
        """Solves together with the peers, each of which must call it too.

        Args:
            problem: Its own variables and constraints, with each neighbour's variable that those
                involve. That variable's `agent` names the peer. It may also be a `LinearModel`,
                or with a `coordinator` a `Planner`.
            **options: Those of `solve`, but for `links`, `workers` and `hosts`. All
                parties give the same algorithm, limits and seed.

        Returns:
            The whole problem's status and objective, with the values of its own variables.

        Raises:
            DcopError: If a peer is missing, is lost or disagrees. As on a KeyboardInterrupt, the
                `result` of the exception is the last assignment that all were known to hold.
        """
        self._check_process()
        self._peers.forget_last_run()
        with keeping_the_best(self._peers.salvage):
            return background.wait(
                self._peers.run(lambda: (problem, party_options(options)))
            ).result

    async def solve_async(self, problem: Model, **options: Unpack[SolveOptions]) -> Result:
        """As `solve`, with the same `problem` and `options`, but without blocking.

        Cancelling it ends the run for all parties.
        """
        self._check_process()
        work = self._peers.run(lambda: (problem, party_options(options)))
        return (await background.wait_async(work)).result


def check_name(name: object) -> None:
    if not (isinstance(name, str) and name) or re.search(r"[\0-\x1f\x7f-\x9f\u2028\u2029]", name):
        raise InputError(f"a party's name must be text on one line, and not {name!r:.60}")


def _check(name: object, listen: object, key: object, peers: object, wait: object) -> None:
    check_name(name)
    if not isinstance(listen, str | None):
        raise InputError("a party needs an address such as '0.0.0.0:21000', as text, or None")
    if not isinstance(key, str | os.PathLike):
        raise InputError("`key` is the path of the file that `dcop identity` wrote")
    if not isinstance(peers, Mapping):
        raise InputError("`peers` maps each peer's name to its address and its .pem file")
    if not is_within(wait, 0.1, 1e7):
        raise InputError(f"`wait` must be a positive number of seconds, not {wait!r}")


def _peer(own: str, name: object, peer: object) -> Peer:
    check_name(name)
    if name == own:
        raise InputError(f"{name!r} cannot be a peer of {own}")
    match peer:
        case [str() | None as address, str() | os.PathLike() as pem]:
            text = read_pem(Path(pem))
            with at(os.fspath(pem)):
                certificate = peer_at(None, "", text or "empty")
            return replace(certificate, address=peer_at(address).address)
    raise InputError(f"the peer {name} needs a pair: its address, and its .pem file")


def party_options(given: Mapping[str, Any]) -> RunOptions:
    return discreet(RunOptions.of(given, "party"))


def discreet(options: RunOptions) -> RunOptions:
    """Parties keep their structure to themselves unless they all say otherwise."""
    return replace(options, neighbours_only=options.neighbours_only or options.tree != MIN_FILL)
