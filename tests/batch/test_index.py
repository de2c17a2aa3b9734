"""The index page of a batch, as a browser shows it."""

import math
import os
import re
import shutil
from html import unescape
from pathlib import Path
from urllib.parse import unquote_to_bytes, urljoin, urlsplit

import pytest
from browser import complaints, open_browser, visit
from front_end import HERTZ, series
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from synth import fit_library
from synth.api.batch import library, task
from synth.api.batch.index import find_way, format_index
from synth.api.batch.summary import LibraryRow
from synth.io.touchstone import format_touchstone
from synth.sweep import Sweep

ODD = 'a #1?%20 "it\'s" <img src=x onerror=alert(1)>\n\\:\u00b5'
FOLDER = "out #?%41 \u00e9"
OMEGA = 2j * math.pi * HERTZ
OPTIONS = {"method": "branch", "max_elements": 2, "jobs": 1}


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    """Two coils, a third that two elements cannot follow, and a file that cannot be read."""
    home = tmp_path_factory.mktemp("batch")
    for folder in ("in", "pages"):
        (home / folder).mkdir()
    parts = {ODD: 2 + OMEGA * 10e-9, "small": 2 + OMEGA * 900e-12, "tank": 1 / (1 / (2 + OMEGA * 5e-9) + OMEGA * 1e-12)}
    for name, z in parts.items():
        (home / "in" / f"{name}.s2p").write_text(format_touchstone(Sweep(HERTZ, series(z))))
    (home / "in" / "cut.s2p").write_text("# GHz S RI R 50\n1 0.5\n")
    with pytest.MonkeyPatch.context() as patch:  # for speed: no worker is started, and no picture drawn
        patch.setattr(library, "_run", lambda tasks, keep, **_: [keep(each, task.run(each)) for each in tasks])
        patch.setattr("synth.report.page._draw_stills", lambda *_: {})
        fit_library(home / "in", home / FOLDER, report=home / "pages" / "index.html", **OPTIONS)
    return home / "pages" / "index.html"


@pytest.fixture(scope="module")
def browser():
    with open_browser() as browser:
        yield browser


def shown(browser):
    script = "return [...document.querySelectorAll('tbody')].filter(e => e.offsetHeight).map(e => e.innerText)"
    return {re.search(r"/in/(\w+)", text)[1]: text for text in browser.execute_script(script)}


def follow(page, link):
    return Path(os.fsdecode(unquote_to_bytes(urlsplit(urljoin(page.as_uri(), link)).path)))


def test_without_script_each_part_has_its_figures_or_its_cause(browser, index):
    visit(browser, index, with_script=False)
    rows = shown(browser)
    assert "4 files: 2 met the goal, 1 missed it, 1 failed" in browser.find_element(By.TAG_NAME, "body").text
    assert "Met" in rows["small"] and "inductor" in rows["small"] and "900 pH" in rows["small"]
    assert "Missed" in rows["tank"] and "in the data (corridor" in rows["tank"] and "Met" not in rows["tank"]
    assert "Failed" in rows["cut"] and "line 2" in rows["cut"]
    assert " ".join(ODD.split()) in rows["a"] and not browser.find_elements(By.TAG_NAME, "img")
    assert not browser.find_element(By.ID, "search").is_displayed()


def test_sorting_and_filtering(browser, index):
    def sort_by(head):
        browser.find_element(By.XPATH, f'//thead//button[contains(., "{head}")]').click()
        return list(shown(browser))

    visit(browser, index)
    assert sort_by("figures") == ["small", "tank", "a", "cut"]  # 900 pH, 5 nH, 10 nH and none
    assert sort_by("figures") == ["a", "tank", "small", "cut"]
    assert sort_by("Status")[:2] == ["cut", "tank"]
    assert sort_by("Rms")[2:] == ["tank", "cut"]
    Select(browser.find_element(By.ID, "status")).select_by_value("met")
    assert set(shown(browser)) == {"a", "small"}
    browser.find_element(By.ID, "search").send_keys("INDUCTOR small.s2p")
    assert list(shown(browser)) == ["small"] and browser.find_element(By.ID, "shown").text == "Showing 1 of 4"
    assert complaints(browser) == []


def test_a_link_with_an_odd_name_opens_its_page(browser, index):
    visit(browser, index, with_script=False)
    browser.find_element(By.CSS_SELECTOR, "tbody a").click()
    assert "onerror=alert(1)>" in browser.find_element(By.TAG_NAME, "h1").text


def test_a_phone_needs_no_scrolling_sideways(browser, index):
    metrics = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    visit(browser, index)
    width = browser.execute_script("return document.documentElement.scrollWidth")
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert width <= 360


def test_a_rerun_in_a_moved_tree_keeps_the_rows_and_every_link(index, tmp_path):
    home = Path(shutil.copytree(index.parents[1], tmp_path / "moved"))
    for page in (home / "pages" / "index.html", home / FOLDER / "index.html"):
        if not page.exists():
            (home / "in" / "cut.s2p").unlink()
            assert all(row.reused for row in fit_library(home / "in", home / FOLDER, report=page, **OPTIONS))
        text = page.read_text("utf-8")
        targets = {follow(page, unescape(link)) for link in re.findall('<a href="([^"]*)"', text)}
        assert len(targets) == 3 * 3 + 2 and all(path.is_file() and path.parent == home / FOLDER for path in targets)
        assert "900 pH" in text and "in the data (corridor" in text


@pytest.mark.parametrize(
    ("folder", "page", "is_relative"),
    [("linked", "index.html", True), ("far/away", "linked/index.html", False), ("out", "linked/index.html", False)],
)
def test_links_hold_through_symbolic_links(tmp_path, folder, page, is_relative):
    for made in ("far/away", "out"):
        (tmp_path / made).mkdir(parents=True)
    (tmp_path / "linked").symlink_to(tmp_path / "far" / "away")
    way = find_way(tmp_path / folder, tmp_path / page)
    assert not (is_relative and way.startswith("file:"))
    for place in (tmp_path / page, (tmp_path / page).resolve()):
        assert follow(place, way + "x.html").resolve() == (tmp_path / folder / "x.html").resolve()


def test_a_stopped_run_and_a_name_that_is_not_utf_8(tmp_path):
    rows = {"a": LibraryRow("\udcff</td><b>.s2p", "pending"), "b": LibraryRow("b", "failed", message="<b>")}
    text = format_index(rows, tmp_path / "\udcff", tmp_path / "index.html", ["library.lib"])
    assert b"<b>" not in text.encode() and "To do: 1" in text and 'href="%FF/library.lib"' in text
