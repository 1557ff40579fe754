"""One party's file: its part of the problem in the usual YAML, and a `node:` section."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dcop_node.errors import InputError, unknown
from dcop_node.lifecycle.options import RunOptions
from dcop_node.model.costs import MAX_TABLE_CELLS
from dcop_node.model.linear import LinearModel
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Relation
from dcop_node.model.sums import Sum
from dcop_node.wire.control import Credentials
from dcop_node.wire.handshake import Peer
from launcher.deploy import certificates
from launcher.deploy.hosts_file import check_version
from launcher.formats import load, proto_json
from launcher.formats.pydcop import read_sections
from launcher.formats.reading import Reading, at
from launcher.formats.text import read_document
from launcher.formats.writing import distinct
from launcher.formats.yaml_tree import Node, parse_yaml
from launcher.parties.setup import DEFAULT_RUN, Setup, peer_at, secured
from launcher.parties.shared_sums import check_lines, count_holders, read_lines

VERSION_WITH_PARTIES, FORMAT_VERSION = 3, 4
"""Version 1 has only gRPC links. Version 2 has no own models, and an address for everyone.
Version 3 has no shared variables, reserves or masks, and own models only with a coordinator."""
_TEXTS = ("algorithm", "tree", "max_memory", "coordinator")
_SWITCHES = (
    "neighbours_only",
    "basic",
    "insist",
    "merge_tied",
    "explain",
    "as_one",
    "allow_absent",
    "among_known",
)
_NUMBERS, _REALS = (
    ("seed", "goods_per_message", "rounds", "masked"),
    ("time_limit", "gap", "fallback"),
)
_SETTINGS = (*_TEXTS, *_SWITCHES, *_NUMBERS, *_REALS)
_KEYS = (
    "version",
    "run",
    "links",
    "listen",
    "peers",
    "identities",
    "tls",
    "params",
    "lines",
    "model",
    "shared",
    "shared_variables",
    "reserve",
    "certificates",
    *_SETTINGS,
)
_PEMS = ("authority", "certificate", "key")


@dataclass(frozen=True)
class NodeFile:
    problem: Problem | LinearModel
    options: RunOptions
    setup: Setup


def read_node_file(path: str, reading: Reading) -> NodeFile:
    document = read_document(path)
    with at(path):
        entries = parse_yaml(document).entries()
        if "node" not in entries:
            raise InputError("it has no `node:` section; `dcop split` writes such files")
        fields = entries.pop("node")[1].fields(_KEYS, ["listen"])
        check_version(fields, FORMAT_VERSION)
        if "coordinator" in fields or "model" in fields:
            model = _own_model(entries, fields, reading)
            return NodeFile(model, _options(fields), _direct_setup(fields))
        # Each party's file may have been written alone, so what can be one table stays one.
        reading = replace(
            reading, most_whole_cells=MAX_TABLE_CELLS, lines=read_lines(fields.get("lines"))
        )
        if "problem" in entries:
            problem = proto_json.read(replace(document, text=_problem_in(document.text)), reading)
        else:
            problem = read_sections([entries], reading)
        setup = _setup(fields, problem)
        own = dict.fromkeys(
            n for n in problem.variables if setup.server_of(problem, n) in setup.listen
        )
        check_lines(problem, reading.lines, own)
        count_holders(problem, fields.get("lines"))
        if not any(each.shared_with for each in problem.sums):
            _keep_what_concerns(problem, own)
            setup.own(problem)
        return NodeFile(problem, _options(fields), setup)


def read_direct_setup(path: str) -> Setup:
    """Of a file whose problem may be faulty. Its links are direct, unless it says otherwise."""
    entries = parse_yaml(read_document(path)).entries()
    if "node" not in entries:
        raise InputError("it has no `node:` section")
    return _direct_setup(entries["node"][1].fields(_KEYS, ["listen"]))


def _direct_setup(fields: Mapping[str, Node]) -> Setup:
    stand_in = Problem()
    for name in _listening(fields):
        stand_in.add_variable(f"of {name}", [0], agent=name)
    return _setup(fields, stand_in)


def _own_model(
    entries: dict[str, tuple[Node, Node]], fields: Mapping[str, Node], reading: Reading
) -> Problem | LinearModel:
    """The file that `model` names, or the other sections, or nothing."""
    if "model" not in fields:
        for key in {"shared", "shared_variables"} & fields.keys():
            raise InputError(f"`{key}` names parts of a `model`, but the file has none")
        return read_sections([entries], reading) if entries else Problem()
    if entries:
        raise InputError(f"with a `model`, the file cannot also have `{next(iter(entries))}`")
    shared: dict[str, Any] = {
        key: [item.text() for item in fields[key].items()]
        for key in ("shared", "shared_variables")
        if key in fields
    }
    path = Path(fields["model"].file).parent / fields["model"].text()
    model: Problem | LinearModel = load(path, allow_python=reading.allow_python, **shared)
    return model


def _listening(fields: Mapping[str, Node]) -> list[str]:
    if not (names := list(fields["listen"].entries())):
        raise InputError("`listen:` names no variable or party; for no port, write `NAME: null`")
    return names


def _setup(fields: Mapping[str, Node], problem: Problem) -> Setup:
    names = _listening(fields)
    is_direct = _is_direct(fields.get("links"), names, problem)
    tls = fields["tls"].fields((*_PEMS, "identity", "salt"), ["key"]) if "tls" in fields else {}
    known = fields["identities"].entries() if "identities" in fields else {}
    identities = {name: value.text() for name, (_, value) in known.items()}
    identities |= dict.fromkeys(names, tls["identity"].text()) if "identity" in tls else {}
    listen, peers = (
        _peers(fields[key], None if is_direct else problem, identities) if key in fields else {}
        for key in ("listen", "peers")
    )
    peers = {name: peer for name, peer in peers.items() if name not in listen}
    setup = Setup(
        fields["run"].text() if "run" in fields else DEFAULT_RUN,
        listen,
        peers,
        is_direct,
        Credentials(),
    )
    others = fields["certificates"].entries() if "certificates" in fields else {}
    setup = replace(
        setup, certificates={n: certificates.of_a_peer(_pem(v)) for n, (_, v) in others.items()}
    )
    if not tls:
        return setup
    own = tls.setdefault("certificate", tls["key"])  # `dcop identity` writes both into one file
    file = own.file if "-----BEGIN" in own.raw else Path(own.file).parent / own.raw
    setup = replace(setup, salt=tls["salt"].text() if "salt" in tls else "")
    return secured(setup, *(_pem(tls[key]) if key in tls else "" for key in _PEMS), file=file)


def _is_direct(links: Node | None, listening: Sequence[str], problem: Problem) -> bool:
    """Unless the file says, that is whether it names an agent rather than variables."""
    if links is None:
        agents = {variable.agent for variable in problem.variables.values()}
        return len(listening) == 1 and listening[0] in agents - problem.variables.keys()
    with links.place():
        if links.text() not in ("grpc", "direct"):
            raise unknown("kind of links", links.text(), ("grpc", "direct"))
        if links.text() == "direct" and len(listening) > 1:
            raise InputError("on direct links, `listen:` has only the party's name")
    return links.text() == "direct"


def _keep_what_concerns(problem: Problem, own: Mapping[str, None]) -> None:
    """A wide function is read as pieces, of which some are only the others' business."""
    pieces: list[Relation | Sum] = [*problem.relations, *problem.sums]
    ours = {each.name for each in pieces if not own.keys().isdisjoint(each.scope)}
    if stray := next((each for each in pieces if each.name not in ours), None):
        raise InputError(f"constraint {stray.name} involves none of this party's variables")
    problem.relations = [r for r in problem.relations if not own.keys().isdisjoint(r.scope)]


def _problem_in(text: str) -> str:
    try:
        return json.dumps(json.loads(text)["problem"])
    except ValueError as error:
        raise InputError(f"with the key `problem` it must be JSON: {error}") from None


def _peers(node: Node, problem: Problem | None, identities: Mapping[str, str]) -> dict[str, Peer]:
    """Of variables in the `problem`, or else of parties."""
    peers = {}
    for name, (key, value) in node.entries().items():
        with key.place():
            if problem and name not in problem.variables:
                raise unknown("variable", name, problem.variables)
            fields = (
                value.fields(("address", "identity", "certificate"), [])
                if value.kind == "mapping"
                else {"address": value}
            )
            identity = (
                fields["identity"].text() if "identity" in fields else identities.get(name, "")
            )
            certificate = _pem(fields["certificate"]) if "certificate" in fields else ""
            is_hidden = "address" not in fields or fields["address"].is_empty
            address = None if is_hidden else fields["address"].text()
            peers[name] = peer_at(address, identity, certificate)
    return peers


def _options(fields: Mapping[str, Node]) -> RunOptions:
    chosen: dict[str, Any] = {key: fields[key].text() for key in _TEXTS if key in fields}
    chosen |= {key: fields[key].boolean() for key in _SWITCHES if key in fields}
    chosen |= {key: fields[key].integer(-(2**63), 2**63) for key in _NUMBERS if key in fields}
    chosen |= {key: fields[key].number() for key in _REALS if key in fields}
    if "params" in fields:
        chosen["params"] = {name: v.text() for name, (_, v) in fields["params"].entries().items()}
    if "reserve" in fields:
        chosen["reserve"] = {
            row: _amount(its) for row, (_, its) in fields["reserve"].entries().items()
        }
    # Parties keep their structure to themselves unless they all say otherwise.
    chosen.setdefault("neighbours_only", chosen.get("tree") != "min-fill")
    return RunOptions(**chosen)


def _amount(node: Node) -> float | dict[str, float]:
    if node.kind != "mapping":
        return node.number()
    return {party: its.number() for party, (_, its) in node.entries().items()}


def _pem(node: Node) -> str:
    """The text itself, or the file that it names."""
    if "-----BEGIN" in node.text():
        certificates.warn_if_exposed(Path(node.file), node.raw)
        return node.raw
    return certificates.read_pem(Path(node.file).parent / node.raw)


# For those who write such files


def chosen_settings(options: RunOptions) -> dict[str, Any]:
    plain = RunOptions()
    chosen = {k: getattr(options, k) for k in _SETTINGS if getattr(options, k) != getattr(plain, k)}
    return {"algorithm": options.algorithm} | chosen


def tls_section(issued: Credentials) -> dict[str, str]:
    return {key: getattr(issued, key) for key in _PEMS}


def stems_for(parties: Iterable[str]) -> Iterator[str]:
    return distinct(re.sub(r"[^\w-]", "_", party)[:100].lower() for party in parties)
