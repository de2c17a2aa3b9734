import json
import re
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from front_end import COIL, ROOT

import synth
from synth.cli.console import progress_line
from synth.cli.main import main
from synth.methods import METHODS


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds coil.s2p, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(COIL, tmp_path)
    return lambda line, *more: (main([*line.split(), *more]), *capsys.readouterr())


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def test_fit_writes_what_the_library_gives(run):
    result = synth.fit(COIL)
    assert run("fit coil.s2p -o m.cir --json m.json") == (0, f"{result}\n\nWrote m.cir and m.json\n", "")
    assert (Path("m.cir").read_text(), Path("m.json").read_text()) == (result.to_spice(), result.to_json())


def test_fit_without_outputs_writes_nothing(run):
    status, out, _ = run("fit coil.s2p")
    assert status == 0 and "Wrote" not in out and list(contents()) == ["coil.s2p"]


def test_a_miss_still_writes_a_passive_model(run):
    status, out, _ = run("fit coil.s2p -o m.cir --max-elements 2")
    assert status == 1 and "MISSED" in out and "--max-elements" in out
    assert run("check m.cir coil.s2p")[0] == 0


def test_every_flag_reaches_the_result_and_a_piped_output_stands_alone(run):
    _, out, err = run(
        "fit coil.s2p --json - --method branch --tol 2e-2 --max-elements 9 --band 1GHz: --no-polish --allow-active"
        " --frequencies 2GHz,5e9 --limit R=1m:1Meg --limit c=:10pF --part coil --curve Q=2%@2GHz:3GHz"
        " --prefer size"
    )
    assert "Passivity" in err
    options = json.loads(out)["options"]
    assert not any(options.pop("reading").values())
    assert options == {
        "method": "branch",
        "tol": 0.02,
        "max_elements": 9,
        "band": [1e9, "inf"],
        "polish": False,
        "allow_active": True,
        "frequencies": [2e9, 5e9],
        "limits": {"R": [1e-3, 1e6], "C": [0, 1e-11]},
        "topology": None,
        "effort": 1.0,
        "time_limit": None,
        "part": "inductor",
        "curves": [{"name": "Q", "width": 2.0, "unit": "%", "band": [2e9, 3e9]}],
        "prefer": "size",
        "family": None,
        "internal": [],
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.s2p", "cannot read absent.s2p"),
        ("bad.s2p", "bad.s2p, line 2"),
        ("coil.s2p --tol 0", "tolerance"),
        ("coil.s2p --max-elements few", "--max-elements"),
        ("coil.s2p --method magic", "unknown method"),
        ("coil.s2p --band 20GHz:30GHz", "coil.s2p: no point lies in the band"),
        ("coil.s2p --limit R", "KIND=LOW:HIGH"),
        ("coil.s2p --limit R=1:2 --limit R=1:3", "twice"),
        ("coil.s2p --json coil.s2p", "it is the input"),
        ("coil.s2p --json old.cir", "the same file"),
        ("coil.s2p --json .", "it is a directory"),
        ("coil.s2p -o - --json /dev/stdout", "both go to standard output"),
        ("bad.s2p --json absent/m.json", "cannot write absent/m.json"),
        ("coil.s2p --dialect eldo", "dialect"),
        ("coil.s2p --report coil.s2p", "it is the input"),
        ("coil.s2p --frobnicate", "see synth fit --help"),
        ("", "Missing argument"),
    ],
)
def test_bad_input_gives_one_line_and_changes_nothing(run, arguments, message):
    Path("old.cir").write_text("precious")
    Path("bad.s2p").write_text("# GHz S RI R 50\n1 0 0 1 0 1 0 zero 0\n")
    before = contents()
    status, out, err = run(f"fit -o old.cir --json new.json {arguments}")
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err
    assert contents() == before


def test_a_name_is_never_markup_a_control_code_or_a_netlist_line(run):
    name = "[bold]a\x1b[2J\nR9 p1 ref 1.s2p"
    shutil.copy(COIL, name)
    status, out, _ = run("fit -o m.cir", name)
    assert status == 0 and out.startswith("[bold]a\\x1b[2J")
    assert synth.check("m.cir", COIL).rms < 0.01
    assert run("fit", f"no{name}")[2].count("\n") == 1


@pytest.mark.parametrize(
    ("body", "data", "status", "words"),
    [
        ("R1 a ref 50", "", 0, "safe to simulate"),
        ("R1 a ref -200", "", 1, "not passive"),
        ("C1 a b 1p\nC2 b ref 1p", "", 1, "only capacitors reach b"),
        ("D1 a ref diode", "", 2, "m.cir, line 2"),
        ("R1 a ref 50", "absent.s1p", 2, "cannot read absent.s1p"),
    ],
)
def test_check(run, body, data, status, words):
    Path("m.cir").write_text(f".subckt m a ref\n{body}\n.ends\n")
    found, out, err = run(f"check m.cir {data}")
    assert found == status and words in (err if status == 2 else out)


def test_a_bug_is_not_mistaken_for_a_missed_goal(run, monkeypatch):
    monkeypatch.setattr(synth, "fit", lambda *_, **__: 1 / 0)
    status, _, err = run("fit coil.s2p")
    assert status == 3 and "ZeroDivisionError" in err


def test_dialect_and_report(run):
    assert run("fit coil.s2p -o m.scs --dialect Spectre --report m.html")[0] == 0
    assert Path("m.scs").read_text() == synth.fit(COIL).to_spice(dialect="spectre")
    assert "<svg" in Path("m.html").read_text()


def test_ctrl_c_outside_a_fit_is_quiet(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(synth.Result, "to_spice", lambda *_, **__: interrupt())
    assert run("fit coil.s2p -o m.cir") == (130, "", "") and list(contents()) == ["coil.s2p"]


@pytest.mark.parametrize(("is_terminal", "shown"), [(True, "warning: noisy\\x1b\n"), (False, "")])
def test_a_warning_stays_on_a_terminal(capsys, monkeypatch, is_terminal, shown):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    with progress_line() as progress:
        progress("warning: noisy\x1b")
        assert capsys.readouterr().err.lstrip("\r") == shown


def test_help_cuts_no_line_short(capsys):
    assert main(["--help"]) == 0 and not re.search(r"[a-z]\.\.\.$", capsys.readouterr().out, re.MULTILINE)


def test_other_sizes_are_other_and_say_what_they_miss():
    result = synth.fit(COIL, "branch")
    (path, *_), other = result.errors.dc, result.alternatives[0]
    wrong = replace(other, errors=replace(result.errors, dc=(replace(path, model=2 * path.high),)))
    text = str(replace(result, alternatives=(wrong, replace(other, trail=result.trail))))
    assert re.search(rf"Other sizes +{other.circuit.size}: rms \S+ \(misses DC\)$", text, re.MULTILINE)
    assert "R at 100 MHz" in text and "DC resistance at" not in text


def test_version_and_usage(run):
    assert run("--version") == (0, f"lumpsynth {synth.__version__}\n", "")
    status, out, err = run("")
    assert (status, out) == (2, "") and "Commands:" in err


def test_help_advice_and_manual_name_the_same_options(run):
    def options(text):
        return set(re.findall(r"--[a-z][a-z-]+", text)) - {"--help", "--version"}

    text = run("fit --help")[1]
    assert all(method in "".join(text.split()) for method in METHODS)
    assert options((ROOT / "synth" / "api" / "advice.py").read_text()) < options(text)
    assert options((ROOT / "docs" / "commands.md").read_text()) == options(text) | {"--goal"}  # of check
