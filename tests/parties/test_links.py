"""One link for each pair of parties, and the same status for all."""

import re
import ssl
from hashlib import sha256

import pytest
import yaml
from cryptography import x509

from benchmarks.parties import dealt, meet
from dcop_node import Problem, simulate
from dcop_node.hosting import endpoint
from dcop_node.hosting.network import Network
from dcop_node.run.registry import algorithm_names, find_algorithm
from dcop_node.wire.link import Link
from launcher import load, solve
from launcher.deploy.certificates import Authority
from tests.helpers import DCOP, EXAMPLES, MEETINGS, dcop, free_ports
from tests.parties.running import joined, node_file, run_all, shared_out
from tests.problems import INF, clique, graph_case


def triangle(colours):
    problem = Problem()
    for name in "abc":
        problem.add_variable(name, range(colours))
    for pair in clique(3):
        problem.add_constraint(["abc"[i] for i in pair], lambda x, y: INF if x == y else x)
    return problem


@pytest.mark.slow
@pytest.mark.parametrize("links", ["direct", pytest.param("grpc", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "algorithm", sorted(set(algorithm_names()) - {"dtree", "sdpop", "prices", "interior"})
)
def test_every_party_gives_the_status_that_solve_gives(algorithm, links, tmp_path):
    options = {"rounds": 40} if find_algorithm(algorithm).has_rounds else {}
    for colours in 2, 3:
        files = shared_out(
            problem := triangle(colours),
            tmp_path / str(colours),
            algorithm=algorithm,
            links=links,
            **options,
        )
        answers = run_all(files)
        alone = simulate(problem, algorithm, neighbours_only=True, **options)
        assert {answer["status"] for answer in answers} == {alone.status}
        assert bool(joined(answers)) == (colours == 3)


@pytest.mark.slow
def test_syncbb_gives_every_party_its_part_at_a_time_limit(tmp_path):
    case = graph_case(clique(16), 4)
    answers = run_all(shared_out(case.problem(), tmp_path, algorithm="syncbb", time_limit=0.7))
    assert {(a["status"], a["objective"]) for a in answers} == {
        ("feasible", case.score(joined(answers)))
    }


@pytest.mark.slow
def test_four_parties_make_six_connections_and_count_what_crossed_them():
    meeting = meet(dealt(graph_case(clique(12)).problem(), 4), 0.004, algorithm="dsa", rounds=20)
    assert meeting.connections in (6, 7)  # One may look at a certificate as its holder starts.
    for metrics in (answer["metrics"] for answer in meeting.answers):
        assert metrics["messages"]["value"] >= 20 * 3 * 11
        assert 20 * 3 < metrics["socket_frames"] < 20 * 3 * 3 < metrics["socket_bytes"]


def test_a_certificate_is_looked_at_only_when_links_do_not_come_up(tmp_path, monkeypatch):
    looks = []
    monkeypatch.setattr(endpoint, "look", lambda *arguments, **_: looks.append(arguments))
    files = shared_out(graph_case(clique(9), 2).problem(), tmp_path, links="grpc", insecure=False)
    assert {answer["status"] for answer in run_all(files)} == {"optimal"}
    assert not looks


@pytest.mark.slow
def test_a_party_speaks_only_for_its_own_variables(tmp_path, monkeypatch):
    carry = Network.carry

    def forging(network, sender, receiver, envelope):
        if (sender, receiver) != ("a", "b"):
            return carry(network, sender, receiver, envelope)
        network.servers["c"] = "party0"
        return carry(network, "c", receiver, envelope)

    monkeypatch.setattr(Network, "carry", forging)
    answers = run_all(shared_out(triangle(3), tmp_path, algorithm="dpop"))
    assert "cannot go on with party party0: it passed on a message from c to b" in str(answers[1])


def test_a_file_written_by_hand_names_each_party_once(tmp_path):
    first, files = free_ports(2), []
    for me, you, wish in ("home", "grid", "2 * wash + 3 * dry"), ("grid", "home", "-4 * spare"):
        port = {"home": first, "grid": first + 1}
        owners = {"wash": "home", "dry": "home", "spare": "grid"}
        content = {
            "objective": "max",
            "variables": {
                name: {"domain": [0, 1], "agent": agent} for name, agent in owners.items()
            },
            "constraints": {
                "fuse": {"function": "-9 * (wash + dry > 1 + spare)"},
                "wish": {"function": wish},
            },
            "node": {
                "run": "r",
                "listen": {me: f"127.0.0.1:{port[me]}"},
                "peers": {you: f"127.0.0.1:{port[you]}"},
            },
        }
        (path := tmp_path / f"{me}.yaml").write_text(yaml.safe_dump(content))
        files.append(path)
    answers = run_all(files)
    assert joined(answers) == {"wash": 0, "dry": 1, "spare": 0}
    assert {(answer["objective"], answer["links"]) for answer in answers} == {(3, "direct")}
    files[1].write_text(files[1].read_text().replace("-9", "-8"))
    assert all("disagree about the constraints on" in str(e) for e in run_all(files))


def test_rounds_travel_on_grpc_links_when_those_are_asked_for():
    problem = load(EXAMPLES / "colouring.yaml")
    apart, whole = (
        solve(problem, algorithm="dsa", rounds=10, links=links) for links in ("grpc", "auto")
    )
    assert (apart.links, whole.links, whole.metrics["socket_bytes"]) == ("grpc", "direct", 0)
    assert apart.metrics["socket_frames"] >= apart.metrics["messages"]["value"] > 0
    assert apart.metrics["messages"]["value"] == whole.metrics["messages"]["value"]
    assert apart.assignment == whole.assignment


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [(), ("--links", "grpc"), ("--links", "grpc", "--tree", "min-fill")]
)
def test_no_guess_at_a_variables_name_can_be_checked_against_a_certificate(tmp_path, options):
    files = dcop(
        "split", MEETINGS, "-o", tmp_path, "--first-port", free_ports(9), *options
    ).stdout.split()
    guesses = {sha256(name.encode()).hexdigest()[:32] for name in load(MEETINGS).variables}
    for file in map(node_file, files):
        certificate = x509.load_pem_x509_certificate(file.setup.credentials.certificate.encode())
        listed = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        assert not guesses & {name.value.split(".")[0] for name in listed}
    assert {answer["status"] for answer in run_all(files)} == {"optimal"}


def test_certificates_pass_strict_checking(tmp_path):
    keys = Authority().issue(["a.example"])
    (pem := tmp_path / "a.pem").write_text(keys.key + keys.certificate)
    server, client = (
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER),
        ssl.create_default_context(cadata=keys.authority),
    )
    server.load_cert_chain(pem)
    client.verify_flags |= ssl.VERIFY_X509_STRICT
    there, back = ssl.MemoryBIO(), ssl.MemoryBIO()
    caller, callee = (
        client.wrap_bio(back, there, server_hostname="a.example"),
        server.wrap_bio(there, back, True),
    )
    for side in caller, callee:
        with pytest.raises(ssl.SSLWantReadError):
            side.do_handshake()
    caller.do_handshake()
    assert caller.getpeercert()["subjectAltName"] == (("DNS", "a.example"),)


@pytest.mark.parametrize("merges", [False, True])
def test_a_tied_variables_costs_are_handed_over_only_if_the_parties_ask(
    tmp_path, monkeypatch, merges
):
    heard, take = [], Link._take
    monkeypatch.setattr(
        Link, "_take", lambda link, data, **k: (heard.append(data), take(link, data, **k))
    )
    problem = Problem()
    for name in "ab":
        problem.add_variable(name, range(3))
    problem.add_constraint(["a", "b"], lambda x, y: 0 if x == y else INF)
    problem.add_constraint("b", [0, 0x51, 0x52])
    files = shared_out(problem, tmp_path, 2, algorithm="bnb", tree="min-fill", merge_tied=merges)
    assert joined(run_all(files)) == {"a": 0, "b": 0}
    assert any(b"\x00\x51\x52" in data for data in heard) == merges


@pytest.mark.slow
def test_conform_tests_a_party_on_direct_links():
    done = dcop("conform", "--links", "direct", DCOP, "node")
    assert done.returncode == 0 and len(re.findall("(?m)^ok", done.stdout)) == 9
