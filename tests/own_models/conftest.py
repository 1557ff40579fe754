import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from dcop_node import Party
from tests.helpers import ROOT, free_ports, started
from tests.parties.conftest import keys as keys
from tests.parties.conftest import meeting as meeting

PROGRAM = """
import os, sys, time
from dcop_node import Offer, Party, Planner, Problem
name, listen, peers, keys, options, signal = eval(sys.argv[1])
peers = {n: (at, f"{keys}/{n}.pem") for n, at in peers.items()}
def offer(prices):
    if signal:
        print("now", flush=True)
        os.kill(os.getpid(), signal)
    return Offer(0, {})
with Party(name, listen=listen, key=f"{keys}/{name}.key", peers=peers) as party:
    print(party.solve(Planner(offer, ["power"]), **options).details.get("absent"), flush=True)
"""


@pytest.fixture
def star(keys):
    """Makes the parties around ann: here, or with a `signal` as a process that sends
    itself that.
    """
    at = f"127.0.0.1:{free_ports(1)}"
    with ExitStack() as stack:

        def party(name, signal=None, wait=30, rejoin=False, more=None, others=(), **options):
            listen, peers = (
                (at, dict.fromkeys(["bob", "cy", *others]))
                if name == "ann"
                else (None, {"ann": at})
            )
            if signal is not None:
                given = name, listen, peers, str(keys), options, int(signal)
                return stack.enter_context(
                    started(sys.executable, "-c", PROGRAM, repr(given), cwd=ROOT)
                )
            peers = {n: (address, keys / f"{n}.pem") for n, address in peers.items()}
            how = {"listen": listen, "peers": peers, "wait": wait, "rejoin": rejoin, **(more or {})}
            return stack.enter_context(Party(name, key=keys / f"{name}.key", **how))

        party.pool = stack.enter_context(ThreadPoolExecutor(5))
        yield party
