"""Parties that only dial, that change their keys, and that come and go."""

import asyncio
import socket
import tempfile
import threading
import time
from contextlib import ExitStack, suppress

import psutil
import pytest

from dcop_node import DcopError, InputError, NodeError, Party, Planner
from dcop_node.wire.dialling import Proxy
from tests.helpers import free_ports
from tests.parties.running import NAMES, buyer, together
from tests.prices.models import maker


@pytest.fixture
def party(keys):
    with ExitStack() as stack:

        def make(name, listen, key=None, wait=10, rejoin=False, **peers):
            peers = {
                n: at if isinstance(at, tuple) else (at, keys / f"{n}.pem")
                for n, at in peers.items()
            }
            made = Party(
                name,
                listen=listen,
                key=keys / f"{key or name}.key",
                peers=peers,
                wait=wait,
                rejoin=rejoin,
            )
            return stack.enter_context(made)

        yield make


@pytest.fixture
def at():
    return f"127.0.0.1:{free_ports(1)}"


def objectives(parties, names=("ann", "bob"), **options):
    found = together(parties, [buyer(name, 5, names) for name in names], **options)
    return [getattr(each, "objective", each) for each in found]


def listening():
    return {c.laddr.port for c in psutil.Process().net_connections() if c.status == "LISTEN"}


@pytest.mark.slow
@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
@pytest.mark.parametrize("hidden, other", [("ann", "bob"), ("bob", "ann")])
def test_whoever_can_dial_does(party, at, hidden, other, host):
    before = listening()
    parties = {hidden: party(hidden, None, **{other: at.replace("127.0.0.1", host)})}
    assert listening() <= before
    parties[other] = party(other, at, **{hidden: None})
    for algorithm in "auto", "dpop":
        assert objectives([parties["ann"], parties["bob"]], algorithm=algorithm) == [12, 12]


def test_a_party_whose_address_cannot_be_reached_dials(party):
    first = free_ports(3)
    ann, bob, nowhere = (f"127.0.0.1:{port}" for port in range(first, first + 3))
    assert objectives([party("ann", ann, bob=nowhere), party("bob", bob, ann=ann)]) == [12, 12]


def test_two_parties_with_no_address(party):
    with pytest.raises(InputError, match=r"neither ann nor bob.*ssh -R"):
        party("ann", None, bob=None)


@pytest.mark.parametrize("listens", [True, False])
@pytest.mark.parametrize(
    "saved",
    [
        lambda own, other: f"Bob's, from March\n{own}# the end\n".encode(),
        lambda own, other: own.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda own, other: own.encode("utf-16"),
        lambda own, other: (own + other).encode(),
        lambda own, other: (other + own).encode(),
    ],
)
def test_certificates_are_compared_and_not_their_text(party, at, keys, tmp_path, saved, listens):
    (pem := tmp_path / "bob.pem").write_bytes(
        saved(*((keys / f"{n}.pem").read_text() for n in ("bob", "eve")))
    )
    mine, theirs = (at, None) if listens else (None, at)
    assert objectives([party("ann", mine, bob=(theirs, pem)), party("bob", theirs, ann=mine)]) == [
        12,
        12,
    ]


@pytest.mark.slow
def test_peers_are_added_and_removed_while_the_other_links_stay(party, at, keys):
    ann, bob = party("ann", at, bob=None), party("bob", None, ann=at)
    models = [maker(name, worth, 4) for worth, name in enumerate(NAMES, 1)]
    assert together([ann, bob], models[:2], coordinator="ann")[0].objective == -12
    link = ann._peers._network.endpoint.links["bob"].stream
    ann.add_peer("cy", None, keys / "cy.pem")
    cy = party("cy", None, wait=1, ann=at)
    assert together([ann, bob, cy], models, coordinator="ann")[2].objective == -22
    ann.remove_peer("cy")
    first, _, last = together([ann, bob, cy], models, coordinator="ann")
    assert first.objective == -12 and isinstance(last, NodeError)
    assert ann._peers._network.endpoint.links["bob"].stream is link
    with pytest.raises(InputError, match="cy"):
        ann.remove_peer("cy")


@pytest.mark.slow
def test_one_who_is_absent_is_told_and_takes_part_in_the_next_solve(party, at):
    ann, bob = party("ann", at, wait=1, bob=None, cy=None), party("bob", None, ann=at)
    models, options = (
        [maker(name, worth, 4) for worth, name in enumerate(NAMES, 1)],
        {"coordinator": "ann", "allow_absent": True},
    )
    for _ in range(2):
        first, second = together([ann, bob], models[:2], **options)
        assert (first.details["absent"], second.objective) == (["cy"], -12)
    for _ in range(2):  # It does not know how many solves it has missed, the second time neither.
        with party("cy", None, ann=at) as cy:
            results = together([ann, bob, cy], models, **options)
        assert (results[0].details["absent"], results[2].objective) == ([], -22)


@pytest.mark.slow
def test_a_party_rejoins(party, at):
    ann, first, asked = (
        party("ann", at, rejoin=True, bob=None),
        party("bob", None, ann=at),
        threading.Event(),
    )
    stuck = Planner(lambda prices: asked.set() or time.sleep(30), ["power"])

    async def crash_and_return():
        work = asyncio.ensure_future(ann.solve_async(maker("ann", 1, 4), coordinator="ann"))
        doomed = asyncio.ensure_future(first.solve_async(stuck, coordinator="ann"))
        await asyncio.to_thread(asked.wait)
        call = first._peers._network.endpoint._calls["ann"]
        call.get_loop().call_soon_threadsafe(call.cancel)
        result = await party("bob", None, ann=at).solve_async(maker("bob", 2, 4), coordinator="ann")
        doomed.cancel()
        with suppress(DcopError, asyncio.CancelledError):
            await doomed
        return (await work).objective, result.objective

    assert asyncio.run(crash_and_return()) == (-12, -12)


class Gateway(threading.Thread):
    """It answers every connection with an error page."""

    def __init__(self, address):
        super().__init__(daemon=True)
        self.server, self.calls = (
            socket.create_server(("127.0.0.1", int(address.split(":")[1]))),
            [],
        )
        self.start()

    def run(self):
        with suppress(OSError):
            while True:
                with self.server.accept()[0] as connection, suppress(OSError):
                    connection.settimeout(0.05)
                    with suppress(OSError):
                        self.calls.append((time.monotonic(), connection.recv(4096)))
                    connection.sendall(b"HTTP/1.1 503 Service Unavailable\r\n\r\n")

    def stop(self):
        self.server.shutdown(socket.SHUT_RDWR)
        self.server.close()
        self.join()


@pytest.mark.slow
def test_it_waits_behind_a_gateway_names_the_host_and_backs_off(party, at):
    gateway, ann = (
        Gateway(at),
        party("ann", None, wait=30, bob=at.replace("127.0.0.1", "localhost")),
    )

    async def bob_comes_late():
        work = asyncio.ensure_future(ann.solve_async(buyer("ann", 5, NAMES[:2])))
        await asyncio.sleep(8)
        gateway.stop()
        await party("bob", at, ann=None).solve_async(buyer("bob", 5, NAMES[:2]))
        return (await work).objective

    assert asyncio.run(bob_comes_late()) == 12
    assert all(b"localhost" in hello for _, hello in gateway.calls)
    seconds = [when - gateway.calls[0][0] for when, _ in gateway.calls]
    assert sum(each < 4 for each in seconds) > 2 * sum(each >= 4 for each in seconds) > 0


@pytest.mark.slow
def test_a_proxy_that_refuses_is_passed_by_or_else_named(party, at, monkeypatch):
    monkeypatch.setenv("https_proxy", f"http://user:hush@{(proxy := f'127.0.0.1:{free_ports(1)}')}")
    monkeypatch.delenv("no_proxy", raising=False)
    gateway, ann = Gateway(proxy), party("ann", None, wait=1, bob=at)
    with pytest.raises(NodeError, match=f"proxy {proxy}: it answered HTTP/1.1 503") as caught:
        ann.solve(buyer("ann", 5, NAMES[:2]))
    assert "hush" not in str(caught.value) and b"Basic dXNlcjpodXNo" in gateway.calls[0][1]
    ann.close()
    assert objectives([party("ann", None, bob=at), party("bob", at, ann=None)]) == [12, 12]
    gateway.stop()


@pytest.mark.parametrize(
    "no_proxy, address, is_used",
    [
        ("", "grid.example:1", True),
        ("", "127.0.0.1:1", False),
        ("other.example, .example", "grid.example:1", False),
        ("rid.example", "grid.example:1", True),
        ("grid.example:2", "grid.example:1", True),
        ("10.0.0.0/8", "10.1.2.3:1", False),
        ("*", "10.1.2.3:1", False),
    ],
)
def test_no_proxy(monkeypatch, no_proxy, address, is_used):
    monkeypatch.setenv("https_proxy", "proxy.example:3128")
    monkeypatch.setenv("no_proxy", no_proxy)
    assert Proxy.to(address) == (Proxy("proxy.example:3128", "") if is_used else None)


@pytest.mark.parametrize(
    "setting", ["https://u:hush@p.example", "socks5://u:hush@p", "http://u:hush@p:x"]
)
def test_a_proxy_that_cannot_be_used_is_refused(monkeypatch, setting):
    monkeypatch.setenv("https_proxy", setting)
    monkeypatch.delenv("no_proxy", raising=False)
    with pytest.raises(InputError, match="https_proxy") as caught:
        Proxy.to("grid.example:1")
    assert "hush" not in str(caught.value)


@pytest.mark.parametrize("name", ["a#b", "a%20b"])
def test_any_temporary_folder_will_do(party, at, monkeypatch, name):
    with tempfile.TemporaryDirectory(name) as folder:
        monkeypatch.setattr(tempfile, "tempdir", folder)
        ann = party("ann", None, bob=at.replace("127.0.0.1", "localhost"))
        assert objectives([ann, party("bob", at, ann=None)]) == [12, 12]
