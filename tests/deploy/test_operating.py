"""What an operator meets: true causes, logs, metrics, draining, and renewal."""

import itertools
import json
import os
import pty
import re
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import urllib.request
from datetime import UTC, datetime, timedelta

import grpc
import numpy as np
import psutil
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from google.protobuf import json_format
from grpc_health.v1 import health_pb2, health_pb2_grpc

from dcop_node import LimitError, NodeError, Problem, resources
from dcop_node.lifecycle.options import RunOptions
from dcop_node.wire.addresses import split_address
from dcop_node.wire.generated import party_pb2, solver_pb2
from launcher import solve
from launcher.deploy import certificates
from launcher.deploy.hosts_file import read_hosts
from launcher.formats.proto_json_writer import to_message
from launcher.parties.split import split
from tests.cli.test_service import DIRECT, call, file, status_of
from tests.helpers import (
    DCOP,
    EXAMPLES,
    MEETINGS,
    MEETINGS_OPTIMUM,
    answer_of,
    dcop,
    dcop_json,
    eventually,
    free_ports,
    is_listening,
    saved,
    server,
    started,
)
from tests.live.test_changes import party_text
from tests.parties.running import node_file
from tests.parties.test_shared_sums import run_all
from tests.problems import clique, graph_case, ring

pytestmark = pytest.mark.slow


def pair(folder, port, *options):
    """The files of two parties, 0 and 1."""
    folder.mkdir(exist_ok=True)
    path = saved(graph_case([(0, 1)]), folder / "p.yaml")
    return dcop("split", path, "-o", folder / "n", "--first-port", port, *options).stdout.split()


def test_another_authority_is_named_on_both_sides(tmp_path):
    port = free_ports(2)
    ours, theirs = pair(tmp_path / "a", port)[0], pair(tmp_path / "b", port)[1]
    with started(DCOP, "node", ours) as one, started(DCOP, "node", theirs) as other:
        for process in one, other:
            assert "from an authority that is not trusted" in process.communicate(timeout=60)[1]
            assert process.returncode == 2


def test_a_waiting_party_says_for_whom_and_a_refusing_one_why(tmp_path):
    first, second = pair(tmp_path, port := free_ports(2))
    (stranger := tmp_path / "stranger.yaml").write_text(
        re.sub(r"run: .*", "run: another", (tmp_path / first).read_text())
    )
    with started(DCOP, "node", second) as waiting:
        assert f"waiting for party 0 at 127.0.0.1:{port}" in waiting.stderr.readline()
        assert "another run" in dcop("node", stranger).stderr
        assert "refused a caller" in waiting.stderr.readline()


def test_a_restarted_party_does_not_blame_its_peer(tmp_path):
    port = free_ports(3)

    def party(name):
        (path := tmp_path / f"{name}.yaml").write_text(party_text(name, 2, 1, port))
        return started(DCOP, "node", path, "--insecure", "--patience", 60)

    with party("a") as first:
        with party("b") as lost:
            assert "waiting for node c" in lost.stderr.readline()
        with party("b") as again:
            assert "this party, with node b, was restarted" in again.communicate(timeout=60)[1]
        assert "node b was restarted" in first.communicate(timeout=60)[1]


def daemon_keys(folder, lifetime=None, monkeypatch=None):
    from launcher.deploy.daemon import new_credentials

    if lifetime:
        monkeypatch.setattr(certificates, "_LIFETIME", lifetime)
    new_credentials(folder, folder.with_suffix(".authority"))
    return folder


def reissued(kept, certificate, *, only_for=None, lifetime=timedelta(99)):
    """The same names and key from the same authority, with a fault."""
    authority = certificates.Authority(kept.read_text())
    old, now = x509.load_pem_x509_certificate(certificate.encode()), datetime.now(UTC)
    builder = x509.CertificateBuilder(
        old.issuer, old.subject, old.public_key(), 1, now - timedelta(2), now + lifetime
    )
    uses = [x509.ExtendedKeyUsage([only_for])] if only_for else []
    for extension in *(each.value for each in old.extensions), *uses:
        builder = builder.add_extension(extension, critical=False)
    return certificates._pem(builder.sign(authority._key, hashes.SHA256()))


FAULTS = {
    "for servers only": {"only_for": x509.oid.ExtendedKeyUsageOID.SERVER_AUTH},
    "expired": {"lifetime": timedelta(hours=-1)},
    "for clients only": {"only_for": x509.oid.ExtendedKeyUsageOID.CLIENT_AUTH},
}


def test_a_partys_faulty_certificate_is_named_on_both_sides(tmp_path):
    """Each fault, on the side that calls and on the one that answers. All at once, for speed."""
    cases, first = list(itertools.product(FAULTS, [0, 1])), free_ports(4 * len(FAULTS))
    parties = []
    for number, (fault, side) in enumerate(cases):
        folder, case = tmp_path / str(number), graph_case([(0, 1)])
        kept, port = tmp_path / f"{number}.key", first + 2 * number
        files = split(
            case.problem(), RunOptions(), [], port, folder, form="json", keep_authority=kept
        )
        content = json.loads(files[side].read_text())
        tls = content["node"]["tls"]
        tls["certificate"] = reissued(kept, tls["certificate"], **FAULTS[fault])
        files[side].write_text(json.dumps(content))
        parties += files
    errors = iter(run_all(parties))
    for number, (fault, side) in enumerate(cases):
        both = next(errors), next(errors)
        assert [(error.exit_code, fault in str(error)) for error in both] == [(2, True)] * 2, both
        assert f"{number}/{side}.json" in str(both[side])


def test_a_daemon_and_its_launcher_both_name_each_tls_fault(tmp_path):
    keys, other = daemon_keys(tmp_path / "keys"), daemon_keys(tmp_path / "other")
    good = {name: (keys / name).read_text() for name in ("launcher.pem", "launcher.key")}
    foreign = {name: (other / name).read_text() for name in good}

    def with_fault(fault):
        kept = keys.with_suffix(".authority")
        return good | {"launcher.pem": reissued(kept, good["launcher.pem"], **FAULTS[fault])}

    def complaints(credentials, files):
        for name, text in files.items():
            (keys / name).write_text(text)
        host = {"worker": daemon.address} | (
            {"credentials": str(credentials)} if credentials else {}
        )
        (hosts := tmp_path / "h.yaml").write_text(json.dumps([host]))
        with pytest.raises(NodeError) as failure:
            solve(graph_case([(0, 1)]).problem(), hosts=hosts, insecure=not credentials)
        assert "prompt" not in str(failure.value)
        return str(failure.value), log_until_now(daemon)

    with server("worker", "--credentials", keys) as daemon:
        for credentials, files, said, logged in [
            (other, good, "authority that is not trusted", "from an authority that it trusts?"),
            (keys, foreign, "the launcher's TLS certificate", "authority that is not trusted"),
            (
                keys,
                with_fault("for servers only"),
                "launcher.pem is for servers",
                "for servers only",
            ),
            (keys, with_fault("expired"), "launcher.pem expired", "has expired"),
            (None, good, "it uses no TLS", "does not use TLS"),
        ]:
            launchers, daemons = complaints(credentials, files)
            assert said in launchers
            assert re.search(f"refused 127.0.0.1:.*{re.escape(logged)}", daemons)


def log_until_now(daemon):
    """A caller with no certificate marks the place."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    caller = context.wrap_socket(socket.create_connection(split_address(daemon.address)))
    with caller, pytest.raises(ssl.SSLError, match="certificate required"):
        caller.recv(1)
    return "".join(
        itertools.takewhile(lambda line: "no TLS certificate" not in line, daemon.stderr)
    )


def test_much_passes_the_front_door_and_it_closes_quietly(tmp_path):
    problem = Problem()
    for name in "ab":
        problem.add_variable(name, range(2000))
    problem.add_constraint(["a", "b"], costs := np.random.default_rng(0).random((2000, 2000)))
    keys = daemon_keys(tmp_path / "keys")
    with server("worker", "--credentials", keys) as daemon:
        (hosts := tmp_path / "h.yaml").write_text(
            f"- {{worker: '{daemon.address}', credentials: {keys}}}"
        )
        assert solve(problem, algorithm="dpop", hosts=hosts).objective == costs.min()
        with socket.create_connection(split_address(daemon.address)):
            daemon.terminate()
            log = daemon.communicate(timeout=60)[1]
    assert (daemon.returncode, [line.split()[1] for line in log.splitlines()]) == (0, ["info"] * 3)


def test_no_run_starts_behind_the_daemons_front_door(tmp_path):
    with server("worker", "--credentials", daemon_keys(tmp_path / "keys")) as daemon:
        sockets = psutil.Process(daemon.pid).net_connections()
        ports = {each.laddr.port for each in sockets if each.status == "LISTEN"}
        [inner] = ports - {split_address(daemon.address)[1]}
        assert is_listening(daemon.address)  # which is no refusal, and is not logged
        with grpc.insecure_channel(f"127.0.0.1:{inner}", DIRECT) as channel:
            assert (
                status_of(channel.stream_stream("/dcop.v1.Worker/Run")(iter([])))
                == "PERMISSION_DENIED"
            )
        assert "not a launcher's certificate" in daemon.stderr.readline()


def test_expiry_is_named_and_foretold_and_renewal_mends_it(tmp_path, monkeypatch):
    keys = daemon_keys(tmp_path / "old", timedelta(hours=-1), monkeypatch)
    assert f"{keys}/worker.pem expired" in dcop("worker", "--credentials", keys).stderr
    keys = daemon_keys(tmp_path / "keys", timedelta(days=5), monkeypatch)
    with server("worker", "--credentials", keys) as daemon:
        assert "worker.pem expires on" in daemon.stderr.readline()
    assert dcop("renew", keys.with_suffix(".authority"), keys / "worker.pem").returncode == 0
    with server("worker", "--credentials", keys) as daemon:
        (hosts := tmp_path / "h.yaml").write_text(
            f"- {{worker: '{daemon.address}', credentials: {keys}}}"
        )
        assert dcop_json("solve", MEETINGS, "--hosts", hosts)["objective"] == MEETINGS_OPTIMUM
        assert "run 1 starts" in daemon.stderr.readline()
        assert "run 1 ends" in daemon.stderr.readline()


@pytest.mark.parametrize("form", ["yaml", "json"])
def test_one_party_is_renewed_alone(tmp_path, form):
    kept = tmp_path / "authority"
    files = pair(tmp_path, free_ports(2), "--keep-authority", kept, "--to", form)
    before = node_file(files[0]).setup.credentials
    assert dcop("renew", kept, files[0]).returncode == 0
    after = node_file(files[0]).setup.credentials
    assert (after.key, after.authority) == (before.key, before.authority)
    assert after.certificate != before.certificate
    with started(DCOP, "node", files[1], "--json") as other:
        assert dcop_json("node", files[0])["status"] == answer_of(other)["status"] == "optimal"
    assert "no certificate" in dcop("renew", kept, MEETINGS).stderr


def test_the_json_node_file_is_the_protobuf_message(tmp_path):
    path = pair(tmp_path, 21000, "--to", "json", "--algo", "dsa", "--param", "variant=A")[0]
    message = json_format.Parse((tmp_path / path).read_text(), party_pb2.NodeFile())
    assert (len(message.problem.constraints[0].integers), message.node.params["variant"]) == (
        9,
        "A",
    )


@pytest.mark.parametrize("limit", [16, 24, 32, 48])
def test_too_few_open_files_are_named_or_done_without(limit):
    prefix = ("sh", "-c", f'ulimit -n {limit}; exec "$@"', "sh")
    done = dcop("solve", MEETINGS, "--links", "grpc", prefix=prefix)
    assert (done.returncode, "open files" in done.stderr) == (3, True)
    assert dcop("solve", MEETINGS, prefix=prefix).returncode == (3 if limit == 16 else 0)


def test_a_remote_worker_checks_its_open_files_too(tmp_path):
    limited = ("sh", "-c", 'ulimit -n 100; exec "$@"', "sh", DCOP)
    with started(*limited, "worker", "--insecure", "--listen", "127.0.0.1:0") as daemon:
        (hosts := tmp_path / "h.yaml").write_text(
            f"- worker: '{daemon.stdout.readline().split()[-1]}'"
        )
        path = saved(graph_case(ring(40)), tmp_path / "p.yaml")
        done = dcop("solve", path, "--hosts", hosts, "--insecure", "--links", "grpc")
    assert (done.returncode, "open files" in done.stderr) == (3, True)


def test_a_port_in_use_is_told_from_a_wrong_address():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert "the port is in use" in dcop("serve", "--listen", address).stderr
    assert (
        "not an address of this machine"
        in dcop("worker", "--insecure", "--listen", "192.0.2.1:0").stderr
    )


@pytest.mark.parametrize(("redirection", "cause"), [(">&-", "closed"), (">/dev/full", "No space")])
def test_an_output_that_cannot_be_written(redirection, cause):
    done = dcop("solve", MEETINGS, prefix=("sh", "-c", f'exec "$@" {redirection}', "sh"))
    assert (done.returncode, cause in done.stderr) == (2, True)


def test_ipv6_with_and_without_brackets(tmp_path):
    assert [host.name for host in read_hosts("::1,[::1],me@[fd00::2]")] == [
        "::1",
        "::1",
        "me@fd00::2",
    ]


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {
                "job/memory.max": 2**30,
                "job/memory.current": 2**29,
                "job/cpu.max": "50000 100000",
                "job/step/cpu.max": "max 100000",
            },
        ),
        (
            "4:memory:/job\n3:cpu,cpuacct:/job",
            {
                "memory/job/memory.limit_in_bytes": 2**30,
                "memory/job/memory.usage_in_bytes": 2**29,
                "cpu,cpuacct/job/cpu.cfs_quota_us": 50000,
                "cpu,cpuacct/job/cpu.cfs_period_us": 100000,
            },
        ),
    ],
)
def test_cores_and_memory_follow_the_processs_own_cgroup(tmp_path, monkeypatch, membership, files):
    stats = dict.fromkeys(["job/memory.stat", "memory/job/memory.stat"], "inactive_file 4096")
    every = {f"sys/fs/cgroup/{name}": text for name, text in (files | stats).items()}
    for name, text in (every | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(resources, "_ROOT", tmp_path)
    assert (resources.cores.__wrapped__(), resources.free_memory()) == (1, 2**29 + 4096)


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs Linux")
def test_cores_follow_affinity():
    narrow = "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])"
    program = f"{narrow}; from dcop_node.resources import cores; print(cores())"
    assert subprocess.check_output([sys.executable, "-c", program]) == b"1\n"


def test_logs_are_quiet_unless_asked_and_a_name_cannot_forge_a_line(tmp_path):
    path = saved(graph_case([("a\n2030 error forged", "b")]), tmp_path / "p.json", "json")
    assert dcop("solve", path).stderr == ""
    lines = dcop("solve", path, "-vv").stderr.splitlines()
    assert any("is up" in line for line in lines)
    assert not any(line.startswith("2030") for line in lines)
    records = list(map(json.loads, dcop("solve", path, "-v", "--log-json").stderr.splitlines()))
    assert {record["level"] for record in records} == {"info"}


def test_the_service_logs_and_counts_runs_and_refusals_but_no_secret(tmp_path):
    (token := tmp_path / "token").write_text("opensesame")
    with (
        server("serve", "--token-file", token, "--metrics", "127.0.0.1:0") as process,
        grpc.insecure_channel(process.address, DIRECT) as channel,
    ):
        url = process.stderr.readline().split()[-1]
        request, given = file(MEETINGS.read_text()), [("authorization", "Bearer opensesame")]
        assert status_of(call(channel, request, metadata=given)) == "OK"
        assert status_of(call(channel, request)) == "UNAUTHENTICATED"
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        metrics = opener.open(url).read().decode()
        process.terminate()
        log = process.communicate(timeout=60)[1]
    assert 'dcop_runs_total{outcome="finished"} 1' in metrics
    assert 'dcop_refusals_total{code="UNAUTHENTICATED"} 1' in metrics
    assert all(text in log for text in ("run 1 starts", "run 1 ends", "token is missing"))
    assert ("opensesame" not in log, process.returncode) == (True, 0)


def test_a_daemon_counts_from_zero_and_a_failed_run_as_failed(tmp_path):
    keys, problem = daemon_keys(tmp_path / "keys"), graph_case(clique(30), size=6).problem()
    with server("worker", "--credentials", keys, "--metrics", "127.0.0.1:0") as daemon:
        url = daemon.stderr.readline().split()[-1]
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

        def runs():
            found = re.findall(
                r'runs_total{outcome="(\w+)"} (\d+)', opener.open(url).read().decode()
            )
            return {outcome: int(count) for outcome, count in found}

        assert (runs()["finished"], runs()["LimitError"]) == (0, 0)
        host = {"worker": daemon.address, "credentials": str(keys)}
        (hosts := tmp_path / "h.yaml").write_text(json.dumps([host]))
        with pytest.raises(LimitError):
            solve(problem, hosts=hosts, algorithm="dpop")
        eventually(lambda: sum(runs().values()) == 1)
        solve(graph_case([(0, 1)]).problem(), hosts=hosts)
        eventually(lambda: sum(runs().values()) == 2)
        assert (runs()["finished"], runs()["LimitError"]) == (1, 1)


def test_sigterm_drains_and_an_anytime_run_gives_its_best():
    source = {"problem": to_message(graph_case(clique(30), size=6).problem())}
    with (
        server("serve", "--grace", 2) as process,
        grpc.insecure_channel(process.address, DIRECT) as channel,
    ):
        responses = call(channel, {"source": source, "options": {"time_limit": 600}})
        next(each for each in responses if each.progress.HasField("best"))
        process.send_signal(signal.SIGTERM)
        health, asked = health_pb2_grpc.HealthStub(channel), health_pb2.HealthCheckRequest()
        eventually(lambda: health.Check(asked).status == health_pb2.HealthCheckResponse.NOT_SERVING)
        assert status_of(call(channel, file(MEETINGS.read_text()))) == "UNAVAILABLE"
        assert list(responses)[-1].result.status == solver_pb2.STATUS_BOUNDED
        assert process.wait(60) == 0
    assert not is_listening(process.address)


@pytest.mark.cluster
def test_systemd_accepts_the_unit():
    command = [shutil.which("systemd-analyze"), "verify", EXAMPLES / "dcop-worker.service"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "dcop-worker" in done.stderr) == (0, False)


def test_our_own_node_conforms_and_a_wrong_one_is_told_why():
    assert dcop("conform", "--to", "json", DCOP, "node").stdout.count("ok  ") == 9
    done = dcop("conform", "sh", "-c", "echo no such frame >&2; exit 7")
    assert done.returncode == 4
    assert "FAILED as a leaf: it exited with status 7: no such frame" in done.stdout


def test_tables_and_help_fit_the_terminal():
    reader, terminal = pty.openpty()
    subprocess.run([DCOP, "plan", MEETINGS], stdout=terminal, env=os.environ | {"COLUMNS": "60"})
    os.close(terminal)
    lines = os.read(reader, 2**16).decode().partition("Plan:")[0]
    os.close(reader)
    assert max(map(len, lines.splitlines())) <= 60
    assert all(word in lines for word in ("best-first-mcn", "path cost", "roughly"))
    assert "..." not in dcop("generate", "--help").stdout.partition("Commands")[2]
