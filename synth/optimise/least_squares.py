"""Damped least squares (Levenberg 1944, Marquardt 1963): for one model, and for a batch that races.

With the residual r, its Jacobian J (unknowns, rows) and the cost r'r, a step d solves

    (J J' + damping cost I) d = -J r.

The damping is a share of the cost, so the unknowns must be scaled for a change of 1 to be large, as logs are. Both
loops find a local minimum only, and crawl in a long curved valley, which they take for a stall.
"""

from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from synth.arrays import Flags, Indices, Reals
from synth.stopping import abandon_if_late, should_stop

_ROUNDING = 1e-13  # of the largest entry of J J', below which a ridge is lost
_TRIES = 8  # dampings for one step
_LEAST_RETRY = 1e-2  # the damping after a step that failed, as less would repeat it
_RISES = 4.0 ** np.arange(12)  # of the damping, tried at once
_NO_COST = 1e-14


class Point(Protocol):
    """Some values of the unknowns, and how they fit. A cost of infinity rules them out."""

    @property
    def residual(self) -> Reals: ...

    @property
    def cost(self) -> float: ...


P = TypeVar("P", bound=Point)


class Minimum(NamedTuple, Generic[P]):
    point: P
    steps: int
    curvature: Reals  # J J', where it was last taken


def minimise(
    point: P,
    differentiate: Callable[[P], Reals],
    move: Callable[[P, Reals], P],
    steps: int,
    *,
    stall: float = 0.01,
    largest_step: float = 1.5,
    damping: float = 1e-6,
    give_up_above: float = np.inf,
) -> Minimum[P]:
    """Lower the cost by up to `steps` steps. `differentiate` gives J, and `move` adds a step within any bounds.

    It ends early once an undamped step would gain less than `stall` of the cost, or would end above `give_up_above`.
    """
    taken, curvature = 0, np.zeros((0, 0))
    while taken < steps:
        jacobian = differentiate(point)
        curvature = jacobian @ jacobian.T
        if should_stop() or not curvature.trace() < np.inf:
            break
        eigenvalues, eigenvectors = np.linalg.eigh(curvature)
        eigenvalues = np.maximum(eigenvalues, 1e-15 * eigenvalues.max(initial=0) + 1e-300)
        gradient = eigenvectors.T @ (jacobian @ point.residual.ravel())
        predicted_decrease = gradient**2 @ (1 / eigenvalues)
        if not predicted_decrease >= stall * point.cost + _NO_COST or point.cost - predicted_decrease > give_up_above:
            break
        for _ in range(_TRIES):
            step, damping = _damp(eigenvalues, eigenvectors, gradient, point.cost, damping, largest_step)
            if (trial := move(point, step)).cost < point.cost:
                break
            damping = max(10 * damping, _LEAST_RETRY)
        else:
            break
        has_stalled = trial.cost > (1 - stall / 3) * point.cost
        point, damping, taken = trial, damping / 10, taken + 1
        if has_stalled:
            break
    return Minimum(point, taken, curvature)


def _damp(
    eigenvalues: Reals, eigenvectors: Reals, gradient: Reals, cost: float, damping: float, largest_step: float
) -> tuple[Reals, float]:
    """Return the first step that is short enough as the damping rises fourfold, and that damping."""
    while True:
        dampings = damping * _RISES
        steps = (gradient / (eigenvalues + cost * dampings[:, None])) @ eigenvectors.T
        is_long = abs(steps).max(axis=1) > largest_step
        if not is_long[first := is_long.argmin()]:
            return -steps[first], float(dampings[first])
        damping = 4 * float(dampings[-1])


class NormalEquations(NamedTuple):
    """Each has the models of a batch along its first axis."""

    cost: Reals
    curvature: Reals
    gradient: Reals

    @classmethod
    def of(cls, rows: Reals, is_allowed: Flags) -> "NormalEquations":
        """The `rows` of each model are its Jacobian and then its residual. One that is not allowed costs infinity."""
        products = rows @ rows.mT
        cost = np.where(is_allowed & (products.trace(0, 1, 2) < np.inf), products[:, -1, -1], np.inf)
        return cls(cost, products[:, :-1, :-1], products[:, -1, :-1])


def minimise_batch(
    x: Reals,
    equations: NormalEquations,
    move: Callable[[Indices, Reals], tuple[Reals, NormalEquations]],
    widths: Sequence[int],
    stall: float,
    handicap: Reals,
) -> Flags:
    """Refine `x` (models, unknowns) and its `equations` in place, and return which models have converged.

    Step k is taken only by the `widths[k]` models whose expected cost times `handicap` is least. `move` takes some
    models' numbers and steps, and gives their new `x`. All must step together, so a step that fails is not tried again
    at once as it is in `minimise`: the model only gets more damping.
    """
    cost, curvature, gradient = equations
    damping = np.full(len(x), 0.03)
    active, is_converged = np.flatnonzero(cost < np.inf), np.zeros(len(x), bool)
    for width in widths if x.size else ():
        abandon_if_late()
        own_cost, own_damping, damped, own_gradient = cost[active], damping[active], curvature[active], gradient[active]
        diagonal = np.einsum("kii->ki", damped)
        diagonal += (own_damping * own_cost + _ROUNDING * diagonal.max(axis=1) + 1e-100)[:, None]
        step = np.linalg.solve(damped, own_gradient[:, :, None])[:, :, 0]
        predicted_decrease = np.vecdot(step, own_gradient)
        is_converged[active] = is_done = (predicted_decrease <= stall * own_cost + 1e-9) | (own_damping >= 1e3)
        (hopeful,) = (~is_done).nonzero()
        if len(hopeful) > width:
            expected = (own_cost - predicted_decrease / 2) * handicap[active]
            hopeful = hopeful[expected[hopeful].argsort()[:width]]
        if not len(hopeful):
            break
        active = active[hopeful]
        trial, there = move(active, -step[hopeful])
        is_better = there.cost < cost[active]
        improved = active[is_better]
        damping[active] *= np.where(is_better, 0.25, 8)
        for old, new in zip((x, *equations), (trial, *there), strict=True):
            old[improved] = new if len(improved) == len(new) else new[is_better]
    return is_converged
