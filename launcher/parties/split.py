"""Writes one node file for each owner."""

import copy
import json
import secrets
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from google.protobuf import json_format

from dcop_node.errors import InputError
from dcop_node.lifecycle.options import RunOptions
from dcop_node.lifecycle.to_market import goes_by_prices, is_asked_for
from dcop_node.model.chains import lay_chains
from dcop_node.model.costs import MAX_TABLE_CELLS
from dcop_node.model.linear import LinearModel
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Variable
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
from launcher.parties.node_file import FORMAT_VERSION, chosen_settings, stems_for, tls_section
from launcher.parties.setup import check_explaining
from launcher.parties.split_by_prices import files_for_prices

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
    may_be_priced = form == "yaml" or is_asked_for(model, options)
    if isinstance(model, LinearModel) or (
        may_be_priced and goes_by_prices(model, options, apart=True)
    ):
        address = _addresses(*_lone_variable(), {"": ""}, hosts[:1], first_port)[""]
        files = files_for_prices(model, options, address, authority, form, tell)
    else:
        files = _files(model, options, hosts, first_port, authority, form, tell)
    if taken := [folder / name for name in files if (folder / name).exists()]:
        raise InputError(
            f"{taken[0]} exists, and may hold the only copy of a key; use another folder"
        )
    if authority and keep_authority:
        authority.keep(keep_authority)
    for name, text in files.items():
        certificates.write_private(folder / name, text)
    return [folder / name for name in files if name.endswith(form)]


def _lone_variable() -> tuple[Problem, Mapping[str, LocalView]]:
    """In place of a coordinator, who alone needs an address."""
    problem = Problem()
    problem.variables[""] = Variable("", (0,), None, {0: 0})
    return problem, local_views(problem, Settings())


def _files(
    problem: Problem,
    options: RunOptions,
    hosts: Sequence[Host],
    first_port: int,
    authority: certificates.Authority | None,
    form: str,
    tell: Tell,
) -> dict[str, str]:
    problem.check_is_whole()
    writing.check_writable(problem)
    problem, settings = to_share(problem, options, tell)
    owned = holdings(problem, problem.variables)
    owned = list(
        zip(writing.distinct(owner for owner, _ in owned), (n for _, n in owned), strict=True)
    )
    party_of = {name: party for party, names in owned for name in names}
    links_strangers = options.tree == MIN_FILL
    is_direct = _is_direct(options, links_strangers and len(owned) > _MOST_PARTIES_ALL_LINKED, tell)
    check_explaining(options, is_direct)
    server_of = party_of if is_direct else {name: name for name in party_of}
    views = local_views(problem, settings)
    addresses = _addresses(problem, views, server_of, hosts, first_port)
    common, files = _common(options, settings, is_direct), {}
    holders = {each.name: len({party_of[name] for name in each.scope}) for each in problem.sums}
    # A variable's name must not follow from a certificate. So a party has one random identity,
    # unless strangers must work out each other's. Foreign nodes know only the plain kind.
    is_random = authority and not (is_direct or links_strangers or options.basic)
    salt = secrets.token_hex(16) if links_strangers and not is_direct else ""
    random = {party: identity_of(secrets.token_hex(16)) for party, _ in owned if is_random}
    stems = stems_for(party for party, _ in owned)
    for stem, (party, names) in zip(stems, owned, strict=True):
        part = part_for(problem, views, names, party_of if is_direct else {})
        own = dict.fromkeys(server_of[name] for name in names)
        known = party_of if links_strangers and is_direct else part.variables
        node: dict[str, Any] = common | {"listen": {server: addresses[server] for server in own}}
        if part.sums:
            node["lines"] = {s.name: _line(s, is_direct and holders[s.name]) for s in part.sums}
            if any("parties" in line for line in node["lines"].values()):
                node["version"] = FORMAT_VERSION
        if peers := {
            server_of[n]: addresses[server_of[n]] for n in known if server_of[n] not in own
        }:
            node["peers"] = peers
        if random:
            node["identities"] = {name: random[party_of[name]] for name in part.variables}
        if authority:
            issued = authority.issue(
                [random[party]] if random else [identity_of(n, salt) for n in own]
            )
            node["tls"] = tls_section(issued) | ({"salt": salt} if salt else {})
        files[f"{stem}.{form}"] = _text(part, node, form, is_direct)
    return files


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
