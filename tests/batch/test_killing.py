"""Batches that end badly. A named pipe among the data holds a worker for as long as a test needs."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

import synth
from synth.api.batch.library import fit_library

PIPE = subprocess.PIPE


def as_from_a_terminal():
    """A test run in the background ignores SIGINT, and its children would inherit that."""
    os.setsid()
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def held_batch(coil, *more):
    """a and b are finished, and the one worker is reading the pipe."""
    coil("in/a.s2p"), coil("in/b.s2p")
    os.mkfifo("held.s2p")
    command = [sys.executable, "-m", "synth", "fit", "in", "held.s2p", *more, "-o", "out", "--jobs", "1"]
    with subprocess.Popen(command, stdout=PIPE, stderr=PIPE, text=True, preexec_fn=as_from_a_terminal) as batch:
        try:
            assert [batch.stderr.readline()[:2] for _ in "ab"] == ["[1", "[2"]
            with Path("held.s2p").open("wb"):
                yield batch, psutil.Process(batch.pid).children(recursive=True)
        finally:
            batch.kill()


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize("how", ["Ctrl-C", "kill"])
def test_no_model_is_lost_and_nothing_is_left_behind(coil, how):
    with held_batch(coil) as (batch, children):
        os.killpg(batch.pid, signal.SIGINT) if how == "Ctrl-C" else batch.kill()
        _, errors = batch.communicate(timeout=30)  # the pipes close only when every child has let go of them
        psutil.wait_procs([child for child in children if is_alive(child)], timeout=1)
        assert children and not any(map(is_alive, children))
    expected = {f"{name}{suffix}" for name in "ab" for suffix in (".cir", ".json")} | {".synth"}
    if how == "Ctrl-C":
        assert (batch.returncode, errors) == (130, "Interrupted. The same command will go on from here.\n")
        assert "held.s2p,pending" in Path("out/summary.csv").read_text()
        assert Path("out/library.lib").read_text().count(".ends") == 2
        expected |= {"summary.csv", "library.lib"}
    assert {path.name for path in Path("out").iterdir()} == expected
    assert synth.check("out/b.cir", "in/b.s2p").rms < 0.005
    draft = Path("out/.synth-0123456789abcdef.tmp")
    draft.write_text("from a kill just before a rename")
    assert [row.reused for row in fit_library("in", "out")] == [True, True] and not draft.exists()


def test_a_dead_worker_fails_only_its_own_file(coil, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    Path("last.s2p").touch()
    with held_batch(coil, "last.s2p") as (batch, children):
        (worker,) = (child for child in children if "popen_loky" in " ".join(child.cmdline()))
        assert worker.environ()["OPENBLAS_NUM_THREADS"] == "1"
        coil("last.s2p")
        worker.kill()
        out, errors = batch.communicate(timeout=30)
    assert batch.returncode == 1 and "3 met the goal, 1 failed" in out
    assert "held.s2p: failed. its worker was lost" in errors


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has files without a name")
def test_a_kill_in_the_middle_of_a_write_leaves_the_old_file_alone(tmp_path):
    (tmp_path / "m.cir").write_text("old")
    code = (
        "import os, pathlib, synth.io.writing as t; os.fsync = lambda _: os.kill(os.getpid(), 9);"
        "t.write_files({pathlib.Path('m.cir'): 'new'})"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path, timeout=30).returncode == -9
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
