"""The stored coefficients give the sweep, by the example's own lines of numpy."""

import runpy

import numpy as np
import pytest
from front_end import COIL, ROOT, lossy_coil, network
from numpy.testing import assert_allclose

import synth
from synth.cli.main import main
from synth.io.touchstone import load


@pytest.fixture(scope="module")
def evaluate():
    example = runpy.run_path(str(ROOT / "examples" / "read_coefficients.py"))

    def at(text, hertz):
        record = example["read"](text)
        return record, np.array([example["s_at"](record, f) for f in hertz])

    return at


def long_line(hertz):
    delay = np.exp(-2j * np.pi * hertz * 2e-9)
    return [[0.2 * delay**2, 0.7 * delay], [0.5 * delay, 0.1]]


@pytest.mark.parametrize("form", ["real", "complex"])
def test_a_one_way_line_from_dc(evaluate, form):
    sampled = synth.sample(long_line, "0:4GHz", form=form, points=81)
    hertz = np.union1d(sampled.hertz, sampled.network().f)
    record, s = evaluate(sampled.to_coefficients(), hertz)
    assert_allclose(s, sampled.network(hertz).s, atol=1e-8, rtol=0)
    assert form == "real" or len(record["models"][0]["pieces"]) > 1


@pytest.mark.parametrize("form", ["real", "complex"])
def test_a_stalled_run_has_several_models(evaluate, form):
    noisy = network(lossy_coil() + 0.01 * np.random.default_rng(0).standard_normal((60, 2, 2)))
    sampled = synth.sample(noisy, form=form, max_samples=24)
    record, s = evaluate(sampled.to_coefficients(), noisy.f)
    assert len(record["models"]) > 1 and not record["converged"]
    assert_allclose(s, sampled.network().s, atol=1e-8, rtol=0)


def test_the_command_writes_or_prints_them(evaluate, tmp_path, capsys):
    command = ["sample", "--from", str(COIL), "-o", str(tmp_path / "out.s2p"), "--coefficients"]
    assert main([*command, "-"]) == 0
    printed, sweep = capsys.readouterr().out, load(tmp_path / "out.s2p").sweep
    assert_allclose(evaluate(printed, sweep.hertz)[1], sweep.s, atol=1e-8, rtol=0)
    assert main([*command, str(tmp_path / "out.json")]) == 0 and (tmp_path / "out.json").read_text() == printed
    assert main([*command, "-", "--json", "-"]) == 2
    assert main([*command, str(tmp_path / "out.json"), "--json", str(tmp_path / "out.json")]) == 2


def test_the_stored_example_still_gives_its_coil(evaluate):
    """It is of 2 ohm and 3 nH in series, sampled from 1 GHz to 5 GHz."""
    hertz = np.linspace(1e9, 5e9, 7)
    _, s = evaluate((ROOT / "tests/data/coefficients-format-1.json").read_text(), hertz)
    z = 2 + 2j * np.pi * hertz * 3e-9
    assert_allclose(s.ravel(), (z - 50) / (z + 50), atol=1e-8)
