"""Our loops and prices, against scipy's least squares and against fits that are really made again."""

from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from synth.optimise.least_squares import NormalEquations, minimise, minimise_batch
from synth.optimise.pruning import Surgeon

TIMES = np.linspace(0, 4, 40)


class Point(NamedTuple):
    x: np.ndarray
    residual: np.ndarray
    cost: float


def decays(x):
    """Return two decaying terms, whose sizes and rates are exp(x), and their derivatives by x."""
    sizes, rates = np.exp(x[:2, None]), np.exp(x[2:, None])
    terms = sizes * np.exp(-rates * TIMES)
    return terms.sum(axis=0), np.vstack([terms, -terms * rates * TIMES])


def noisy_decays(seed):
    """Return the data, a start, and scipy's minimum from that start."""
    rng = np.random.default_rng(seed)
    true = np.log([1, 2, 0.4, 5]) + rng.normal(0, 0.2, 4)
    data, start = decays(true)[0] + rng.normal(0, 0.01, len(TIMES)), true + rng.normal(0, 0.4, 4)
    return data, start, least_squares(lambda x: decays(x)[0] - data, start, method="lm", xtol=1e-14, ftol=1e-14)


def fit(data, start, steps=200, **settings):
    def at(x):
        return Point(x, residual := decays(x)[0] - data, residual @ residual)

    return minimise(
        at(start), lambda point: decays(point.x)[1], lambda point, step: at(point.x + step), steps, **settings
    )


@pytest.mark.parametrize("seed", range(10))
def test_one_model_reaches_the_minimum_of_scipy(seed):
    data, start, peer = noisy_decays(seed)
    found = fit(data, start, stall=1e-10)
    assert found.point.cost == pytest.approx(2 * peer.cost, rel=1e-8)
    assert_allclose(found.point.x, peer.x, atol=1e-4)


def test_a_batch_reaches_the_minima_of_scipy():
    data, starts, peers = zip(*map(noisy_decays, range(10)), strict=True)
    data, x = np.array(data), np.array(starts)

    def equations(which, x):
        values, jacobians = map(np.array, zip(*map(decays, x), strict=True))
        return NormalEquations.of(np.hstack([jacobians, (values - data[which])[:, None]]), True)

    def move(which, step):
        return (trial := x[which] + np.clip(step, -1, 1)), equations(which, trial)

    state = equations(np.arange(10), x)
    assert minimise_batch(x, state, move, [10] * 200, 1e-10, np.ones(10)).all()
    assert_allclose(state.cost, [2 * peer.cost for peer in peers], rtol=1e-5)
    assert_allclose(x, [peer.x for peer in peers], atol=2e-3)


def test_no_step_is_longer_than_allowed_and_a_hopeless_fit_takes_none():
    data, _, peer = noisy_decays(0)
    assert 0 < abs(fit(data, peer.x + 2, steps=1, largest_step=0.1).point.x - peer.x - 2).max() <= 0.1
    assert fit(data, peer.x + 0.1, give_up_above=peer.cost).steps == 0


@pytest.mark.parametrize("seed", range(5))
def test_the_price_of_a_change_is_what_a_linear_fit_loses(seed):
    rng = np.random.default_rng(seed)
    jacobian = rng.normal(size=(5, 30))
    surgeon = Surgeon.of(jacobian @ jacobian.T, 0)
    for k in range(5):
        rest, (loss,), *_ = np.linalg.lstsq(np.delete(jacobian, k, axis=0).T, -jacobian[k])
        assert surgeon.prices[k] == pytest.approx(loss)
        assert_allclose(surgeon.compensate([k], np.ones(1)), np.insert(rest, k, 1), atol=1e-9)
