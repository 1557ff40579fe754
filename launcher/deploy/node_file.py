"""One party's file: its part of the problem in the usual YAML, and a `node:` section."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from dcop_node.errors import InputError, unknown
from dcop_node.model.costs import MAX_TABLE_CELLS
from dcop_node.model.problem import Problem
from dcop_node.model.relation import Relation
from dcop_node.model.sums import Sum
from dcop_node.model.view import LocalView, neighbourhoods
from dcop_node.tables.blocks import in_name_order
from dcop_node.tables.table import Table
from dcop_node.wire.addresses import split_address
from dcop_node.wire.control import Credentials
from dcop_node.wire.handshake import Peer, Terms
from launcher.deploy import certificates
from launcher.deploy.hosts_file import check_version
from launcher.deploy.shared_sums import check_lines, read_lines, sum_digests
from launcher.formats import proto_json
from launcher.formats.pydcop import read_sections
from launcher.formats.reading import Reading, at
from launcher.formats.text import read_document
from launcher.formats.yaml_tree import Node, parse_yaml
from launcher.options import RunOptions

FORMAT_VERSION = 1
_TEXTS, _SWITCHES = ("algorithm", "tree", "max_memory"), ("neighbours_only", "basic", "insist")
_NUMBERS, _REALS = ("seed", "goods_per_message", "rounds"), ("time_limit", "gap")
SETTINGS = (*_TEXTS, *_SWITCHES, *_NUMBERS, *_REALS)
_KEYS = ("version", "run", "listen", "peers", "tls", "params", "lines", *SETTINGS)
_PEMS = ("authority", "certificate", "key")


@dataclass(frozen=True)
class Party:
    problem: Problem
    run: str
    options: RunOptions
    own: tuple[str, ...]
    peers: Mapping[str, Peer]
    """Every variable of the file, the party's own too."""
    credentials: Credentials
    fault: str | None
    """Why the others will refuse its certificate."""

    def terms(self, view: LocalView, neighbour: str) -> Terms:
        def values(name: str) -> tuple[str, ...]:
            domain = self.problem.variables[name].values
            return tuple(json.dumps(value, ensure_ascii=False) for value in domain)

        shared = [_digest(r.table) for r in view.relations if neighbour in r.scope]
        shared += self._sum_digests.get(frozenset([view.variable, neighbour]), [])
        digest = hashlib.sha256(b"".join(sorted(shared))).hexdigest()
        return Terms(self.problem.sense, values(view.variable), values(neighbour), digest)

    @cached_property
    def _sum_digests(self) -> dict[frozenset[str], list[bytes]]:
        return sum_digests(self.problem, _digest)


def _digest(table: Table) -> bytes:
    """The same however the scope is ordered, and whether it was listed or computed."""
    order, costs = sorted(table.variables), in_name_order(table).costs()
    return hashlib.sha256(json.dumps([order, [cost + 0 for cost in costs]]).encode()).digest()


def read_party(path: str, reading: Reading) -> Party:
    document = read_document(path)
    with at(path):
        entries = parse_yaml(document).entries()
        if "node" not in entries:
            raise InputError("it has no `node:` section; `dcop split` writes such files")
        fields = entries.pop("node")[1].fields(_KEYS, ["run", "listen"])
        check_version(fields, FORMAT_VERSION)
        # Each party's file may have been written alone, so what can be one table stays one.
        reading = replace(
            reading, most_whole_cells=MAX_TABLE_CELLS, lines=read_lines(fields.get("lines"))
        )
        if "problem" in entries:
            problem = proto_json.read(replace(document, text=_problem_in(document.text)), reading)
        else:
            problem = read_sections([entries], reading)
        tls = fields["tls"].fields((*_PEMS, "identity"), _PEMS) if "tls" in fields else {}
        own = _peers(fields["listen"], problem, tls["identity"].text() if "identity" in tls else "")
        peers = (_peers(fields["peers"], problem, "") if "peers" in fields else {}) | own
        if not own:
            raise InputError("`listen:` names no variable")
        check_lines(problem, reading.lines, own)
        _keep_what_concerns(problem, own)
        near = neighbourhoods(problem)
        if missing := [other for name in own for other in near[name] if other not in peers]:
            raise InputError(f"{missing[0]} needs an address under `peers:`")
        return Party(
            problem, fields["run"].text(), _options(fields), tuple(own), peers, *_credentials(tls)
        )


def _keep_what_concerns(problem: Problem, own: Mapping[str, Peer]) -> None:
    """A wide function is read as pieces, of which some are only the others' business."""
    pieces: list[Relation | Sum] = [*problem.relations, *problem.sums]
    ours = {each.name for each in pieces if not own.keys().isdisjoint(each.scope)}
    if stray := next((each for each in pieces if each.name not in ours), None):
        raise InputError(f"constraint {stray.name} involves no variable under `listen:`")
    problem.relations = [r for r in problem.relations if not own.keys().isdisjoint(r.scope)]


def _problem_in(text: str) -> str:
    try:
        return json.dumps(json.loads(text)["problem"])
    except ValueError as error:
        raise InputError(f"with the key `problem` it must be JSON: {error}") from None


def _peers(node: Node, problem: Problem, identity: str) -> dict[str, Peer]:
    peers = {}
    for name, (key, value) in node.entries().items():
        with key.place():
            if name not in problem.variables:
                raise unknown("variable", name, problem.variables)
            fields = (
                value.fields(("address", "identity"), ["address"])
                if value.kind == "mapping"
                else {"address": value}
            )
            if not split_address(fields["address"].text())[1]:
                raise InputError("a node's port cannot be 0, as its neighbours must know it")
            peers[name] = Peer(
                fields["address"].raw,
                fields["identity"].text() if "identity" in fields else identity,
            )
    return peers


def _options(fields: Mapping[str, Node]) -> RunOptions:
    chosen: dict[str, Any] = {key: fields[key].text() for key in _TEXTS if key in fields}
    chosen |= {key: fields[key].boolean() for key in _SWITCHES if key in fields}
    chosen |= {key: fields[key].integer(-(2**63), 2**63) for key in _NUMBERS if key in fields}
    chosen |= {key: fields[key].number() for key in _REALS if key in fields}
    if "params" in fields:
        chosen["params"] = {name: v.text() for name, (_, v) in fields["params"].entries().items()}
    # Parties keep their structure to themselves unless they all say otherwise.
    chosen.setdefault("neighbours_only", chosen.get("tree") != "min-fill")
    return RunOptions(**chosen)


def _credentials(tls: Mapping[str, Node]) -> tuple[Credentials, str | None]:
    if not tls:
        return Credentials(), None
    pems: Sequence[str] = [
        node.raw
        if "-----BEGIN" in node.text()
        else certificates.read_pem(Path(node.file).parent / node.raw)
        for node in map(tls.__getitem__, _PEMS)
    ]
    own = tls["certificate"]
    file = own.file if "-----BEGIN" in own.raw else Path(own.file).parent / own.raw
    credentials = Credentials("", *pems)
    return credentials, certificates.fault_of(credentials, file, calls=True, answers=True)
