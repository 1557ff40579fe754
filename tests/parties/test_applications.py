"""The applications in examples/apps and those of the release, each started as a user would."""

import re
import subprocess
import sys
from collections import Counter
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.helpers import EXAMPLES, ROOT


@pytest.fixture(params=[EXAMPLES, ROOT / "tests/released/0721fbe"], ids=["today", "0721fbe"])
def apps(request):
    return request.param / "apps"


@pytest.fixture(params=[EXAMPLES, ROOT / "tests/released/a17ee84"], ids=["today", "a17ee84"])
def apps_by_prices(request):
    return request.param / "apps"


def started(apps, name, folder):
    """Its lines of output, and how many bars its picture has."""
    command = [sys.executable, apps / f"{name}.py"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    picture = ElementTree.parse(folder / f"{name}.svg")
    return done.stdout.splitlines()[:-1], len(picture.findall("{*}rect")) - 1


@pytest.mark.slow
def test_firms_agree_on_each_meeting(apps, tmp_path):
    (first, *diaries), bars = started(apps, "meetings", tmp_path)
    assert first.startswith("optimal")
    entries = Counter(entry for line in diaries for entry in line.split(": ")[1].split(", "))
    assert (sorted(entries.values()), bars) == ([2, 2, 2, 3], 9)
    assert len({entry.split(" on ")[1] for entry in entries}) == 4


@pytest.mark.slow
def test_fleets_keep_under_the_feeder_in_both_plans(apps, tmp_path):
    lines, bars = started(apps, "charging", tmp_path)
    plans = [re.search(r": (?:optimal|bounded), cost (\d+), peak (\S+) kW", line) for line in lines]
    assert [30 < float(plan[2]) <= 40 for plan in plans] == [True, True]
    assert plans[0][1] != plans[1][1]
    assert bars >= 2 * (12 * 3 + 12)


@pytest.mark.slow
def test_no_task_is_done_twice(apps, tmp_path):
    (first, *lines), bars = started(apps, "satellites", tmp_path)
    tasks = [task for line in lines for task in line.split()[1:]]
    assert first.startswith(("optimal", "bounded"))
    assert len(set(tasks)) == len(tasks) == bars > 20


@pytest.mark.slow
def test_homes_keep_under_the_feeder_by_prices(apps_by_prices, tmp_path):
    (first, _), bars = started(apps_by_prices, "homes", tmp_path)
    assert re.fullmatch(r"optimal: \d+ cents, with a peak of 5.5 kW", first)
    assert bars > 30 and "feeder_11" in (tmp_path / "homes.html").read_text()


@pytest.mark.slow
def test_carriers_all_gain_the_same(apps_by_prices):
    command = [sys.executable, apps_by_prices / "carriers.py"]
    _, *lines, last = subprocess.check_output(command, text=True, timeout=120).splitlines()
    jobs, alone, together, payment = np.array([line.split()[1:] for line in lines], float).T
    assert jobs.sum() == 18 and payment.sum() == pytest.approx(0, abs=0.02)
    saving = float(last.split()[-3])
    assert saving > 0 and alone - together + payment == pytest.approx([saving / 3] * 3, abs=0.01)


@pytest.mark.slow
def test_grid_areas_balance_with_no_coordinator(tmp_path):
    (first, *lines), bars = started(EXAMPLES / "apps", "areas", tmp_path)
    figures = {title: float(x) for title, x in (line.split(": ") for line in lines)}
    assert first.startswith("optimal") and bars == len(figures) == 9
    assert sum(x for title, x in figures.items() if "plant" in title) == pytest.approx(550, abs=0.2)
    assert figures["bus 1 to 5, MW"] == 120
    marginal_cost = 12 + 0.04 * figures["north's plant, MW"]
    assert figures["north's price"] == pytest.approx(marginal_cost, abs=0.1)


@pytest.mark.slow
def test_a_community_keeps_under_its_feeder_while_parties_are_killed(tmp_path):
    (*_, last), bars = started(EXAMPLES / "apps", "community", tmp_path)
    agreed, alone, peak = map(float, re.findall(r"[\d.]+", last))
    assert agreed >= 8 and alone >= 4 and peak == 8 and bars == agreed + alone + 24
