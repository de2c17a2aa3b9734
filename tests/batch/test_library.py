import csv
import io
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from front_end import ROOT

import synth
from synth.api.batch import store
from synth.api.batch.ledger import read_ledger
from synth.api.batch.library import fit_library
from synth.api.batch.parts import find_parts
from synth.api.batch.summary import LibraryRow, format_csv
from synth.api.batch.task import Recipe, Task, run
from synth.cli.main import main


def summary(folder="out"):
    return list(csv.DictReader(io.StringIO(Path(folder, "summary.csv").read_text())))


def tree():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def test_the_library_gives_each_part_its_own_impedance_in_ngspice(coil, ngspice, capsys):
    henries = {"in/a/L1.s2p": 1e-9, "in/b/l1.S2P": 2e-9, "in/export.txt": 4e-9}
    for name, value in henries.items():
        coil(name, value)
    Path("in/bad.s2p").write_text("# GHz S RI R 50\n1 0 0 1 0 1 0 zero 0\n")
    assert main(["fit", "in", "-o", "out", "--jobs", "2", "--json", "out/rows.json"]) == 1
    out, err = capsys.readouterr()
    assert "4 files: 3 met the goal, 1 failed" in out and "[4/4]" in err
    rows = {row["file"]: row for row in summary()}
    assert "line 2" in rows["in/bad.s2p"]["message"]
    assert [row["file"] for row in json.loads(Path("out/rows.json").read_text())["rows"]] == list(rows)
    deck = [f"I{k} 0 n{k} ac 1\nX{k} n{k} 0 0 {rows[name]['subcircuit']}" for k, name in enumerate(henries)]
    control = ".control\nac lin 1 159.155Meg 159.155Meg\nprint imag(n0) imag(n1) imag(n2)\nquit\n.endc\n.end\n"
    Path("deck.cir").write_text("\n".join(["deck", ".include out/library.lib", *deck, control]))
    printed = subprocess.run([ngspice, "-b", "deck.cir"], capture_output=True, text=True, timeout=30).stdout
    assert [float(x) for x in re.findall(r"imag\(n\d\) = (\S+)", printed)] == pytest.approx([1, 2, 4], rel=0.01)
    assert Path("out/export.json").read_text() == synth.fit("in/export.txt").to_json()


@pytest.mark.usefixtures("without_workers")
def test_a_rerun_redoes_only_what_changed(coil):
    for name in "abcdef":
        coil(f"in/{name}.s2p")
    assert not any(row.reused for row in fit_library("in", "in", jobs=1))
    library = Path("in/library.lib").read_text()
    Path("in").rename("moved")
    assert [row.reused for row in fit_library("moved", "moved")] == [True] * 6
    assert Path("moved/library.lib").read_text() == library
    coil("moved/a.s2p", 5e-9)
    Path("moved/b.cir").unlink()
    Path("moved/c.json").unlink()
    Path("moved/.synth/d.json").write_text("[]")
    receipt = Path("moved/.synth/e.json")
    receipt.write_text(receipt.read_text().replace('"format_version": 1', '"format_version": 2'))
    assert [row.file for row in fit_library("moved", "moved", jobs=1) if row.reused] == ["moved/f.s2p"]
    rows = fit_library("moved", "moved", jobs=1, max_elements=1)
    assert {(row.reused, row.status) for row in rows} == {(False, "missed")}


def test_an_interrupted_fit_is_not_finished_but_one_that_used_its_time_is(coil):
    def interrupt(_):
        raise KeyboardInterrupt

    Path(store.RECEIPTS).mkdir()
    data = ROOT / "examples" / "coil.s2p"
    for options, is_finished in (({"progress": interrupt}, False), ({"time_limit": 1e-9}, True)):
        task = Task(data, "a", "a", Recipe(options, "spice", False))
        store.save(Path(), read_ledger(store.ledger_path(Path())), task, "print", run(task))
        assert synth.read_result("a.json").stopped
        assert bool(store.finished(Path(), task, "print")) == is_finished


def test_a_changed_topology_file_is_a_new_recipe(coil):
    recipe = Recipe({"topology": "mine.toml"}, "spice", False)
    Path("mine.toml").write_text("one")
    before = store.fingerprint(recipe)
    Path("mine.toml").write_text("two")
    assert store.fingerprint(recipe) != before


@pytest.mark.usefixtures("without_workers")
def test_spectre_and_the_report(coil):
    coil("in/a #1.s2p")
    assert main(["fit", "in", "-o", "out", "--dialect", "spectre", "--report", "index.html"]) == 0
    library = Path("out/library.scs").read_text()
    assert library.startswith("//") and Path("out/a #1.scs").read_text() in library and "\n*" not in library
    assert 'href="out/a%20%231.html"' in Path("index.html").read_text()
    assert "<svg" in Path("out/a #1.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("in -o new/out --tol 0", "tolerance"),
        ("in -o out --dialect eldo", "dialect"),
        ("in -o out --jobs 0", "--jobs"),
        ("in -o all.lib", "names a folder"),
        ("in -o -", "names a folder"),
        ("in -o in/a.s2p", "for Touchstone data"),
        ("in -o in", "it is the input"),
        ("in -o out --json in/a.s2p", "for Touchstone data"),
        ("in -o out --json out/a.json", "the same file"),
        ("in --report r.html", "needs -o"),
        ("in -o out --scheduler=", "address"),
        ("empty -o out", "found no"),
        ("absent.s2p gone.s2p -o out", "no file could be fitted"),
    ],
)
@pytest.mark.usefixtures("without_workers")
def test_bad_usage_changes_nothing(coil, capsys, arguments, message):
    coil("in/a.s2p")
    Path("in/summary.csv").write_text("Frequency (Hz),R,X\n1e6,1,2\n")
    Path("empty").mkdir()
    before = tree()
    assert main(["fit", *arguments.split()]) == 2
    assert message in capsys.readouterr().err.splitlines()[-1] and tree() == before


def test_which_files_are_data(coil):
    wanted = ["in/a.S12P", "in/b.ts", "in/c.z1p", "in/d.csv", "in/e.dat", "in/sub/f"]
    for name in (*wanted, "in/._a.s2p", "in/.git/g.s2p"):
        coil(name)
    Path("in/notes.md").write_text("# Parts\n\nA file starts:\n\n# GHz S RI R 50\n")
    Path("in/old.csv").write_text(format_csv([]))
    os.mkfifo("in/pipe.s2p")
    assert [str(part.path) for part in find_parts([Path("in"), Path("in/sub/../b.ts")], "spice")] == wanted


def test_names_are_unique_and_do_not_depend_on_order():
    stems = ["L1", "l1", "L-1", "L_1", "L1_s2p", "a_L1", "library", "线圈", "电感", "x" * 60, "x" * 61, "y" * 250]
    paths = [Path(folder, stem + suffix) for folder in ("", "a") for stem in stems for suffix in (".s1p", ".s2p")]
    parts = find_parts([*paths, Path("alone-1.s2p")], "spice")
    assert len({part.subcircuit.lower() for part in parts}) == len({part.name.lower() for part in parts}) == len(parts)
    assert (parts[-1].name, parts[-1].subcircuit) == ("alone-1", "alone_1")
    assert set(find_parts([Path("alone-1.s2p"), *reversed(paths)], "spice")) == set(parts)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", " =1", "a\n=1", "a;=1", 'a",=1'])
def test_text_is_never_a_formula(text):
    rows = [LibraryRow(text, "failed", message=text)]
    _, cells = csv.reader(io.StringIO(format_csv(rows)))
    assert len(cells) == 11
    assert not any(piece.strip().startswith(tuple("=+-@")) for cell in cells for piece in cell.split(";"))


def test_the_parent_leaves_the_fitting_libraries_to_its_workers(coil):
    coil("in/a.s2p")
    code = "import sys, synth.cli.main as m; m.main(['fit', 'in', '--json', '-']); print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60).stdout
    assert '"status": "met"' in printed and {"synth.api.fit", "sympy", "skrf", "dask"}.isdisjoint(printed.split())
    assert os.listdir() == ["in"]  # noqa: PTH208


def test_a_cluster_that_cannot_see_the_files_gives_the_same_models(coil, tmp_path):
    distributed = pytest.importorskip("distributed")
    coil("here/in/a.s2p")
    Path("here/in/bad.s2p").write_text("nothing")
    shutil.copy(ROOT / "topologies" / "inductor.toml", "here/mine.toml")
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, local_directory=tmp_path, **settings) as cluster:
        os.chdir("here")  # the worker stays behind, where these relative paths lead nowhere
        line = f"fit in absent.s2p -o out --topology mine.toml --scheduler {cluster.scheduler_address}"
        assert main(line.split()) == 1
    assert [row["status"] for row in summary()] == ["met", "failed", "failed"]
    assert summary()[1]["message"].startswith("bad.s2p")
    assert Path("out/a.cir").read_text() == synth.fit("in/a.s2p", topology="mine.toml").to_spice()
