"""Who a party is, and where its peers are."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from dcop_node.errors import InputError
from dcop_node.lifecycle.options import RunOptions
from dcop_node.model.problem import Problem
from dcop_node.model.view import neighbourhoods
from dcop_node.wire.addresses import split_address
from dcop_node.wire.control import Credentials
from dcop_node.wire.handshake import Peer
from launcher.deploy import certificates

DEFAULT_RUN = "run"


@dataclass(frozen=True)
class Setup:
    run: str
    listen: Mapping[str, Peer]
    peers: Mapping[str, Peer]
    """These two are by party on direct links, and otherwise by variable."""
    is_direct: bool
    credentials: Credentials
    salt: str = ""
    fault: str | None = None
    """Why the others will refuse its certificate."""
    certificates: Mapping[str, str] = field(default_factory=dict)
    """Of parties that it may share masks with."""

    @property
    def name(self) -> str:
        """The party's, or on gRPC links that of its first variable."""
        return min(self.listen)

    def __post_init__(self) -> None:
        hidden = [name for name, each in self.peers.items() if not each.address]
        listens = all(each.address for each in self.listen.values())
        if not self.is_direct and (hidden or not listens):
            raise InputError("on gRPC links each variable needs an address; use `links: direct`")
        if hidden and not listens:
            raise InputError(
                f"neither {self.name} nor {hidden[0]} has an address, so neither can dial the "
                "other; one of them must listen, if need be through `ssh -R`"
            )

    def server_of(self, problem: Problem, name: str) -> str:
        """On direct links, a variable with no agent is the party's own."""
        return problem.variables[name].agent or self.name if self.is_direct else name

    def own(self, problem: Problem) -> list[str]:
        """Its variables, each of whose neighbours must have a server."""
        own = [name for name in problem.variables if self.server_of(problem, name) in self.listen]
        if not own:
            raise InputError(f"{self.name} has no variable; give its own that `agent`")
        near, known = neighbourhoods(problem), {*self.listen, *self.peers}
        for name in (other for each in own for other in near[each]):
            if (server := self.server_of(problem, name)) not in known:
                whose = f"{server}, who owns {name}," if self.is_direct else name
                raise InputError(f"{whose} needs an address under `peers:`")
        return own


def peer_at(address: str | None, identity: str = "", certificate: str = "") -> Peer:
    """With no address it only dials."""
    if address is not None and not split_address(address)[1]:
        raise InputError("a node's port cannot be 0, as its neighbours must know it")
    if "PRIVATE KEY" in certificate:
        raise InputError("a peer's file holds a secret key; ask for its .pem file")
    certificate = certificate and certificates.of_a_peer(certificate)
    identity = identity or (certificate and certificates.name_in(certificate))
    return Peer(address or "", identity, None, certificate)


def secured(setup: Setup, authority: str, certificate: str, key: str, *, file: object) -> Setup:
    """It trusts the authority, if there is one, and each certificate that was given for a peer."""
    certificate = certificates.only_certificates(certificate)
    if not authority and (bare := [name for name, p in setup.peers.items() if not p.certificate]):
        raise InputError(f"with no `authority`, the peer {bare[0]} needs a `certificate`")
    pinned = [peer.certificate for peer in setup.peers.values()]
    trusted = "\n".join(filter(None, [authority, *pinned, "" if authority else certificate]))
    credentials = Credentials("", trusted, certificate, key)
    listen = (
        setup.listen
        if authority
        else {n: peer_at(p.address or None, "", certificate) for n, p in setup.listen.items()}
    )
    fault = certificates.fault_of(credentials, file, calls=True, answers=True)
    return replace(setup, listen=listen, credentials=credentials, fault=fault)


def check_explaining(options: RunOptions, is_direct: bool) -> None:
    if options.explain and (options.declared.censor or options.basic or not is_direct):
        raise InputError(
            "parties can --explain only on direct links, and not with pdpop or --basic, "
            "under which they learn nothing but their own values"
        )
