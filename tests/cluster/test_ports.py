"""A machine with few ports to hand out."""

import pytest

from tests.cluster.conftest import sh
from tests.helpers import dcop, saved
from tests.problems import graph_case, ring

pytestmark = pytest.mark.cluster

_RANGE = "/proc/sys/net/ipv4/ip_local_port_range"  # Each network namespace has its own.


@pytest.mark.parametrize("ports", [6, 13], ids=["to listen on", "to call from"])
def test_running_out_of_ports_is_named(cluster, tmp_path, ports):
    there, path = cluster.on("h1"), saved(graph_case(ring(12)), tmp_path / "p.yaml")
    before = sh(*there, "cat", _RANGE)
    sh(*there, "tee", _RANGE, input=f"41000 {41000 + ports - 1}")
    try:
        done = dcop("solve", path, "--links", "grpc", "--patience", 3, prefix=there)
    finally:
        sh(*there, "tee", _RANGE, input=before)
    assert (done.returncode, "no free port" in done.stderr) == (4, True), done.stderr
    assert "firewall" not in done.stderr
