import gc
import os
import pickle
import shutil
from concurrent.futures import Future
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

# The matrices are small and each core has a worker, so further threads would only spin. This comes before numpy.
for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM"):
    os.environ.setdefault(f"{library}_THREADS", "1")
gc.set_threshold(200_000)  # as the command has it


def pytest_collection_finish():
    """The modules and the tests last for the whole run, so the collector need not look through them again."""
    gc.freeze()


def require(program):
    if not shutil.which(program):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return program


@pytest.fixture(scope="session")
def ngspice():
    return require("ngspice")


@pytest.fixture(scope="session")
def gnucap():
    return require("gnucap")


@pytest.fixture(scope="session")
def xschem():
    return require("xschem")


@pytest.fixture(scope="session")
def shared():
    """Give the reference data. A clone has none, so its tests skip unless LUMPSYNTH_SHARED promises a folder."""
    promised = os.environ.get("LUMPSYNTH_SHARED")
    folder = ROOT / (promised or "../shared")
    if not folder.is_dir():
        (pytest.fail if promised else pytest.skip)(f"there is no reference data in {folder}")
    return folder.resolve()


@pytest.fixture
def in_a_copy(tmp_path, monkeypatch):
    """Work in a temporary folder that holds a copy of examples/."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def without_stills(monkeypatch):
    """Leave out a page's still pictures, which take most of its time, where a test does not look at them."""
    monkeypatch.setattr("synth.report.page._draw_stills", lambda *_: {})


@pytest.fixture
def without_workers(monkeypatch):
    """Fit a batch in this process, where a test is not about its workers, which take a second each to start."""
    from synth.api.batch import workers

    def send(value):
        return pickle.loads(pickle.dumps(value))

    def submit(_, task):
        future = Future()
        future.set_result(send(workers.run(send(task))))
        return future

    monkeypatch.setattr(workers._Process, "submit", submit)
