"""Three hosts and a launcher, each in a network namespace, with a real sshd on each host.

The bridge lives in a namespace too, so nothing here can reach, or be reached from, outside.
"""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests import faulty_dcop
from tests.helpers import DCOP, eventually, started

HOSTS = {"h1": "10.77.0.1", "h2": "10.77.0.2", "h3": "10.77.0.3"}
ADDRESSES = HOSTS | {"launcher": "10.77.0.100"}


def sh(*command, **options):
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, text=True, **options
    ).stdout


class Cluster:
    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        for name in "switch", *ADDRESSES:
            sh("ip", "netns", "add", self.namespace(name))
            stack.callback(sh, "ip", "netns", "delete", self.namespace(name))
        self.ip("switch", "link add br0 up type bridge")
        for name, address in ADDRESSES.items():
            self.ip(
                "switch",
                f"link add {name} up master br0 type veth "
                f"peer name eth0 netns {self.namespace(name)}",
            )
            for step in f"address add {address}/24 dev eth0", "link set eth0 up", "link set lo up":
                self.ip(name, step)
        self._start_sshd()

    def namespace(self, name):
        return f"dcop-{os.getpid()}-{name}"

    def on(self, name):
        return ("ip", "netns", "exec", self.namespace(name))

    def ip(self, name, arguments):
        sh("ip", "-n", self.namespace(name), *arguments.split())

    def pids(self):
        return {
            pid
            for name in ADDRESSES
            for pid in sh("ip", "netns", "pids", self.namespace(name)).split()
        }

    def is_listening(self, name, port):
        return sh(*self.on(name), "ss", "-Hltn", f"sport = :{port}")

    def _start_sshd(self):
        folder = self.folder
        Path("/run/sshd").mkdir(exist_ok=True)
        for key in "host_key", "user_key":
            sh("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / key)
        (folder / "known_hosts").write_text(f"* {(folder / 'host_key.pub').read_text()}")
        (folder / "sshd_config").write_text(
            f"HostKey {folder}/host_key\nAuthorizedKeysFile {folder}/user_key.pub\nStrictModes no\n"
            f"PidFile none\nUsePAM yes\nPasswordAuthentication no\nSetEnv HOME={folder}\n"
        )
        (folder / ".bashrc").write_text(f"echo -n 'a chatty shell'; PATH=$PATH:{Path(DCOP).parent}")
        (folder / "ssh_config").write_text(
            "Host behind-h1\n HostName 10.77.0.3\n ProxyJump h1\n"
            + "".join(f"Host {name}\n HostName {address}\n" for name, address in HOSTS.items())
            + f"Host *\n IdentityFile {folder}/user_key\n UserKnownHostsFile {folder}/known_hosts\n"
        )
        for name in HOSTS:
            self._stack.enter_context(
                started(*self.on(name), "/usr/sbin/sshd", "-D", "-f", folder / "sshd_config")
            )
            eventually(lambda name=name: self.is_listening(name, 22))

    def hosts_file(self, **entries):
        """All three hosts, with extra keys for some."""
        hosts = [{"host": name} | entries.get(name, {}) for name in HOSTS]
        defaults = {"ssh_options": ["-F", str(self.folder / "ssh_config")]}
        (self.folder / "hosts.yaml").write_text(json.dumps({"defaults": defaults, "hosts": hosts}))
        return self.folder / "hosts.yaml"

    def faulty(self, fault, phase, marker):
        return {"dcop": f"{sys.executable} {faulty_dcop.__file__} {fault} {phase} {marker}"}

    def block(self, name, *others):
        """Silently drop all traffic between a host and some others."""
        addresses = ", ".join(ADDRESSES[other] for other in others)
        rules = "add table ip cut\n"
        for hook, end in ("input", "saddr"), ("output", "daddr"):
            rules += f"add chain ip cut on_{hook} {{ type filter hook {hook} priority 0; }}\n"
            rules += f"add rule ip cut on_{hook} ip {end} {{ {addresses} }} drop\n"
        sh(*self.on(name), "nft", "-f", "-", input=rules)

    def drop_inbound(self, *names):
        """As a home's router does."""
        rules = "add table ip home\n"
        rules += "add chain ip home inbound { type filter hook input priority 0; }\n"
        rules += "add rule ip home inbound iifname eth0 tcp flags & (syn | ack) == syn drop\n"
        for name in names:
            sh(*self.on(name), "nft", "-f", "-", input=rules)

    def heal(self):
        for name in HOSTS:
            sh(*self.on(name), "nft", "flush", "ruleset")


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    assert os.geteuid() == 0, "the cluster tests need root to make network namespaces"
    with ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("cluster"), stack)


@pytest.fixture
def cluster(built):
    """After each test, no process but the three sshd may be left on any host."""
    before = built.pids()
    yield built
    built.heal()
    eventually(lambda: built.pids() <= before, seconds=120)
