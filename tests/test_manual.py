"""The manual's examples run, and its links lead somewhere."""

import inspect
import math
import os
import re
import runpy
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

import dcop_node
from benchmarks.parties import free_ports
from launcher import load
from launcher.deploy.hosts_file import read_hosts
from tests.formats.reading import answer
from tests.helpers import EXAMPLES, ROOT
from tests.prices.models import maker

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.S)


def test_the_python_page(capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(blocks("python.md", "python")[0], {})
    assert capsys.readouterr().out == "optimal 0 {'door': 'green', 'wall': 'red'}\n23\n"


def test_the_page_on_own_algorithms():
    names = {name: getattr(dcop_node, name) for name in dcop_node.__all__}
    names |= {"dataclass": dataclass, "problem": load(EXAMPLES / "colouring.yaml")}
    exec("\n".join(blocks("own-algorithms.md", "python")), names)
    assert names["result"].status == "feasible"


def test_the_yaml_example():
    assert answer(blocks("formats.md", "yaml")[0]) == (
        1.5,
        {"door": "green", "wall": "red", "day": 3},
    )


def test_the_hosts_files(tmp_path):
    for text, kinds in zip(blocks("deploying.md", "yaml"), (["ssh"] * 2, ["daemon"]), strict=False):
        (tmp_path / "hosts.yaml").write_text(text)
        assert [host.via for host in read_hosts(str(tmp_path / "hosts.yaml"))] == kinds


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for link in re.findall(r"\]\(([^)]+)\)", page.read_text("utf-8")):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_page_on_changes(capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(blocks("changes.md", "python")[0], {})
    assert capsys.readouterr().out.startswith("optimal {")


def test_the_reference_is_that_of_the_code():
    for path, text in runpy.run_path(str(ROOT / "docs" / "reference.py"))["pages"]().items():
        assert path.read_text("utf-8") == text, "run `make reference`"


def test_the_manual_and_the_examples_import_from_one_package():
    texts = [path.read_text("utf-8") for path in (*PAGES, *EXAMPLES.glob("*.py"))]
    texts += [path.read_text("utf-8") for path in EXAMPLES.glob("[!t]*/*.py")]
    assert re.findall(r"(?:from|import) (?:launcher|dcop_node\.).*", "\n".join(texts)) == []


def test_every_exported_name_has_a_docstring_with_its_arguments():
    for name in set(dcop_node.__all__) - {"__version__"}:
        text = inspect.getdoc(member := getattr(dcop_node, name))
        arguments = inspect.signature(member).parameters if inspect.isfunction(member) else ()
        assert text, name
        assert [each for each in arguments if each not in text] == [], name


def test_the_models():
    found = [answer(text)[0] for text in blocks("modelling.md", "yaml")]
    assert found == [3, 37, 13, -6, 0.5]
    exec(blocks("modelling.md", "python")[0], names := {})
    chosen = names["plans"][range(50), list(names["result"].assignment.values())].sum(0)
    assert chosen.max() <= 27
    assert names["result"].objective == pytest.approx(((chosen - 25) ** 2).sum())


def shell(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": folder, "env": os.environ | {"PATH": path}, "capture_output": True}
    return " ".join(subprocess.run(["sh", "-c", command], **options).stdout.decode().split())


def follow_the_console(page, folder):
    steps = "".join(blocks(page, "console")).split("$ ")[1:]
    assert steps
    for command, *expected in map(str.splitlines, steps):
        printed = shell(command, folder)
        assert [line for line in expected if " ".join(line.split()) not in printed] == [], printed


def test_the_readme(tmp_path, capsys):
    (model,), (program,) = (blocks("../README.md", kind) for kind in ("yaml", "python"))
    (tmp_path / model.split()[1]).write_text(model)
    follow_the_console("../README.md", tmp_path)
    exec(program, {})
    assert capsys.readouterr().out == program.rpartition("# ")[2]


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    first, page = free_ports(3), tmp_path / "tutorial.md"
    text = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    page.write_text(re.sub(r"2100(\d)", lambda port: str(first + int(port[1])), text))
    for text in [*blocks(page, "yaml"), *blocks(page, "python")]:
        (tmp_path / text.split()[1]).write_text(text)
    follow_the_console(page, tmp_path)


@pytest.mark.slow
def test_the_page_on_own_models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {name: getattr(dcop_node, name) for name in dcop_node.__all__}
    for text in blocks("own-models.md", "python")[1:]:
        exec(text, names)
    assert names["results"]["ann"].objective == pytest.approx(-12 * math.log(3), rel=1e-4)


def test_the_worked_example_of_prices():
    models = {"mill": maker("mill", 5, 8), "dairy": maker("dairy", 2, 8)}
    dairy = dcop_node.rehearse(models, coordinator="mill")["dairy"]
    assert (dairy.objective, dairy.prices, *dairy.assignment.values()) == (-44, {"power": 2}, 2)
