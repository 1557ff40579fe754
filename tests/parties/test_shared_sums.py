"""Sums between parties, on real sockets: as `split` writes them, and as people do."""

import json
from contextlib import ExitStack
from dataclasses import replace

import pytest
import yaml

from dcop_node import InputError, LimitError, simulate
from dcop_node.lifecycle.options import RunOptions
from launcher.parties.split import to_share
from tests.helpers import DCOP, dcop, free_ports, started, sweep
from tests.parties.running import joined, node_file, run_all, shared_out
from tests.policy.test_anytime import between_parties
from tests.rounds.test_sums import exactly_one, with_sums

EXACT = [
    {"algorithm": "dpop"},
    {"algorithm": "auto"},
    {"algorithm": "auto", "time_limit": 20},
    {"algorithm": "auto", "tree": "min-fill"},
    {"algorithm": "dpop", "tree": "min-fill", "form": "json"},
    {"algorithm": "dpop", "basic": True},
    {"algorithm": "auto", "links": "grpc"},
    {"algorithm": "dpop", "links": "grpc", "tree": "min-fill"},
    *({"algorithm": name} for name in ("dcpop", "odpop", "bnb", "pdpop")),
]


@sweep(1, 14)
@pytest.mark.parametrize("options", EXACT, ids=str)
def test_parties_reach_the_optimum_of_the_whole_table(tmp_path, options, seeds):
    for seed in seeds:
        problem, case = with_sums(10 * seed + EXACT.index(options))
        answers = run_all(shared_out(problem, tmp_path / str(seed), **options))
        if (optimum := case.brute_force()) is None:
            assert "infeasible" in {answer["status"] for answer in answers}
        else:
            assert {answer["status"] for answer in answers} == {"optimal"}
            assert sorted(joined(answers)) == sorted(case.sizes)
            assert case.score(joined(answers)) == optimum


@pytest.mark.parametrize("algorithm", ["anneal", "dsa", "mgm", "mgm2", "gdba", "maxsum"])
def test_rounds_between_parties_are_those_of_one_process(tmp_path, algorithm):
    problem = exactly_one(9)
    pairs = {(f"x{i}", f"x{i * 2 % 9}"): [[0, 1], [2, -2]] for i in range(1, 9)}
    problem.add_sum(pairs, cost=lambda total: (total - 4) ** 2)
    problem.sums[0] = replace(problem.sums[0], costs=(9, 0, 9))
    form = "json" if algorithm.startswith("m") else "yaml"
    files = shared_out(problem, tmp_path, form=form, algorithm=algorithm, rounds=8)
    problem, _ = to_share(problem, RunOptions(algorithm=algorithm), print)
    assert joined(run_all(files)) == simulate(problem, algorithm, rounds=8).assignment


def test_a_party_holds_only_its_own_terms_and_its_place(tmp_path):
    content = yaml.safe_load(shared_out(exactly_one(9), tmp_path, parties=9)[4].read_text())
    assert [term["variables"] for term in content["constraints"]["one"]["terms"]] == [["x4"]]
    assert content["node"]["lines"] == {"one": {"places": {"x3": 4, "x4": 5, "x5": 6}}}
    assert sorted(content["variables"]) == ["x3", "x4", "x5"]


@pytest.mark.slow
def test_as_commands_with_tls(tmp_path):
    problem, case = with_sums(4)
    case.problem = lambda: problem
    assert between_parties(case, tmp_path)[1] == case.brute_force()


def test_parties_anneal_where_no_chain_can_be_laid(tmp_path):
    problem = exactly_one(40)
    problem.add_sum({f"x{i}": 7**i % 10**9 for i in range(40)}, at_most=5 * 10**9)
    files = shared_out(problem, tmp_path / "a", rounds=5)
    assert problem.objective(joined(run_all(files, rounds=200))) is not None
    with pytest.raises(LimitError, match="partial totals"):
        shared_out(problem, tmp_path / "b", algorithm="dpop")
    with pytest.raises(InputError, match="basic subset has no sums"):
        shared_out(problem, tmp_path / "c", algorithm="dpop", basic=True)


HOMES, POWER, WISH = ("ash", "beech", "elm"), (7, 11, 4), (30, 40, 20)


def by_hand(folder, *, whole=False, algorithm="auto", edit=lambda name, content: None):
    """The best is ash with elm, at 55, and then beech with elm, at 58."""
    first, files = free_ports(3), []
    addresses = {name: f"127.0.0.1:{first + i}" for i, name in enumerate(HOMES)}
    terms = [f"{power} * {name}" for name, power in zip(HOMES, POWER, strict=True)]
    for i, name in enumerate(HOMES):
        near = HOMES[max(i - 1, 0) : i + 2]
        load = {"terms": terms if whole else [terms[i]], "at_least": 0, "at_most": 18}
        content = {
            "objective": "min",
            "variables": {each: {"domain": [0, 1]} for each in (HOMES if whole else near)},
            "constraints": {
                "wish": {"function": f"{WISH[i]} * (1 - {name})"},
                "load": load | {"cost": "total ** 2 // 8"},
            },
            "node": {
                "run": "street",
                "algorithm": algorithm,
                "listen": {name: addresses[name]},
                "peers": {each: addresses[each] for each in near if each != name},
                "lines": {}
                if whole
                else {"load": {"places": {n: HOMES.index(n) + 1 for n in near}}},
            },
        }
        edit(name, content)
        files.append(folder / f"{name}.yaml")
        files[-1].write_text(json.dumps(content))
    return files


@pytest.mark.parametrize("algorithm", ["auto", "anneal"])
@pytest.mark.parametrize("whole", [False, True])
def test_a_sum_written_by_hand(tmp_path, whole, algorithm):
    def edit(name, content):
        content["node"] |= {"rounds": 30} if algorithm == "anneal" else {}
        # Each also has a sum of its own, and calls it what the others call theirs.
        content["constraints"]["own"] = {"terms": [name], "at_most": int(name != "ash")}

    answers = run_all(by_hand(tmp_path, whole=whole, algorithm=algorithm, edit=edit))
    assert joined(answers) == {"ash": 0, "beech": 1, "elm": 1}


@pytest.mark.slow
def test_a_party_edits_its_own_term_and_the_others_follow(tmp_path):
    files = by_hand(tmp_path)
    with ExitStack() as stack:
        command = ("--watch", "--json", "--insecure")
        parties = [stack.enter_context(started(DCOP, "node", file, *command)) for file in files]

        def values():
            return joined([json.loads(party.stdout.readline()) for party in parties])

        assert values() == {"ash": 1, "beech": 0, "elm": 1}
        files[0].write_text(files[0].read_text().replace("7 * ash", "19 * ash"))
        assert values() == {"ash": 0, "beech": 1, "elm": 1}


@pytest.mark.slow
def test_a_function_too_wide_for_a_table_is_shared_as_a_sum(tmp_path):
    names, first = [f"x{i}" for i in range(40)], free_ports(40)
    addresses = [(name, f"127.0.0.1:{first + i}") for i, name in enumerate(names)]
    costs = " + ".join(f"{abs(i - 25)} * x{i}" for i in range(40))
    for side in 0, 1:
        content = {
            "objective": "min",
            "variables": {name: {"domain": [0, 1]} for name in names},
            "constraints": {"c": {"function": f"{costs} + 99 * abs({' + '.join(names)} - 3)"}},
            "node": {
                "run": "r",
                "listen": dict(addresses[side::2]),
                "peers": dict(addresses[1 - side :: 2]),
            },
        }
        (tmp_path / f"{side}.yaml").write_text(json.dumps(content))
    values = joined(run_all(sorted(tmp_path.iterdir())))
    assert sorted(name for name in names if values[name]) == ["x24", "x25", "x26"]


def changing(party, *path, to):
    def edit(name, content):
        for key in path[:-1] if name == party else ():
            content = content[key]
        if name == party:
            content[path[-1]] = to

    return edit


SUM, PLACES = ("constraints", "load"), ("node", "lines", "load", "places")


@pytest.mark.parametrize(
    ("path", "to", "message"),
    [
        ((*SUM, "terms"), ["0.5 * beech"], "whole numbers"),
        ((*SUM, "terms"), ["beech", "elm"], "elm is another party's"),
        ((*SUM, "terms"), ["3"], "must be one constraint"),
        ((*SUM, "at_least"), "-inf", "needs `at_least` and `at_most`"),
        ((*SUM, "at_least"), "inf", "needs `at_least` and `at_most`"),
        (PLACES, {"beech": 2, "elm": 3}, "nobody stands before beech"),
        (PLACES, {"ash": 1, "elm": 3}, "beech needs a place"),
        (PLACES, {"ash": 1, "beech": 1}, "same place"),
        (PLACES, {"oak": 1, "beech": 2}, "oak is not declared"),
        (PLACES, {"beech": 0}, "from 1"),
        (("node", "lines"), {"lode": {"places": {"beech": 1}}}, "has lode"),
        (("node", "peers"), {}, "needs an address"),
    ],
)
def test_a_faulty_line_is_refused(tmp_path, path, to, message):
    files = by_hand(tmp_path, edit=changing("beech", *path, to=to))
    with pytest.raises(InputError, match=f"beech.yaml.*{message}"):
        node_file(files[1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("whole", "path", "to"),
    [
        (False, (*SUM, "at_most"), 17),
        (False, PLACES, {"beech": 5, "elm": 6}),
        (True, (*SUM, "terms"), ["4 * ash", "11 * beech", "7 * elm"]),
    ],
)
def test_parties_who_differ_on_a_sum_are_told(tmp_path, whole, path, to):
    answers = run_all(by_hand(tmp_path, whole=whole, edit=changing("elm", *path, to=to)))
    assert all("disagree about the constraints between them" in str(each) for each in answers)


@pytest.mark.slow
def test_chains_side_by_side_need_min_fill_and_the_parties_say_so(tmp_path):
    problem = exactly_one(30)
    for step in 2, 3, 5:
        problem.add_sum({f"x{i}": 1 + i % step for i in range(30)}, cost=lambda t: (t - 9) ** 2)
    files = shared_out(problem, tmp_path / "a", algorithm="dpop")
    assert all("--tree min-fill" in str(error) for error in run_all(files))
    answers = run_all(shared_out(problem, tmp_path / "b", tree="min-fill"))
    assert {(each["status"], each["objective"]) for each in answers} == {
        ("optimal", simulate(problem).objective)
    }


@pytest.mark.slow
def test_parties_stopped_in_mid_round_say_only_that(tmp_path):
    files = shared_out(exactly_one(6), tmp_path, parties=2, algorithm="dsa", rounds=10**8)
    options = ("--insecure", "--timeout", 1)
    with started(DCOP, "node", files[0], *options):
        [line] = dcop("node", files[1], *options).stderr.splitlines()
    assert line.startswith("dcop: ")
