"""Reads what `--hosts` names: a hosts file, a comma-separated list, or the Slurm allocation."""

import os
import re
import subprocess
from collections.abc import Mapping
from pathlib import Path

from dcop_node.errors import InputError
from dcop_node.units import parse_bytes
from dcop_node.wire.addresses import split_address
from launcher.deploy.host import Host
from launcher.formats.reading import at
from launcher.formats.text import read_document
from launcher.formats.yaml_tree import Node, parse_yaml

FORMAT_VERSION = 1
_SHARED_KEYS = ("ports", "dcop", "ssh_options", "credentials", "memory")
_KEYS = ("host", "worker", "address", "agents", "variables", *_SHARED_KEYS)


def read_hosts(hosts: str) -> list[Host]:
    if hosts == "slurm":
        return [Host(name, "slurm", address) for name, address in _slurm_nodes().items()]
    if os.path.exists(hosts) or re.search(r"[/\\]|\.(ya?ml|txt|json)$", hosts):
        document = read_document(hosts)
        with at(hosts):
            return _read_file(parse_yaml(document))
    return _listed(hosts)


def check_version(fields: Mapping[str, Node], newest: int) -> None:
    if "version" in fields and fields["version"].integer(1, 2**31) > newest:
        raise InputError(f"format version {fields['version'].raw} needs a newer dcop-node")


def _listed(text: str) -> list[Host]:
    if not (names := text.replace(",", " ").split()):
        raise InputError("the list of hosts is empty")
    return [Host(_host_name(name), "ssh") for name in names]


def _host_name(name: str) -> str:
    if not re.fullmatch(r"[\w\[:][\w.@:%/\[\]-]*", name):
        raise InputError(f"'{name}' is not a host name")
    return name.replace("[", "").replace("]", "")  # ssh takes IPv6 without them.


def _slurm_nodes() -> dict[str, str]:
    """Each node of the allocation, and the address at which Slurm itself reaches it."""
    if not (nodes := os.environ.get("SLURM_JOB_NODELIST")):
        raise InputError("--hosts slurm works only inside an allocation; use salloc or sbatch")
    command = ["sinfo", "--all", "--noheader", "--Node", f"--nodes={nodes}", "--format=%N %o"]
    unfiltered = {
        name: value for name, value in os.environ.items() if not name.startswith("SINFO_")
    }
    try:
        words = subprocess.check_output(command, text=True, timeout=30, env=unfiltered).split()
    except (OSError, subprocess.SubprocessError) as error:
        raise InputError(f"cannot list the allocation's nodes: {error}") from None
    if not words:
        raise InputError(f"Slurm does not know the nodes {nodes}")
    return dict(zip(words[::2], words[1::2], strict=False))


def _read_file(root: Node) -> list[Host]:
    if root.kind == "scalar":  # one name to a line
        return _listed(root.text())
    entries, defaults = root, {}
    if root.kind == "mapping":
        if "distribution" in root.entries():
            raise InputError("this maps variables to agents; give it after the problem's file")
        fields = root.fields(("version", "defaults", "hosts"), ["hosts"])
        check_version(fields, FORMAT_VERSION)
        entries = fields["hosts"]
        defaults = fields["defaults"].fields(_SHARED_KEYS) if "defaults" in fields else {}
    hosts = []
    for entry in entries.items():
        with entry.place():
            hosts.append(
                _site(
                    defaults | (entry.fields(_KEYS) if entry.kind == "mapping" else {"host": entry})
                )
            )
    if not hosts:
        raise InputError("it lists no hosts")
    return hosts


def _site(fields: Mapping[str, Node]) -> Host:
    def text(key: str) -> str:
        return fields[key].text() if key in fields else ""

    def texts(key: str) -> tuple[str, ...]:
        return tuple(item.text() for item in fields[key].items()) if key in fields else ()

    if ("host" in fields) == ("worker" in fields):
        raise InputError(
            "an entry needs either `host:` (for ssh) or `worker:` (a daemon's address)"
        )
    credentials = text("credentials")
    if credentials:
        credentials = str(Path(fields["credentials"].file).parent / os.path.expanduser(credentials))
    return Host(
        text("worker") or _host_name(text("host")),
        "daemon" if "worker" in fields else "ssh",
        text("address").strip("[]")
        or (split_address(text("worker"))[0] if "worker" in fields else ""),
        _ports(text("ports")) if "ports" in fields else (0, 0),
        text("dcop"),
        texts("ssh_options"),
        credentials,
        parse_bytes(text("memory")) if "memory" in fields else None,
        texts("agents"),
        texts("variables"),
    )


def _ports(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,5})\s*(?:(?:-|\.\.)\s*(\d{1,5}))?", text)
    first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
    if not 0 < first <= last < 2**16:
        raise InputError(f"'{text}' is not a range of ports; write it like 21000-21099")
    return first, last
