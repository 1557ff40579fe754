"""Writes one node file for each owner."""

import copy
import json
import secrets
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from google.protobuf import json_format

from dcop_node.errors import InputError
from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.own_models import of_whole_model
from dcop_node.model.chains import lay_chains
from dcop_node.model.costs import MAX_TABLE_CELLS
from dcop_node.model.linear import LinearModel
from dcop_node.model.problem import Problem
from dcop_node.model.settings import MIN_FILL, Settings
from dcop_node.model.sums import Part, Sum, variables_of
from dcop_node.model.view import LocalView, local_views
from dcop_node.run.start import prepare
from dcop_node.run.whole_tables import with_whole_tables
from dcop_node.wire.addresses import is_loopback, join_address, reachable
from dcop_node.wire.handshake import identity_of
from launcher.deploy import certificates
from launcher.deploy.host import Host
from launcher.deploy.layout import lay_out
from launcher.deploy.placement import holdings
from launcher.formats import pydcop_writer, writing
from launcher.formats.proto_json_writer import to_message
from launcher.parties.node_file import VERSION_WITH_PARTIES, chosen_settings, stems_for, tls_section
from launcher.parties.setup import check_explaining
from launcher.parties.split_models import files_of_parties

Tell = Callable[[str], None]
_MOST_PARTIES_ALL_LINKED = 32


def split(
    model: Problem | LinearModel,
    options: RunOptions,
    hosts: Sequence[Host],
    first_port: int,
    folder: Path,
    *,
    form: str = "yaml",
    keep_authority: Path | None = None,
    tell: Tell = lambda text: None,
) -> list[Path]:
    """Returns the node files. A linear part lies beside its node file."""
    authority = None if options.insecure else certificates.Authority()
    # JSON has no shared sums, so `auto` keeps a problem that is to be written in it as tables.
    is_for_tables = form == "json" and isinstance(model, Problem) and options.algorithm == "auto"
    if (
        parties := None
        if is_for_tables and not options.coordinator
        else of_whole_model(model, options, apart=True)
    ):
        listening = parties.first.settings.coordinator
        names = [listening] if listening else list(parties.views)
        addresses = _addresses_of_parties(names, hosts, first_port)
        files = files_of_parties(parties, options, addresses, authority, form, tell)
    else:
        assert isinstance(model, Problem)
        files = _TableFiles(model, options, hosts, first_port, tell).texts(authority, form)
    if taken := [folder / name for name in files if (folder / name).exists()]:
        raise InputError(
            f"{taken[0]} exists, and may hold the only copy of a key; use another folder"
        )
    if authority and keep_authority:
        authority.keep(keep_authority)
    for name, text in files.items():
        certificates.write_private(folder / name, text)
    return [folder / name for name in files if name.endswith(form)]


def _addresses_of_parties(
    names: Sequence[str], hosts: Sequence[Host], first_port: int
) -> dict[str, str]:
    """Hosts are given agents and their variables, so each party stands for one of each."""
    problem = Problem()
    for name in names:
        problem.add_variable(name, [0], agent=name)
    views, own = local_views(problem, Settings()), {name: name for name in names}
    hosts = hosts if len(names) > 1 else [replace(h, agents=(), variables=()) for h in hosts[:1]]
    return _addresses(problem, views, own, hosts, first_port)


class _TableFiles:
    def __init__(
        self,
        problem: Problem,
        options: RunOptions,
        hosts: Sequence[Host],
        first_port: int,
        tell: Tell,
    ) -> None:
        problem.check_is_whole()
        writing.check_writable(problem)
        self._problem, settings = to_share(problem, options, tell)
        owners, variables = zip(*holdings(self._problem, self._problem.variables), strict=True)
        self._owned = dict(zip(writing.distinct(owners), variables, strict=True))
        self._party_of = {name: party for party, names in self._owned.items() for name in names}
        self._links_strangers, self._is_basic = options.tree == MIN_FILL, options.basic
        would_link_too_many = self._links_strangers and len(owners) > _MOST_PARTIES_ALL_LINKED
        self._is_direct = _is_direct(options, would_link_too_many, tell)
        check_explaining(options, self._is_direct)
        self._server_of = self._party_of if self._is_direct else {n: n for n in self._party_of}
        self._views = local_views(self._problem, settings)
        self._addresses = _addresses(self._problem, self._views, self._server_of, hosts, first_port)
        self._common = _common(options, settings, self._is_direct)
        self._holders = {
            s.name: len({self._party_of[n] for n in s.scope}) for s in self._problem.sums
        }

    def texts(self, authority: certificates.Authority | None, form: str) -> dict[str, str]:
        # A variable's name must not follow from a certificate. So a party has one random identity,
        # unless strangers must work out each other's. Foreign nodes know only the plain kind.
        is_plain = self._is_direct or self._links_strangers or self._is_basic
        random = {} if is_plain else {p: identity_of(secrets.token_hex(16)) for p in self._owned}
        salt = secrets.token_hex(16) if self._links_strangers and not self._is_direct else ""
        files, agents = {}, self._party_of if self._is_direct else {}
        for stem, (party, names) in zip(stems_for(self._owned), self._owned.items(), strict=True):
            node = self._node_section(
                names, part := part_for(self._problem, self._views, names, agents)
            )
            if authority and random:
                node["identities"] = {name: random[self._party_of[name]] for name in part.variables}
            if authority:
                own = [random[party]] if random else [identity_of(n, salt) for n in node["listen"]]
                node["tls"] = tls_section(authority.issue(own)) | ({"salt": salt} if salt else {})
            files[f"{stem}.{form}"] = _text(part, node, form, self._is_direct)
        return files

    def _node_section(self, names: Sequence[str], part: Problem) -> dict[str, Any]:
        def addresses(variables: Iterable[str]) -> dict[str, str]:
            return {self._server_of[n]: self._addresses[self._server_of[n]] for n in variables}

        node: dict[str, Any] = self._common | {"listen": (own := addresses(names))}
        if part.sums:
            holders = self._holders if self._is_direct else {}
            node["lines"] = {
                each.name: _line(each, holders.get(each.name, 0)) for each in part.sums
            }
            if any("parties" in line for line in node["lines"].values()):
                node["version"] = VERSION_WITH_PARTIES
        known = self._party_of if self._links_strangers and self._is_direct else part.variables
        if peers := {server: at for server, at in addresses(known).items() if server not in own}:
            node["peers"] = peers
        return node


def _line(part: Sum, holders: int) -> dict[str, Any]:
    line = {"places": {name: place + 1 for name, place in part.places.items()}}
    return line | ({"parties": holders} if holders and not part.is_free else {})


def _is_direct(options: RunOptions, would_link_too_many: bool, tell: Tell) -> bool:
    if options.links == "auto" and would_link_too_many:
        tell("min-fill would link each pair of so many parties, so each variable gets its own port")
    return options.links == "direct" or (
        options.links == "auto" and not options.basic and not would_link_too_many
    )


def to_share(problem: Problem, options: RunOptions, tell: Tell) -> tuple[Problem, Settings]:
    """With its constant in a relation, and its sums under names of their own."""
    given, algorithm = problem.sums, options.declared
    if options.basic:
        if wide := [each.name for each in given if each.cells > MAX_TABLE_CELLS]:
            raise InputError(f"the basic subset has no sums, and {wide[0]} is too wide for a table")
        problem = with_whole_tables(problem, given)
    problem, _, settings = prepare(problem, algorithm, options.settings(1).for_parties())
    problem = copy.copy(problem)
    if whole := sorted({each.name for each in given} - {each.name for each in problem.sums}):
        tell(
            f"{len(whole)} sum(s), such as {whole[0]}, are written as tables, which show all their "
            "terms to the parties in them"
        )
    problem.relations, problem.constant = writing.relations_with_constant(problem), 0
    names = writing.distinct(each.name for each in problem.sums)
    problem.sums = [
        replace(each, name=name) for each, name in zip(problem.sums, names, strict=True)
    ]
    if algorithm.needs_chains:
        lay_chains(problem)  # to refuse now what the parties could not lay
    return problem, settings


def part_for(
    problem: Problem,
    views: Mapping[str, LocalView],
    names: Sequence[str],
    party_of: Mapping[str, str],
) -> Problem:
    """All that the owner of some variables may know."""
    part = Problem(problem.sense, problem.name)
    for name in (*names, *(other for own in names for other in views[own].neighbours)):
        part.variables[name] = replace(problem.variables[name], agent=party_of.get(name))
    part.initial = {name: problem.initial[name] for name in names if name in problem.initial}
    part.relations = list(dict.fromkeys(r for name in names for r in views[name].relations))
    part.sums = list(_parts_of_sums(problem.sums, dict.fromkeys(names)))
    return part


def _parts_of_sums(sums: Sequence[Sum], own: Collection[str]) -> Iterator[Part]:
    for whole in sums:
        if places := [whole.places[name] for name in own if name in whole.places]:
            terms = tuple(t for t in whole.terms if any(name in own for name in t.variables))
            near = {place + step for place in places for step in (-1, 0, 1)}
            near |= {whole.places[name] for term in terms for name in variables_of(term)}
            line = {whole.scope[p]: p for p in sorted(near) if 0 <= p < len(whole.scope)}
            yield Part(whole.name, terms, *whole.costing, line)


def _addresses(
    problem: Problem,
    views: Mapping[str, LocalView],
    server_of: Mapping[str, str],
    hosts: Sequence[Host],
    first_port: int,
) -> dict[str, str]:
    shares = lay_out(problem, views, hosts or [Host("127.0.0.1", "ssh")], 1, direct=True)
    known_as = [share.host.address or share.host.name.rpartition("@")[2] for share in shares]
    if any(map(is_loopback, known_as)):
        known_as = reachable(known_as)
    addresses, ports = {}, count(first_port)
    for share, address in zip(shares, known_as, strict=True):
        first, last = share.ports
        servers = dict.fromkeys(map(server_of.__getitem__, share.variables))
        for server, port in zip(servers, count(first) if first else ports, strict=False):
            if last and port > last:
                raise InputError(f"{share.host.name} needs {len(servers)} ports; widen its ports")
            if port >= 2**16:
                raise InputError("the ports run past 65535; give a lower --first-port")
            addresses[server] = join_address(address, port)
    return addresses


def _common(options: RunOptions, settings: Settings, is_direct: bool) -> dict[str, Any]:
    """What all files say alike. That includes parameters worked out from the whole problem."""
    plain = options.declared.encoded({})
    is_first = options.basic and not is_direct  # which foreign nodes of any age can read
    common: dict[str, Any] = {
        "version": 1 if is_first else 2,
        "run": secrets.token_hex(8),
    }
    common |= {} if is_first else {"links": "direct" if is_direct else "grpc"}
    common |= chosen_settings(options)
    if params := {
        n: str(json.loads(text)) for n, text in settings.params.items() if text != plain[n]
    }:
        common["params"] = params
    return common


def _text(part: Problem, node: Mapping[str, Any], form: str, is_compact: bool) -> str:
    if form == "json":
        problem = json_format.MessageToDict(to_message(part), preserving_proto_field_name=True)
        return json.dumps({"problem": problem, "node": node}, indent=1, ensure_ascii=False) + "\n"
    sections = pydcop_writer.sections(
        part, part.variables.values(), part.relations, compact=is_compact
    )
    return pydcop_writer.dump(sections | {"node": node})
