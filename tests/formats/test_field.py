"""Files of the kinds that people have, with the answers of the tools they were written for."""

from pathlib import Path

import pytest

from dcop_node import simulate
from launcher import load
from tests.helpers import FIELD, dcop, dcop_json, is_known_objective, known_optima

OURS = Path(__file__).parent / "field"
# The table has FRODO's figures for these, 20 and 80, which no assignment earns: its `if` ignores
# the condition. It scores p=3 q=0 with a bonus for p=2 q=3, and 80 for no transplant at all.
BY_ENUMERATION = {"missing_paren_a.xml": "19", "ki_kidneyProb.xml.xz": "0"}
BY_ENUMERATION["density.yaml.xz"] = "0"  # which the table leaves open


@pytest.mark.parametrize(
    ("name", "objective", "note"),
    [
        ("yesno_a.yaml", 5, None),
        ("evidence_a.uai", -2.5257286443082556, "fixes 1 variable"),
        ("missing_paren_a.xml", 19, "brackets"),
        ("extra_key_a.yaml", 3, "gradient"),
        ("fn_python_a.yaml", 4, None),
        ("list_values_a.yaml", 1, None),
        ("uai_trailer_a.uai", -0.15665381004537685, "after the last table"),
        ("negative_mod_a.xml", -2, None),
        ("no_default.xml", 3, "no defaultCost"),
    ],
)
def test_the_peers_answer(name, objective, note):
    result = simulate(load(OURS / name))
    assert (result.status, result.objective) == ("optimal", pytest.approx(objective))
    assert note in result.details["notes"][0] if note else "notes" not in result.details


@pytest.mark.slow
@pytest.mark.parametrize("row", known_optima(lambda row: True, FIELD))
def test_the_shared_files_from_the_command(row):
    answer = dcop_json("solve", FIELD / row["file"])
    assert answer["status"] == row["status"].replace("unknown", "optimal")
    objective = BY_ENUMERATION.get(row["file"], row["objective"])
    assert is_known_objective(answer["objective"], {"objective": objective})


@pytest.mark.slow
def test_the_flags_for_evidence():
    path = OURS / "evidence_a.uai"
    assert dcop_json("solve", path, "--no-evidence")["assignment"] == {"x0": 0, "x1": 0}
    assert dcop_json("solve", "-", "--evidence", f"{path}.evid", input=path.read_text())[
        "assignment"
    ] == {"x0": 1, "x1": 1}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "target", "warning"),
    [
        ("convert_limit.wcsp", "xcsp", "FRODO ignores the limit of 5"),
        ("convert_limit.wcsp", "yaml", "pyDCOP ignores the limit of 5"),
        ("convert_large.yaml", "xcsp", "utilClass to frodo2.solutionSpaces.AddableReal"),
        ("convert_real_domain.yaml", "yaml", "pyDCOP fails on a domain"),
        ("list_values_a.yaml", "yaml", "pyDCOP cannot read the values of p"),
        ("convert_name.yaml", "json", None),
    ],
)
def test_convert_warns_where_a_peer_would_differ_and_reads_back(name, target, warning, tmp_path):
    errors = dcop("convert", OURS / name, tmp_path / "out", "--to", target).stderr
    assert warning in errors if warning else not errors
    before, after = (simulate(load(path)) for path in (OURS / name, tmp_path / "out"))
    assert (after.objective, after.assignment) == (before.objective, before.assignment)
