"""The move that swaps one element for another."""

import numpy as np

from synth.methods.search.grow import attach, price_sites
from synth.methods.search.net import Draft, Net
from synth.methods.search.refine import Fitted, solve_net
from synth.methods.search.score import Score
from synth.methods.search.shrink import remove_value
from synth.optimise.pruning import Surgeon, price_change

_RESTRAINT = 0.01  # of the cost: see `Surgeon`


def exchange_elements(parent: Fitted, score: Score, count: int, rng: np.random.Generator) -> list[Net]:
    """Return nets of the same size, in which a new element takes over from an old one.

    A new element that the present values can nearly imitate opens a valley of equivalent circuits. Followed to first
    order, it ends where an old element becomes an open or a short.
    """
    net, edges = parent.net, len(parent.net.edges)
    solution = solve_net(net, score)
    sites, curvature = price_sites(net, solution, score, with_halves=False), parent.curvature
    columns = score.rows((sites.changes[:, None] * score.powers[:, None]).reshape(-1, *score.target.shape))
    covariance, overlap = Surgeon.of(curvature, _RESTRAINT * parent.cost).covariance, columns @ solution.jacobian.T
    imitation, length = overlap @ covariance, np.vecdot(columns, columns)
    left = np.maximum(length - np.vecdot(imitation, overlap), 1e-12 * length)[:, None]
    # The least added cost for which an old value moves by one, and the size of the new element that goes with it.
    price = price_change(1.0, np.diag(covariance)[:edges] + imitation[:, :edges] ** 2 / left)
    amount = price * abs(imitation[:, :edges]) / left
    is_new = (overlap**2 < (1 - 1e-9) * np.outer(length, np.diag(curvature))).all(axis=1, keepdims=True)
    is_useful = is_new & (price * np.diag(covariance)[:edges] < 0.5)
    # An element cannot pass through zero on the way, so a step that overshoots another one is a poor guess.
    overshoot = np.maximum(amount * abs(imitation).max(axis=1, keepdims=True), 1)
    rank = np.where(is_useful, (price + parent.cost + 1e-9 * curvature.max()) * overshoot**4, np.inf)
    rank *= rng.lognormal(0, 1, rank.shape)
    children = []
    for k in np.argsort(rank, axis=None)[: min(count, int(is_useful.sum()))].tolist():
        column, lost = divmod(k, edges)
        step = -amount[column, lost] * imitation[column]
        draft = Draft.of(net.follow(step))
        site, family = divmod(column, 3)
        for place in dict.fromkeys(sites.places[j] for j in (site, sites.images[site])):
            attach(draft, place, {}, family, (), float(amount[column, lost]))
        if all(remove_value(draft, net, j, short=step[lost] > 0) for j in {lost, int(parent.twins[lost])}):
            draft.tidy()
            children.append(draft.net())
    return children
