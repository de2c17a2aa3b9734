"""The page in a browser: what it shows and saves is that of the chosen size, and it reaches for nothing else."""

import re
from dataclasses import replace

import numpy as np
import pytest
from browser import complaints, open_browser, visit
from circuits import circuit, random_circuit
from front_end import network
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

import synth
from synth.circuit.analysis import scattering
from synth.goal.goal import default_goal
from synth.report.live import choose_sizes
from synth.report.page import page
from synth.report.panels import Comparison
from synth.sweep import Sweep

AWKWARD = "a\"'<b>x</b></script></template><!--<script>\u2028$$x$$\n&amp;"
EXPORT = {"name": "mine", "dialect": "spectre", "pins": ["top", "bottom"]}


@pytest.fixture(scope="module")
def browser():
    with open_browser() as browser:
        yield browser


@pytest.fixture(scope="module")
def result():
    hertz = np.linspace(1e8, 4e9, 40)
    coil = circuit("a", R1=("a b", 2), L1=("b 0", 3e-9), C1=("a 0", 2e-13))
    found = synth.fit(network(scattering(coil, hertz), hertz), method="search")
    return replace(found, input=replace(found.input, name=AWKWARD), warnings=(AWKWARD,))


@pytest.fixture(scope="module")
def path(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "coil.html"
    path.write_text(result.to_html(**EXPORT), "utf-8")
    return path


@pytest.fixture
def shown(browser, path):
    """The coil's page as it opens. It is loaded again only if another took its place."""
    if browser.current_url != path.as_uri() or not find(browser, "#controls").is_displayed():
        visit(browser, path)
    find(browser, "#size").send_keys(Keys.END)
    settle(browser)
    yield browser
    assert complaints(browser) == []


def find(parent, selector):
    return parent.find_element("css selector", selector)


def settle(browser):
    WebDriverWait(browser, 120, 0.1).until(lambda _: find(browser, "main").get_attribute("aria-busy") == "false")


def chart(browser, group, title):
    return find(browser, f"[data-charts={group}] figure[aria-label^='{title}']")


def read(figure, *keys):
    figure.send_keys(*keys)
    return find(figure, ".reading").text.replace("\u2212", "-")


def number(text, name):
    return float(re.search(rf"{name} (\S+)", text)[1])


def view(browser, figure):
    script = "return [...cards.values()].find((card) => card.element === arguments[0]).x.ends"
    return browser.execute_script(script, figure)


def test_all_follows_the_size_and_its_netlist_is_saved(shown, result, tmp_path):
    sizes = sorted({result.circuit.size, *(other.circuit.size for other in result.alternatives)} - {0})
    assert {result.take(size).met for size in sizes} == {True, False}
    for k, size in enumerate(sizes):
        find(shown, "#size").send_keys(Keys.ARROW_RIGHT if k else Keys.HOME)
        taken, text = result.take(size), find(shown, "body").text
        assert set(re.findall(r"Goal (met|missed)", text, re.IGNORECASE)) <= (
            {"met"} if taken.met else {"missed", "MISSED"}
        )
        assert find(shown, "#verdict").text.startswith(f"{size} element")
        assert find(shown, "main h1 + p span").text == ("Goal met" if taken.met else "Goal missed")
        assert ("MISSES" in text) == any(curve.ratio > 1 for curve in taken.errors.curves)
        for selector in ".schematic", ".values", ".equations":
            names = re.findall(r"[RLC]\d", find(shown, selector).get_attribute("textContent"))
            assert set(names) == set(taken.circuit.values)
        s = taken.network().s[-1, 0, 0]
        assert number(read(chart(shown, "response", "Phase"), Keys.END), "Model S11") == pytest.approx(
            np.angle(s, deg=True), rel=1e-4, abs=1e-5
        )
        folder = tmp_path / str(size)
        shown.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(folder)})
        find(shown, "#save").send_keys(Keys.ENTER)
        saved, netlist = folder / "mine.scs", taken.to_spice(**EXPORT).encode()
        WebDriverWait(shown, 20, 0.05).until(lambda _, file=saved: file.exists() and file.stat().st_size)
        assert saved.read_bytes() == netlist


def test_a_curve_is_read_with_its_corridor(shown, result):
    (curve,) = (own for own in default_goal(result.data).curves if own.name == "Q")
    k, z = np.flatnonzero(curve.judged)[0], result.network().z[:, 0, 0]
    text = read(chart(shown, "curves", "Q"), Keys.HOME)
    found = [number(text, name) for name in ("Model", "Corridor", "to")]
    assert found == pytest.approx([z[k].imag / z[k].real, *(edge[k] for edge in curve.edges)], rel=1e-4)


def test_the_pointer_reads_and_zooms_and_the_zoom_outlives_the_size(shown):
    figure = chart(shown, "response", "Inductance")
    shown.execute_script("arguments[0].scrollIntoView({block: 'center'})", figure)
    whole, area = view(shown, figure), find(figure, ".plot")
    ActionChains(shown, 20).move_to_element(area).perform()
    assert re.search(r"GHz\s+Data [\d.]+ nH\s+Model", find(figure, ".reading").text)
    ActionChains(shown, 20).click_and_hold().move_by_offset(20, 20).move_by_offset(30, 20).release().perform()
    low, high = view(shown, figure)
    assert whole[0] < low < high < low + np.ptp(whole) / 3
    find(shown, "#size").send_keys(Keys.ARROW_LEFT)
    assert view(shown, figure) == [low, high]
    figure.send_keys("0+")
    assert np.ptp(view(shown, figure)) == pytest.approx(np.ptp(whole) / 2)


def test_names_stay_text_at_every_size(shown):
    for key in Keys.HOME, Keys.END:
        find(shown, "#size").send_keys(key)
        assert find(shown, "h1").get_attribute("textContent") == AWKWARD
        assert not shown.find_elements("css selector", "h1 *, .alert *")


def test_the_page_is_read_without_script(browser, path):
    visit(browser, path, with_script=False)
    assert not find(browser, "#controls").is_displayed()
    assert "Goal met" in find(browser, "main").text and "missed" not in find(browser, "body").text
    pictures = browser.find_elements("css selector", "main img")
    assert len(pictures) == 4 and all(picture.size["height"] > 100 for picture in pictures)
    assert complaints(browser) == []


def test_any_entry_of_many_ports_is_chosen_and_keeps_its_peak(browser, result, tmp_path, without_stills):
    model, hertz = random_circuit(np.random.default_rng(1), ports=32), np.linspace(1e7, 1e10, 300)
    s = scattering(model, hertz)
    s[:, 1:8, 0] += 3  # which fills the overview with other entries
    s[:, 8:15, 1] += 3
    s[123, 20, 29] = 2
    path = tmp_path / "many.html"
    both = Comparison(model, hertz, Sweep(hertz, s))
    path.write_text(page("many", both, result.passivity, [], []), "utf-8")
    assert (20, 29) not in both.entries and path.stat().st_size < 8e6
    visit(browser, path)
    assert "thinned" in find(browser, "main").text
    Select(find(browser, "#entry")).select_by_visible_text("S21,30")
    figure = chart(browser, "response", "Magnitude")
    script = "[...cards.values()].find((card) => card.element === arguments[0]).read(arguments[1])"
    browser.execute_script(script, figure, hertz[123])
    assert number(find(figure, ".reading").text, "Data S21,30") == pytest.approx(20 * np.log10(2), rel=1e-4)
    expected = 20 * np.log10(max(abs(both.model.s[-1, 20, 29]), 1e-15))
    assert number(read(figure, Keys.END), "Model S21,30") == pytest.approx(expected, rel=1e-4)
    polar = read(chart(browser, "response", "Polar"), Keys.END).replace("\u00b0", "")
    found = number(polar, "Data S21,30") * np.exp(1j * np.radians(number(polar, "\u2220")))
    assert found == pytest.approx(s[-1, 20, 29], rel=1e-3)
    settle(browser)
    assert complaints(browser) == []


def test_a_long_trade_off_keeps_its_ends_and_the_nearest_sizes(result):
    both = Comparison(result.circuit, result.hertz, None)
    chosen = choose_sizes(set(range(1, 200)) - {3}, both)
    assert len(set(chosen)) == 23 and {1, 2, 4, 5, 199} <= set(chosen)
