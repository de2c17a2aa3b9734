"""The front of error against size: the models that nothing smaller comes close to."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from synth.arrays import Indices, Reals

NEAR_TIE = 1.05  # in cost: a larger model that gains less is not worth its size
_PRICE_OF_SIZE = 0.15  # where the goal is missed, twice the elements must take a tenth off the error
_NEGLIGIBLE = 1e-6  # in cost
_MISSED = 1e12  # puts a model that misses the goal behind all that meet it

T = TypeVar("T")


def select_front(
    size: Indices, cost: Reals, near_tie: float, risk: Indices | int = 0, group: Indices | int = 0
) -> Indices:
    """Return the places of those that cost clearly less than all of their group that are as small and as safe.

    They are ordered by group, size and risk. One of infinite cost is never kept.
    """
    groups, risks = np.broadcast_to(group, size.shape), np.broadcast_to(risk, size.shape)
    order, levels = np.lexsort((cost, risks, size, groups)), int(risks.max(initial=0)) + 1
    kept, records = [], dict[int, list[float]]()  # of each group, the cost to beat at each risk
    for k, own, level, value in zip(
        *(row.tolist() for row in (order, groups[order], risks[order], cost[order])), strict=True
    ):
        if own not in records:
            records[own] = [np.inf] * levels
        if value < (record := records[own])[level]:
            kept.append(k)
            record[level:] = [min(old, value / near_tie - _NEGLIGIBLE) for old in record[level:]]
    return np.array(kept, int)


def trade_off(models: Iterable[T], describe: Callable[[T], tuple[int, float, bool]], near_tie: float = 1.0) -> list[T]:
    """Return, from small to large, each model that is closer than all smaller ones or is the first to meet the goal.

    `describe` gives a model's size, its cost and whether it meets the goal.
    """
    models = list(models)
    size, cost, is_met = np.array([describe(model) for model in models], float).reshape(-1, 3).T
    return [models[k] for k in select_front(size.astype(int), np.where(is_met, cost, cost * _MISSED), near_tie)]


def price_miss(distance: float, size: int) -> float:
    """Return the figure by which models that miss the goal are ranked: their distance from it, with a toll on size."""
    return float(distance * (size + 3) ** _PRICE_OF_SIZE)
