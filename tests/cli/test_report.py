"""The HTML report, in headless Chromium."""

import itertools
import os
import shutil

import pytest

from benchmarks.linear_models import homes
from dcop_node import Problem, rehearse
from dcop_node.model.owners import owners_of
from tests.helpers import MEETINGS, dcop, dcop_json, saved
from tests.problems import clique, graph_case

pytestmark = pytest.mark.browser

EDGES = ("left", "right"), ("top", "bottom")
QUIET = "headless disable-gpu disable-quic no-first-run"
QUIET += " disable-background-networking disable-component-update disable-sync"


@pytest.fixture(scope="module")
def browser():
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in [*QUIET.split(), "window-size=1300,900", "host-resolver-rules=MAP * ~NOTFOUND"]:
        options.add_argument(f"--{flag}")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


@pytest.fixture
def page(browser, tmp_path):
    def show(*arguments):
        answer = dcop_json(*arguments, "--report", tmp_path / "r.html")
        browser.get((tmp_path / "r.html").as_uri())
        return answer

    yield show
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []


def find(browser, selector):
    return browser.find_elements("css selector", selector)


def test_the_result_the_tree_and_the_replay(browser, page):
    page("solve", MEETINGS, "--algo", "dpop")
    assert "optimal\nutility\n23" in find(browser, "#figures")[0].text
    [owner] = (each.text for each in find(browser, ".owner") if each.text.startswith("manager\n"))
    assert "manager_demo 15:00" in owner
    assert "manager_likes_an_early_budget 2, at best 5" in find(browser, "#losses")[0].text
    assert [len(find(browser, s)) for s in ("#nodes g", "#edges .tree", "#edges .back")] == [
        9,
        8,
        4,
    ]
    next(option for option in find(browser, "#kind option") if option.text == "util").click()
    find(browser, "#next")[0].click()
    assert find(browser, "#position")[0].text == "1 of 8"
    assert "util: Util(tables=" in find(browser, "#message")[0].text
    assert find(browser, "#arrow")[0].rect["height"] > 0


def test_cross_edges_merge_points_and_cut_nodes(browser, page, tmp_path):
    path = saved(graph_case(list(itertools.product("ABC", "DEF"))), tmp_path / "p.yaml")
    page("plan", path, "--algo", "dcpop")
    assert (len(find(browser, "#edges .cross")), len(find(browser, "#nodes path.mark"))) == (4, 1)
    assert "✓ dcpop, breadth-first" in find(browser, "#plans")[0].text
    answer = page("solve", path, "--algo", "cycopt")
    assert len(find(browser, "#nodes rect.mark")) == len(answer["cutset"]) > 0


def test_names_stay_text(browser, page, tmp_path):
    hostile = "</script><img src=x onerror=alert(1)>/*DATA*/"
    problem = graph_case([(hostile, "b")]).problem()
    problem.name = hostile
    page("solve", saved(problem, tmp_path / "p.yaml"))
    assert not find(browser, "img")
    assert find(browser, "#title")[0].text == hostile
    assert hostile in find(browser, "#result")[0].text


def test_a_thousand_variables(browser, page, tmp_path):
    dcop("generate", "scale-free", "--variables", 1000, "--attach", 1, "-o", tmp_path / "p.wcsp")
    page("solve", tmp_path / "p.wcsp")
    assert len(find(browser, "#nodes g")) == 1000
    find(browser, "#show-graph")[0].click()
    find(browser, "#search")[0].send_keys("x777")
    [row] = find(browser, "#result tr")
    row.click()
    assert find(browser, "#nodes .selected text")[0].text.startswith("x777 = ")


def test_the_curves_of_the_best_and_the_bound(browser, page, tmp_path):
    path = saved(graph_case(clique(12), size=5), tmp_path / "p.yaml")
    page("solve", path, "--algo", "anneal", "--rounds", 300)
    assert find(browser, "#progress .legend")[0].text.split() == ["best", "bound"]
    best, bound = (curve.rect for curve in find(browser, "#progress .curve"))
    assert best["y"] + best["height"] <= bound["y"] + 2
    assert not find(browser, "#tree")[0].is_displayed()


def test_how_full_each_sum_is_and_what_is_broken(browser, page, tmp_path):
    problem = graph_case(clique(3), size=2).problem()
    problem.add_sum(dict.fromkeys(problem.variables, 1), at_least=2, at_most=2, name="two")
    problem.add_sum({name: [[1, 0], [0, 1]] for name in problem.variables}, target=1, name="load")
    page("solve", saved(problem, tmp_path / "p.yaml"))
    assert find(browser, "#sums tr")[0].text == "two 2 exactly 2"
    assert len(find(browser, "#vectors rect")) == 2
    problem.add_sum(dict.fromkeys(problem.variables, 1), at_most=1, name="one")
    answer = page("solve", saved(problem, tmp_path / "p.yaml"), "--algo", "dsa", "--rounds", 9)
    assert [each.text for each in find(browser, "#faults li")] == answer["broken"] != []


@pytest.mark.parametrize("agents", [8, 160])
def test_labels_never_overlap_and_shades_differ(browser, page, tmp_path, agents):
    path = tmp_path / "p.yaml"
    dcop("generate", "meetings", "--agents", agents, "--meetings", agents // 2, "-o", path)
    browser.set_window_size(1000, 1600)
    try:
        page("solve", path)
        boxes = browser.execute_script(
            "return [...document.querySelectorAll('#nodes g:not(.nameless) text')]"
            ".map((each) => each.getBoundingClientRect().toJSON())"
        )
    finally:
        browser.set_window_size(1300, 900)
    assert len(boxes) >= 8
    for a, b in itertools.combinations(boxes, 2):
        apart = (a[end] <= b[start] or b[end] <= a[start] for start, end in EDGES)
        assert any(apart)
    assert len({mark.get_attribute("fill") for mark in find(browser, "#nodes .mark")}) > 2


@pytest.mark.parametrize("count", [3, 100])
def test_a_run_by_prices(browser, tmp_path, count):
    models, path = owners_of(homes(0, count, count, whole=False)), tmp_path / "r.html"
    fallbacks, models = dict.fromkeys(models, 400), {"coordinator": Problem(), **models}
    results = rehearse(models, coordinator="coordinator", fallback=fallbacks, report=path, gap=0.1)
    browser.get(path.as_uri())
    assert "gap\n0." in find(browser, "#figures")[0].text
    assert [len(find(browser, each)) for each in (".series", ".series rect", ".price")] == [
        1,
        24,
        1,
    ]
    gains = find(browser, "section")[1].find_elements("css selector", "tr")
    name, *figures = gains[1].text.replace(",", "").split()
    own = results[name]
    assert len(gains) == count + 1
    assert list(map(float, figures)) == pytest.approx(
        [400, own.own_objective, own.payment, own.saving / count]
    )
    assert browser.execute_script("return document.body.scrollWidth <= innerWidth")
    assert browser.get_log("browser") == []
