"""A batch replaces only what a batch wrote, and always knows that again."""

import os
import shutil
from pathlib import Path

import pytest
from front_end import ROOT

import synth
from synth.api.batch import ledger, store
from synth.api.batch.library import fit_library
from synth.api.batch.task import run
from synth.cli.main import main
from synth.io import writing

LEDGER = store.ledger_path(Path("out"))
OUTPUTS = ["L1.cir", "L1.json", "library.lib", "summary.csv"]
OUTCOMES = {}


class Killed(BaseException):
    """Ends a run as a kill would, with no chance to write anything more."""


@pytest.fixture(autouse=True)
def one_coil(coil, monkeypatch, without_workers, without_stills):
    """The tests are about the files, so each fit is made once for all of them."""

    def fit_once(task):
        if (key := (repr(task), task.path.read_bytes())) not in OUTCOMES:
            OUTCOMES[key] = run(task)
        return OUTCOMES[key]

    monkeypatch.setattr("synth.api.batch.workers.run", fit_once)
    coil("out/L1.s2p")


def snapshot():
    return {path: path.is_file() and (path.read_bytes(), path.stat().st_ino) for path in Path().rglob("*")}


def refusal(capsys, *options):
    """Returns the one line of a batch that exits with 2 and changes nothing."""
    before = snapshot()
    capsys.readouterr()
    assert main(["fit", "out", "-o", "out", *options]) == 2
    assert snapshot() == before
    (line,) = capsys.readouterr().err.splitlines()
    assert "Move or delete it" in line
    return line


def refit(**options):
    """Returns the status under options that give another model, one too small for the goal."""
    (row,) = fit_library("out", "out", max_elements=1, **options)
    assert Path("out", row.model).read_text() in next(Path("out").glob("library.*")).read_text()
    return row.status


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, "") for name in OUTPUTS),
        ("L1.html", "--report index.html"),
        ("L1.scs", "--dialect spectre"),
        ("library.scs", "--dialect spectre"),
    ],
)
def test_a_file_of_the_users_stops_the_batch(capsys, name, options):
    Path("out", name).write_text("mine\n")
    Path("out/.synth-0123456789abcdef.tmp").touch()
    # A table in the folder of the data is an input, so here the data comes by name.
    before = snapshot()
    assert main(["fit", "out/L1.s2p", "-o", "out", *options.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert f"will not replace out/{name}: there is no record" in line and snapshot() == before


def test_the_message_names_several_files(coil, capsys):
    for name in "abcde":
        coil(f"out/{name}.s2p").with_suffix(".cir").touch()
    assert "(likewise b.cir, c.cir, d.cir and 1 more)" in refusal(capsys)


@pytest.mark.parametrize("after_a_batch", [False, True])
def test_the_netlist_of_a_single_fit_is_the_users(coil, capsys, after_a_batch):
    if after_a_batch:
        fit_library("out", "out")
    assert main(["fit", str(coil("out/L2.s2p")), "-o", "out/L2.cir"]) == 0
    assert "out/L2.cir" in refusal(capsys)


@pytest.mark.parametrize("has_ledger", [True, False])
@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("L1.cir", ".ends", "C9 p1 ref 1p\n.ends"),
        ("L1.json", '"met": true', '"met": false'),
        ("library.lib", ".ends", "C9 p1 ref 1p\n.ends"),
        ("library.lib", "its models.\n", "its models.\n* checked\n"),
        ("summary.csv", ",met,", ",missed,"),
        ("summary.csv", "False\n", "False,checked\n"),
    ],
)
def test_an_edited_output_is_the_users_until_it_is_moved(capsys, name, old, new, has_ledger):
    fit_library("out", "out")
    if not has_ledger:
        LEDGER.unlink()
    path = Path("out", name)
    path.write_text(path.read_text().replace(old, new))
    assert str(path) in refusal(capsys)
    assert str(path) in refusal(capsys, "--max-elements", "1")
    path.rename("mine")
    assert refit() == "missed"


def test_files_that_are_named_or_not_in_the_way_stop_nothing():
    for name in ("L1.html", "L1.scs", "library.scs", "rows.json", "index.html"):
        Path("out", name).write_text("mine")
    fit_library("out", "out", json="out/rows.json")
    assert {Path("out", name).read_text() for name in ("L1.html", "L1.scs", "library.scs")} == {"mine"}
    Path("out/L1.html").unlink()
    fit_library("out", "out", report="out/index.html")
    assert "L1.s2p" in Path("out/rows.json").read_text() and "L1.s2p" in Path("out/index.html").read_text()


@pytest.mark.parametrize("target", ["mine.cir", "absent.cir", os.devnull])
def test_a_link_is_not_written_through(capsys, target):
    Path("mine.cir").write_text("mine")
    Path("out/L1.cir").symlink_to(Path(target).absolute())
    assert "out/L1.cir: it is a link" in refusal(capsys)


def test_a_link_to_a_finished_model_is_read_but_not_replaced(capsys):
    fit_library("out", "out")
    Path("out/L1.cir").symlink_to(Path("out/L1.cir").rename("approved.cir").absolute())
    assert fit_library("out", "out")[0].reused
    assert "it is a link" in refusal(capsys, "--max-elements", "1")


def test_a_pipe_is_not_opened(capsys):
    os.mkfifo("out/library.lib")
    assert "out/library.lib" in refusal(capsys)


def test_case_is_left_to_the_file_system(capsys):
    Path("out/l1.CIR").write_text("mine")
    if Path("out/L1.cir").exists():
        assert "out/L1.cir" in refusal(capsys)
    else:
        assert refit() == "missed"
    assert Path("out/l1.CIR").read_text() == "mine"


def test_a_model_is_known_under_another_case():
    fit_library("out", "out")
    for suffix in (".s2p", ".cir", ".json"):  # as a file system that ignores case shows them to the renamed data
        Path(f"out/L1{suffix}").rename(f"out/l1{suffix}")
    assert refit() == "missed"


@pytest.mark.parametrize("name", ["L2.json", "library.lib"])
def test_a_file_that_appears_during_the_run_is_kept(coil, name):
    data, path = ["out/L1.s2p", coil("out/L2.s2p", 1e-9)], Path("out", name)
    Path(data[0]).write_text("! the largest is fitted first\n" * 100 + Path(data[0]).read_text())
    with pytest.raises(synth.InputError, match=f"will not replace {path}"):
        fit_library(data, "out", progress=lambda _: path.write_text("mine"))
    assert path.read_text() == "mine"
    path.unlink()
    assert fit_library(data, "out")[0].reused


def test_a_file_that_appears_while_its_draft_is_written_is_kept(monkeypatch):
    def write_late(draft, content, write=writing._write_draft):
        write(draft, content)
        Path("out/L1.cir").write_text("mine")

    monkeypatch.setattr(writing, "_write_draft", write_late)
    with pytest.raises(synth.InputError, match="will not replace"):
        fit_library("out", "out")
    assert Path("out/L1.cir").read_text() == "mine" and not list(Path("out").glob("*.tmp"))


@pytest.mark.parametrize("earlier", ["nothing", "a batch", "a batch without a ledger"])
@pytest.mark.parametrize("writes", range(5))
def test_a_run_goes_on_wherever_it_was_killed(coil, monkeypatch, writes, earlier):
    if earlier != "nothing":
        fit_library("out", "out")
    if earlier == "a batch without a ledger":
        LEDGER.unlink()
    coil("out/L1.s2p", 5e-9)
    remaining = iter(range(writes))

    def write_or_die(draft, content, write=writing._write_draft):
        if next(remaining, None) is None:
            raise Killed
        write(draft, content)

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(writing, "_write_draft", write_or_die)
        fit_library("out", "out")
    assert refit() == "missed"


def test_a_ledger_that_was_cut_short_goes_on():
    fit_library("out", "out")
    LEDGER.write_bytes(LEDGER.read_bytes() + b'\n[]\n\xff\n{"format_version": 1, "written": [["l1')
    assert refit() == "missed"
    assert not ledger.find_foreign(ledger.read_ledger(LEDGER), [Path("out", name) for name in OUTPUTS])


def test_the_model_of_an_interrupted_fit_is_replaced():
    def interrupt(_):
        raise KeyboardInterrupt

    shutil.copy(ROOT / "examples" / "coil.s2p", "out/L1.s2p")
    task = store.Task(Path("out/L1.s2p"), "L1", "L1", store.Recipe({"progress": interrupt}, "spice", False))
    LEDGER.parent.mkdir()
    store.save(Path("out"), ledger.read_ledger(LEDGER), task, "print", run(task))
    assert synth.read_result("out/L1.json").stopped and not store.receipt_path(Path("out"), task).exists()
    assert refit() == "missed"


@pytest.mark.parametrize("has_ledger", [True, False])
def test_outputs_that_a_run_left_out_are_still_the_batchs(has_ledger):
    fit_library("out", "out", report="index.html")
    if not has_ledger:
        LEDGER.unlink()
    fit_library("out", "out", dialect="spectre")
    Path("out/library.scs").unlink()
    assert refit(report="index.html") == "missed"


@pytest.mark.parametrize("dialect", ["spice", "ltspice", "xyce", "hspice", "spectre"])
def test_a_library_without_a_ledger_is_known_by_its_models(coil, dialect):
    coil("out/L2.s2p"), Path("out/bad.s2p").touch()
    fit_library("out", "out", dialect=dialect)
    for path in (LEDGER, *Path("out").glob("L2.*"), Path("out/bad.s2p")):
        path.unlink()
    assert refit(dialect=dialect) == "missed"


@pytest.mark.parametrize("lost", [[".synth"], [".synth/ledger.jsonl", ".synth/L1.json", *OUTPUTS[1:]]])
def test_a_model_with_no_record_is_known_by_fitting_it_again(capsys, lost):
    fit_library("out", "out")
    for path in (Path("out", name) for name in lost):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    assert "out/L1.cir" in refusal(capsys, "--max-elements", "1")
    OUTCOMES.clear()  # a fresh fit must give the same netlist
    assert [(row.status, row.reused) for row in fit_library("out", "out")] == [("met", False)]
    assert refit() == "missed"


def test_a_run_that_kept_no_ledger_may_come_in_between(coil):
    fit_library("out", "out")
    before = LEDGER.read_bytes()
    coil("out/L1.s2p", 5e-9)
    fit_library("out", "out")
    LEDGER.write_bytes(before)
    assert refit() == "missed"


def test_a_folder_of_the_first_format_is_refreshed():
    shutil.copytree(ROOT / "tests" / "data" / "batch-format-1", "old")
    netlist = Path("old/load.cir").read_text()
    header = "* A library written by lumpsynth 0.1.0. summary.csv lists its models.\n"
    Path("old/library.lib").write_text(f"{header}\n{netlist}")
    assert main(["fit", "old", "-o", "old", "--tol", "0.02", "--json", "old/summary.json"]) == 0
    assert netlist != Path("old/load.cir").read_text() in Path("old/library.lib").read_text()
