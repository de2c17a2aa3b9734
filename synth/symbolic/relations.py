"""Polynomial equations that the coefficients of an impedance obey for all values, found exactly from random points.

Scaling z or s keeps such an equation, so its terms agree in their degrees in N and in D, and in their total power of s.
"""

import math
import operator
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from itertools import combinations_with_replacement, product
from typing import TypeAlias

import numpy as np

from synth.symbolic.polynomials import PRIME

# From a seed, N and D at a random point: their coefficients modulo PRIME, by the power of s.
Draw: TypeAlias = Callable[[int], tuple[dict[int, int], dict[int, int]]]
_Monomials: TypeAlias = tuple[tuple[tuple[int, ...], ...], ...]  # each as the powers of s of its factors in N and in D

_DEGREE = 4  # in the numerator's coefficients, and in the denominator's


def violates_relation(source: Draw, target: Draw) -> bool:
    """Tell whether the coefficients of `target` obey an equation that those of `source` do not.

    Both must have the same powers of s. True shows that they span different impedances, and False proves nothing.
    """
    for degree in range(1, _DEGREE + 1):
        by_weight = defaultdict(list)
        for term in product(*(combinations_with_replacement(part, degree) for part in target(0))):
            by_weight[sum(map(sum, term))].append(term)
        for terms in sorted(map(tuple, by_weight.values()), key=len):
            row = _evaluate_terms(source, terms, seed=0)
            if any(sum(map(operator.mul, row, relation)) % PRIME for relation in _find_relations(target, terms)):
                return True
    return False


@lru_cache(maxsize=4096)
def _find_relations(draw: Draw, terms: _Monomials) -> list[list[int]]:
    """Find the combinations of these products of coefficients that vanish, from as many random points."""
    count = len(terms)
    rows = np.array([_evaluate_terms(draw, terms, seed + 1) for seed in range(count)], object)
    pivots = {}  # for each term that is not free, the multiples of the later ones that it must cancel
    for column in range(count):
        leading, rows = rows[:, 0] % PRIME, rows[:, 1:]
        if (nonzero := np.flatnonzero(leading)).size:
            pivots[column] = rows[nonzero[0]] * pow(leading[nonzero[0]], -1, PRIME) % PRIME
            rows = np.delete(rows - np.outer(leading, pivots[column]), nonzero[0], axis=0)
    relations = np.delete(np.eye(count, dtype=object), list(pivots), axis=0)
    for column, later in reversed(pivots.items()):
        relations[:, column] = -(relations[:, column + 1 :] @ later) % PRIME
    return relations.tolist()


def _evaluate_terms(draw: Draw, terms: _Monomials, seed: int) -> list[int]:
    top, bottom = draw(seed)
    return [math.prod(top[k] for k in above) * math.prod(bottom[k] for k in below) % PRIME for above, below in terms]
