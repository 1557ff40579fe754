"""Writes one node file for each agent."""

import json
import re
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from google.protobuf import json_format

from dcop_node.errors import InputError
from dcop_node.model.problem import Problem
from dcop_node.model.settings import Settings
from dcop_node.model.view import LocalView, local_views
from dcop_node.run.start import prepare
from dcop_node.wire.addresses import is_loopback, join_address, reachable
from dcop_node.wire.handshake import identity_of
from launcher.deploy import certificates
from launcher.deploy.host import Host
from launcher.deploy.layout import lay_out
from launcher.deploy.node_file import FORMAT_VERSION, SETTINGS
from launcher.deploy.placement import holdings
from launcher.deploy.sum_parts import for_parties, parts_for, written_lines
from launcher.formats import pydcop_writer, writing
from launcher.formats.proto_json_writer import to_message
from launcher.options import RunOptions


def split(
    problem: Problem,
    options: RunOptions,
    hosts: Sequence[Host],
    first_port: int,
    folder: Path,
    *,
    form: str = "yaml",
    keep_authority: Path | None = None,
    tell: Callable[[str], None] = lambda text: None,
) -> list[Path]:
    writing.check_writable(problem)
    if problem.sums:
        problem, options, settings = for_parties(problem, options, tell)
    else:
        settings = prepare(problem, options.declared, options.settings(1))[2]
    views = local_views(problem, settings)
    addresses, owned = (
        _addresses(problem, views, hosts, first_port),
        holdings(problem, problem.variables),
    )
    common, files = _common(options, settings), {}
    authority = None if options.insecure else certificates.Authority()
    stems = writing.distinct(re.sub(r"[^\w-]", "_", agent)[:100].lower() for agent, _ in owned)
    for stem, (_, names) in zip(stems, owned, strict=True):
        part = Problem(problem.sense, problem.name)
        for name in (*names, *(other for own in names for other in views[own].neighbours)):
            part.variables[name] = replace(problem.variables[name], agent=None)
        part.initial = {name: problem.initial[name] for name in names if name in problem.initial}
        part.relations = list(dict.fromkeys(r for name in names for r in views[name].relations))
        node: dict[str, Any] = common | {"listen": {name: addresses[name] for name in names}}
        part.sums = list(parts_for(problem.sums, dict.fromkeys(names)))
        if part.sums:
            node["lines"] = written_lines(part.sums)
        if peers := {name: addresses[name] for name in part.variables if name not in names}:
            node["peers"] = peers
        if authority:
            issued = authority.issue([identity_of(name) for name in names])
            node["tls"] = {key: getattr(issued, key) for key in ("authority", "certificate", "key")}
        files[folder / f"{stem}.{form}"] = _text(part, node, form)
    if taken := [path for path in files if path.exists()]:
        raise InputError(
            f"{taken[0]} exists, and may hold the only copy of a key; use another folder"
        )
    if authority and keep_authority:
        authority.keep(keep_authority)
    for path, text in files.items():
        certificates.write_private(path, text)
    return list(files)


def _addresses(
    problem: Problem, views: Mapping[str, LocalView], hosts: Sequence[Host], first_port: int
) -> dict[str, str]:
    shares = lay_out(problem, views, hosts or [Host("127.0.0.1", "ssh")], 1)
    known_as = [share.host.address or share.host.name.rpartition("@")[2] for share in shares]
    if any(map(is_loopback, known_as)):
        known_as = reachable(known_as)
    addresses, ports = {}, count(first_port)
    for share, address in zip(shares, known_as, strict=True):
        own_ports = count(share.ports[0]) if share.ports[0] else ports
        for name, port in zip(share.variables, own_ports, strict=False):
            if port >= 2**16:
                raise InputError("the ports run past 65535; give a lower --first-port")
            addresses[name] = join_address(address, port)
    return addresses


def _common(options: RunOptions, settings: Settings) -> dict[str, Any]:
    """What all files say alike. That includes parameters worked out from the whole problem."""
    defaults, plain = RunOptions(), options.declared.encoded({})
    common = {
        "version": FORMAT_VERSION,
        "run": secrets.token_hex(8),
        "algorithm": options.algorithm,
    }
    common |= {
        k: getattr(options, k) for k in SETTINGS if getattr(options, k) != getattr(defaults, k)
    }
    if params := {
        n: str(json.loads(text)) for n, text in settings.params.items() if text != plain[n]
    }:
        common["params"] = params
    return common


def _text(part: Problem, node: Mapping[str, Any], form: str) -> str:
    if form == "json":
        problem = json_format.MessageToDict(to_message(part), preserving_proto_field_name=True)
        return json.dumps({"problem": problem, "node": node}, indent=1, ensure_ascii=False) + "\n"
    sections = pydcop_writer.sections(part, part.variables.values(), part.relations)
    return pydcop_writer.dump(sections | {"node": node})
