"""Which modes, and which of their ties to the ports, a fit can best do without."""

from dataclasses import replace

import numpy as np

from synth.arrays import Indices, Reals
from synth.optimise.mode_fits import CALL, ModeFit
from synth.poles.balanced import Balanced
from synth.poles.modal import SHAPE, STRENGTH, Modes
from synth.stopping import should_stop

_NEXT_ORDER = 0.93
_PATIENCE = 3  # orders in a row that cost too much
_DAMPING = 0.003  # for the prices. With less, they count on steps that are too long to be linear.


def truncate_modes(fit: ModeFit, allowed: float) -> Modes:
    """Return the balanced truncation of lowest order whose misfit is `allowed`, or the modes as they are."""
    balanced, best, order, setbacks = Balanced.of(fit.modes, fit.samples), fit.modes, fit.modes.order, 0
    while setbacks < _PATIENCE and (order := min(int(_NEXT_ORDER * order), len(balanced.a))) and not should_stop():
        if replace(fit, modes=(modes := balanced.truncate(order))).misfit < allowed:
            best, setbacks = modes, 0
        else:
            setbacks += 1
    return best


def cut_modes(
    fit: ModeFit, tangent: ModeFit, allowance: float, most: float, damping: float = _DAMPING
) -> tuple[Modes, float]:
    """Return the modes without what is cheapest for each element, up to `most` elements, and the price of that.

    Two parts may each be cheap only because the other can stand in for it. So those that seem cheap are priced again
    in turn, each with those before it gone, which is what a Cholesky factor of their covariance does. The rest
    then take the step that makes up for them (see `pruning`). J is the `tangent`'s.
    """
    from scipy.linalg import solve_triangular
    from scipy.linalg.lapack import dpotri

    fit.work.left -= 2 * fit.modes.size**3 + 6 * CALL
    half = dpotri(tangent.factor(tangent.ridge(damping), fit.planes), lower=True, overwrite_c=True)[0]
    covariance = half + np.tril(half, -1).T
    parts, changes = _list_parts(fit.modes, cuts_constant=not len(fit.bounds.islands))
    sizes, prices = np.array([len(part) for part in parts]), np.zeros(len(parts))
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        own, change = (np.array([each[k] for k in alike]) for each in (parts, changes))
        prices[alike] = np.vecdot(
            change, np.linalg.solve(covariance[own[..., None], own[:, None]], change[..., None])[..., 0]
        )
    cheap = np.argsort(prices / sizes)
    cheap = cheap[
        : 1 + min(np.cumsum(prices[cheap]).searchsorted(allowance), np.cumsum(sizes[cheap]).searchsorted(3 * most))
    ]
    forced, change = (np.concatenate([each[k] for k in cheap]) for each in (parts, changes))
    first = np.sort(np.unique(forced, return_index=True)[1])  # a tie may be listed again with its mode
    forced, change, owner = forced[first], change[first], np.repeat(np.arange(len(cheap)), sizes[cheap])[first]
    factor = np.linalg.cholesky(
        block := covariance[np.ix_(forced, forced)] + np.diag(1e-9 * covariance[forced, forced])
    )
    joint = np.bincount(owner, solve_triangular(factor, change, lower=True) ** 2, len(cheap))
    savings, order = np.bincount(owner, minlength=len(cheap)), np.unique(owner)
    order = order[np.argsort(joint[order] / savings[order])]
    is_taken = (np.cumsum(joint[order]) <= allowance) & (np.cumsum(savings[order]) <= most)
    order = order[: max(np.count_nonzero(is_taken), 1)]
    is_cut = np.isin(owner, order)
    step = covariance[:, forced[is_cut]] @ np.linalg.solve(block[np.ix_(is_cut, is_cut)], change[is_cut])
    step[forced[is_cut]] = 0
    gone = np.concatenate([parts[k] for k in cheap[order]])
    return fit.modes.move(step.clip(-2, 2), fit.samples).without(gone), float(joint[order].sum())


def _list_parts(modes: Modes, *, cuts_constant: bool) -> tuple[list[Indices], list[Reals]]:
    """Return the unknowns of each part that can be removed, and how they change if it is.

    A mode goes by losing its strength, with the rest of it held. A tie can also lose only its imaginary part. The
    diagonal of the constant stays, as the ties leave a resistor from each port to the reference anyway.
    """
    values, strengths = modes.values, np.zeros(modes.free.sum())
    own = modes.unknowns[modes.places[:, STRENGTH]]
    strengths[own[own >= 0]] = values[own[own >= 0]]
    whole = [row[row >= 0] for row in modes.unknowns[modes.places].reshape(len(modes), -1)]
    constant = modes.unknowns[modes.places.size :][cuts_constant & np.not_equal(*np.triu_indices(modes.ports))]
    entries = np.vstack([modes.unknowns[modes.places[:, SHAPE:].ravel()], constant])
    ties = [tie[tie >= 0] for tie in entries[entries[:, 0] >= 0]] + list(entries[entries[:, 1] >= 0, 1:])
    return whole + ties, [-strengths[part] for part in whole] + [-values[part] for part in ties]
