"""P-DPOP: the same optimum, and what the bytes that a party receives do not show."""

import re

import numpy as np
import pytest

from dcop_node import DcopError, InputError, LimitError, simulate
from dcop_node.algorithms import pdpop
from dcop_node.algorithms.pdpop import Disguise
from dcop_node.algorithms.pdpop.election import Bid
from dcop_node.algorithms.pdpop.masks import Slab
from dcop_node.tables import kernel
from dcop_node.wire.framing import Assembler
from dcop_node.wire.link import Link, parse_frame
from launcher import load, solve
from tests.algorithms.test_properties import check
from tests.helpers import EXAMPLES, dcop, dcop_json, free_ports, saved
from tests.parties.running import node_file, run_all
from tests.problems import INF, clique, graph_case, random_case, ring, run, toulbar2_optimum


def test_agrees_with_brute_force_or_refuses_what_it_cannot_mask():
    refused = 0
    for seed in range(120):
        case = random_case(seed)
        try:
            check(
                case,
                run(case, "pdpop", seed, params={"degrees": seed % 2}).result,
                case.brute_force(),
            )
        except InputError as error:
            assert "can mask" in str(error)
            assert any(2**62 <= cost < INF for _, costs in case.constraints for cost in costs.flat)
            refused += 1
    assert 5 < refused < 40


def test_agrees_with_toulbar2_on_the_blocked_kernel_and_in_slabs(monkeypatch):
    monkeypatch.setattr(kernel, "WHOLE_JOIN_CELLS", 1)
    monkeypatch.setattr(pdpop.masks, "_CELLS_IN_A_SLAB", 7)
    for seed in range(6):
        case = random_case(seed, variables=30, reach=4)
        check(case, run(case, "pdpop", seed).result, toulbar2_optimum(case))


def test_on_real_links_with_a_note_that_a_launcher_sees_all():
    case = graph_case([*ring(5), (0, 2, 3)])
    result = solve(case.problem(), algorithm="pdpop", links="grpc")
    check(case, result, case.brute_force())
    assert "launcher sees the whole problem" in result.details["notes"][0]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"params": {"diameter": 1}}, InputError, "diameter is too small"),
        ({"params": {"constraints": 3}}, InputError, "at least 30"),
        ({"tree": "min-fill"}, InputError, "cannot run on the tree"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        simulate(graph_case(ring(30)).problem(), "pdpop", **options)


def test_memory_and_options_that_would_tell():
    with pytest.raises(LimitError, match="table memory"):
        simulate(graph_case(clique(9)).problem(), "pdpop", max_memory=10**4)
    for option in ("solve", "--time-limit", 5), ("plan",), ("split", "--basic"):
        assert dcop(*option, EXAMPLES / "firms.yaml", "--algo", "pdpop").returncode == 2


NAMES = ("alpha", "bravo", "charlie", "delta", "echo")
RING = [(a, NAMES[(i + 1) % 5]) for i, a in enumerate(NAMES)]


@pytest.fixture
def overheard(tmp_path, monkeypatch):
    """Runs parties on real sockets. Gives every frame that each received, and their answers."""
    heard, carry = {}, Link.carry

    async def recording(link, stream, theirs, reply=None):
        class Tap:
            write = stream.write

            async def read(self):
                if isinstance(data := await stream.read(), bytes):
                    heard[link._own].append(data)
                return data

        heard[link._own].append(repr(theirs).encode())
        await carry(link, Tap(), theirs, reply)

    def run_parties(case, *options, spoil=lambda parties: None):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        path = saved(case, tmp_path / "p.yaml")
        ports = ("--first-port", free_ports(5))
        files = dcop(
            "split", path, "--algo", "pdpop", "-o", folder, *ports, *options
        ).stdout.split()
        parties = {min((party := node_file(file)).setup.listen): party for file in files}
        spoil(parties)
        heard.update({name: [] for name in parties})
        answers = dict(zip(parties, run_all(parties.values()), strict=True))
        return parties, dict(heard), answers

    monkeypatch.setattr(Link, "carry", recording)
    return run_parties


def envelopes(frames):
    for data in frames:
        if not data.startswith(b"Hello("):
            frame = parse_frame(data)
            inner = map(parse_frame, frame.bundle.frames) if frame.HasField("bundle") else [frame]
            yield from (each.envelope for each in inner if each.HasField("envelope"))


def messages(frames, kind):
    assembler = Assembler(None, pdpop.ALGORITHM.messages)
    return [
        m for each in envelopes(frames) if isinstance(m := assembler.envelope(each).message, kind)
    ]


def assert_no_stranger_is_named(parties, heard):
    for name, party in parties.items():
        everything = b"".join(heard[name])
        assert all(other.encode() in everything for other in party.setup.peers)
        for stranger in parties.keys() - party.setup.peers.keys() - {name}:
            assert stranger.encode() not in everything
            assert parties[stranger].setup.listen[stranger].address.encode() not in everything


def test_no_stranger_is_named_and_no_secret_repeats(overheard):
    case, secrets = graph_case(RING), []
    for _, costs in case.constraints:
        costs[0, 0] = INF
    for _ in range(2):
        parties, heard, answers = overheard(case, "--seed", 1)
        values = {n: v for answer in answers.values() for n, v in answer["assignment"].items()}
        assert case.score(values) == case.brute_force()
        assert_no_stranger_is_named(parties, heard)
        frames = [data for each in heard.values() for data in each]
        assert not any(
            e.tick or e.path_cost.integer or e.cycles or e.checks for e in envelopes(frames)
        )
        assert not re.search(rb"max_memory=[1-9]", b"".join(frames))
        given = messages(frames, Disguise)
        cells = np.concatenate([slab.cells for slab in messages(frames, Slab)]).tolist()
        # Forbidden tuples are among them, yet no two cells are alike, and none is small.
        assert len(set(cells)) == len(cells) > 25
        assert min(map(abs, cells)) > 2**32
        secrets.append(
            {*cells, *(d.name for d in given), *(k for d in given for k in d.key.tolist())}
        )
    assert not secrets[0] & secrets[1]


def test_a_failure_names_nobody_to_the_others(overheard):
    def spoil(parties):
        parties["alpha"].problem.add_constraint("alpha", [0, 10**18, 0], name="alphas_secret")

    _, heard, answers = overheard(graph_case(RING), spoil=spoil)
    assert all(isinstance(answer, DcopError) for answer in answers.values())
    assert [name for name, error in answers.items() if "alphas_secret" in str(error)] == ["alpha"]
    assert b"alpha" not in b"".join(heard["charlie"])


def test_a_table_differs_from_the_true_one_by_a_fresh_uniform_term_on_each_axis():
    case, terms = graph_case(clique(3), size=4), []
    for _ in range(40):
        done = run(case, "pdpop")
        leaf, _, slab = done.of(Slab)[0]
        given = {
            message.name: (owner, message) for owner, to, message in done.of(Disguise) if to == leaf
        }
        (one, first), (other, second) = (given[name] for name in slab.names)
        true = [
            [
                min(cost_at(case, leaf, {leaf: v, one: a, other: b}) for v in range(4))
                for b in second.order
            ]
            for a in first.order
        ]
        rest = slab.cells.reshape(4, 4) - np.array(true, np.int64) - first.key[:, None] - second.key
        assert (rest == rest[0, 0]).all()  # but for the least costs, which never leave the leaf
        terms += [*first.key, *second.key]
    assert len(set(terms)) == len(terms)
    ones = np.unpackbits(np.array(terms).view(np.uint8)).reshape(-1, 64).mean(0)
    assert (abs(ones - 0.5) < 0.2).all()


def test_shown_a_party_takes_off_the_masks_of_all_its_own_variables():
    """The leaf's table has two axes, and one party gave out both keys."""
    case = graph_case(clique(3), size=4)
    done = run(case, "pdpop")
    leaf, _, slab = done.of(Slab)[0]
    own = {m.name: (owner, m) for owner, to, m in done.of(Disguise) if to == leaf}
    (one, first), (other, second) = (own[name] for name in slab.names)
    seen = slab.cells.reshape(4, 4) - first.key[:, None] - second.key
    true = np.array(
        [
            [
                min(cost_at(case, leaf, {leaf: v, one: a, other: b}) for v in range(4))
                for b in second.order
            ]
            for a in first.order
        ]
    )
    assert (seen - seen.min() == true - true.min()).all()


def test_shown_a_parent_can_match_the_axes_of_two_children():
    edges = [("root", "hub"), *((end, leaf) for end in ("root", "hub") for leaf in "xyz")]
    matched = 0
    for _ in range(20):
        tables = {}
        for _, parent, slab in run(graph_case(edges), "pdpop").of(Slab):
            tables.setdefault(parent, []).append(set(slab.names))
        matched += any(
            len(each) > 1 and len(set.intersection(*each)) > 1 for each in tables.values()
        )
    assert matched


def test_shown_a_neighbour_of_the_winner_can_often_tell():
    """It guesses the neighbour from which it first heard the winning number."""
    right = 0
    for _ in range(20):
        done = run(graph_case(clique(4)), "pdpop")
        [root] = [name for name, report in done.reports.items() if report.role.parent is None]
        me = min(done.reports.keys() - {root})
        heard = [(sender, bid.number) for sender, to, bid in done.of(Bid) if to == me]
        right += max(heard, key=lambda each: each[1])[0] == root
    assert right > 14


def cost_at(case, name, values):
    return sum(
        costs[tuple(map(values.get, scope))] for scope, costs in case.constraints if name in scope
    )


def test_the_example():
    path = EXAMPLES / "firms.yaml"
    assert (
        dcop_json("solve", path, "--algo", "pdpop")["objective"] == simulate(load(path)).objective
    )
