"""The README, the manual and the examples must work as they are written."""

import inspect
import re
import runpy
import shlex
import sys
from decimal import Decimal
from typing import NamedTuple

import pytest
from front_end import COIL, ROOT
from numpy.testing import assert_allclose

import synth
from synth.cli.main import main
from synth.io.touchstone import load

pytestmark = pytest.mark.usefixtures("in_a_copy", "solving_once")

TOLERANCE = Decimal("0.01")  # relative
POWERS = dict(zip("afpnum kMGT", range(-18, 15, 3), strict=True))
NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?"
TOKEN = rf"({NUMBER})(?:\s*([afpnumkMGT]?)(ohm|Hz|H|F|%|x)(?!\w))?|(\w+|\S)"
SEARCH_COUNTS = r"[\d,]+\s+(move|circuit)s?\b"  # the path of a search depends on the platform's rounding
LEFT_OUT = r"(?m)^\.\.\.\n"
PAGES = ["README.md", *(f"docs/{path.name}" for path in sorted((ROOT / "docs").glob("*.md")))]
SOLVED = {}


class Figure(NamedTuple):
    value: Decimal  # in SI units, with the digits that were printed
    unit: str


def remembering(function):
    """Wrap `fit` or `extract`, so that it runs once for each example and set of options."""
    signature = inspect.signature(function)

    def call(*args, **keywords):
        (_, source), *given = signature.bind(*args, **keywords).arguments.items()
        if not str(source).startswith("examples/"):
            return function(*args, **keywords)
        options = {
            name: value
            for name, value in given
            if name != "progress" and value not in (signature.parameters[name].default, [], {})
        }
        key = function.__name__, str(source), repr(sorted(options.items()))
        if key not in SOLVED:
            SOLVED[key] = function(*args, **keywords)
        return SOLVED[key]

    return call


@pytest.fixture
def solving_once(monkeypatch):
    """Many pages fit the same coil, each to show another output. Results are frozen, so the pages can share one."""
    for name in ("fit", "extract"):
        monkeypatch.setattr(synth, name, remembering(getattr(synth, name)))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    return [page for page in PAGES if blocks(page, language)]


def read_sessions(page):
    """Return each command of the page, with the output that is shown for it."""
    return re.findall(r"^\$ synth (.*)\n((?:(?!\$ ).*\n)*)", "".join(blocks(page, "console")), re.MULTILINE)


def read_tokens(text):
    """Split the text into words and Figures."""
    return [
        word or Figure(Decimal(number.replace(",", "")).scaleb(POWERS[prefix or " "]), unit)
        for number, prefix, unit, word in re.findall(TOKEN, re.sub(SEARCH_COUNTS, r"\1s", text))
    ]


def agree(a, b):
    """Words and counts must be equal, and other figures within the tolerance or the rounding of two digits."""
    if not (isinstance(a, Figure) and isinstance(b, Figure) and a.unit == b.unit):
        return a == b
    last_places = [figure.value.as_tuple().exponent for figure in (a, b)]
    if not a.unit and last_places == [0, 0]:
        return a == b
    # Errors and ratios are printed with as few as two digits, where rounding alone moves them by up to a tenth.
    rounding = Decimal(10) ** min(*last_places, a.value.adjusted() - 1) if a.unit in ("", "%", "x") else 0
    return abs(a.value - b.value) <= max(TOLERANCE * abs(a.value), rounding)


def is_shown(printed, shown):
    """Tell whether `shown` is the printed text, where a line of three dots stands for any that is left out."""
    tokens, ends = read_tokens(printed), [0]
    for k, piece in enumerate(map(read_tokens, re.split(LEFT_OUT, shown))):
        starts = range(ends[0], len(tokens) + 1) if k and ends else ends
        ends = [
            at + len(piece) for at in starts if at + len(piece) <= len(tokens) and all(map(agree, tokens[at:], piece))
        ]
    return len(tokens) in ends


@pytest.mark.parametrize("page", pages_with("console"))
def test_commands_print_what_is_shown(page, capsys):
    for command, shown in read_sessions(page):
        assert main(shlex.split(command)) == int("MISSED" in shown), command
        printed = capsys.readouterr().out
        assert not shown or is_shown(printed, shown), f"{page} should now show:\n{printed}"


@pytest.mark.parametrize(
    ("printed", "shown"),
    [
        ("L1 = 2.163 nH", "L1 = 2.164 nH"),
        ("L1 = 999.9 pH", "L1 = 1 nH"),
        ("rms 0.06 (Q 23x), within 36 %", "rms 0.059 (Q 24x),\n  within 37 %"),
        ("rms 9.9e-05", "rms 0.0001"),
        ("(9 moves, 975 circuits)", "(1 move, 1,020 circuits)"),
    ],
)
def test_what_depends_on_the_platform_may_differ(printed, shown):
    assert is_shown(printed, shown)


@pytest.mark.parametrize(
    ("printed", "shown"),
    [
        ("L1 = 2.163 nH", "L1 = 2.2 nH"),
        ("L1 = 2.163 nH", "L1 = 2.163 pH"),
        ("L1 = 2.163 nH", "L1 = 2.163 nF"),
        ("L1 = 2.163 nH", "L1 = -2.163 nH"),
        ("L1 = 2.163 nH", "L2 = 2.163 nH"),
        ("to 10 GHz", "to 11 GHz"),
        ("elements: 121", "elements: 122"),
        ("rms 0.00708", "rms 0.0073"),
        ("rms 0.06", "rms 0.07"),
        ("rms 1.6e-05", "rms 1.6e-06"),
        ("L 1 %", "L 2 %"),
        ("none negative", "none"),
    ],
)
def test_a_wrong_value_size_or_error_is_caught(printed, shown):
    assert not is_shown(printed, shown)


@pytest.mark.parametrize(
    ("shown", "is_right"),
    [
        ("...\nb 2\n...\n", True),
        ("a 1\n...\nc 3\n", True),
        ("...\nb 3\n...\n", False),
        ("...\nb 2\n", False),
        ("b 2\n...\n", False),
        ("...\nc 3\n...\na 1\n...\n", False),
        ("a 1\nc 3\n", False),
    ],
)
def test_output_is_left_out_only_at_three_dots(shown, is_right):
    assert is_shown("a 1\nb 2\nc 3\n", shown) == is_right


@pytest.mark.parametrize("page", ["README.md", "docs/verdict.md"])
def test_each_figure_of_the_first_example_is_compared(page):
    shown = re.sub(SEARCH_COUNTS, "", read_sessions(page)[0][1])
    printed = re.sub(LEFT_OUT, "", shown)
    assert is_shown(printed, shown)
    digits = [match.start() for match in re.finditer(r"(?<![\w.])\d", shown)]
    assert len(digits) > 10
    for k in digits:
        assert not is_shown(printed, f"{shown[:k]}1{shown[k:]}"), shown[k:]


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_snippets_run(page, tmp_path, capsys):
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")))
    runpy.run_path("page.py")
    assert capsys.readouterr().out


def test_the_example_script(capsys):
    runpy.run_path("examples/fit_coil.py")
    assert re.search(r"L = 2\.\d+ nH, Q = 1\d\.\d\n.*True", capsys.readouterr().out)


def test_the_example_data_comes_from_its_script(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["make_coil.py", "again.s2p"])
    runpy.run_path("examples/make_coil.py", run_name="__main__")
    assert_allclose(load("again.s2p").sweep.s, load(COIL).sweep.s, atol=2e-7)


def test_the_example_measurement_comes_from_its_script(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["make_bench.py", "."])
    runpy.run_path("examples/make_bench.py", run_name="__main__")
    for name in ("chip.s2p", "open.s2p", "short.s2p"):
        assert_allclose(load(name).sweep.s, load(ROOT / "examples" / "bench" / name).sweep.s, atol=2e-6)


def test_the_contents_list_every_page():
    listed = re.findall(r"\]\(([\w-]+\.md)\)", (ROOT / "docs" / "README.md").read_text())
    assert {f"docs/{name}" for name in listed} == set(PAGES) - {"README.md", "docs/README.md"}


@pytest.mark.parametrize("page", [ROOT / page for page in PAGES], ids=PAGES)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], (
                name,
                anchor,
            )
