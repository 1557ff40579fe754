"""Output under a locale that has no accents."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from launcher import load


@pytest.mark.parametrize("form", ["json", "yaml"])
def test_a_problem_on_standard_output_is_utf_8(tmp_path, form):
    source, copy = tmp_path / "p.yaml", tmp_path / f"copy.{form}"
    source.write_text("objective: min\nvariables: {café: {domain: [né, b]}}\n", "utf-8")
    command = [Path(sys.executable).with_name("dcop"), "convert", source, "-", "--to", form]
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    copy.write_bytes(subprocess.check_output(command, env=ascii_only))
    assert load(copy).variables["café"].values == ("né", "b")
