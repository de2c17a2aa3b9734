"""Starts for ladders: the continued fraction of a reactance (Cauer 1926), with zero shifting for traps (Saal 1958).

With port 2 open or shorted, port 1 of a lossless ladder sees a reactance function that holds every arm. Each arm takes
its poles from it in turn. An arm takes only a part of a pole where the next is a trap, which must find a zero at its
notch, or is a coupling. Loss and parasitics are left out, so the start is as good as the filter's Q is high.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice, permutations
from typing import NamedTuple, TypeAlias

import numpy as np

from synth.circuit.branch import Branch, Group, leaves
from synth.circuit.family import Family
from synth.circuit.graph import Kind
from synth.circuit.growth import lay_out_ladder
from synth.circuit.template import keep_leaves
from synth.goal.quality import doubt, reciprocal
from synth.methods.structure.feeds import count_sections, estimate_delays, lump_delays
from synth.methods.structure.reactance import Reactance
from synth.methods.structure.start import Start, collect_values, realise_term, record_start
from synth.optimise.fractions import Function, expand_by_order, sample_above_dc
from synth.optimise.problem import Problem
from synth.optimise.trail import Expansion
from synth.poles.terms import AT_INFINITY, AT_ZERO, RESONANT, Shape, Term
from synth.sweep import Sweep, remove_delays

MOST_ARMS = 15
_POINTS = 150
_HIGHEST_ORDER = 16
_ROUNDING = 1e-5  # of the function
_BESIDE_AXIS = 1 - 1e-3j  # where a term without loss has no pole
_NOTCH = 1.4  # the least depth of a notch in S21, as a ratio
_PASSES = 0.95  # of the greatest S21
_MOST_NOTCHES = 4
_MOST_ORDERINGS = 24

Poles: TypeAlias = frozenset[Shape]  # of the impedance of a series arm, or of the admittance of a shunt arm
_TRAP: Poles = frozenset({RESONANT})
_lay_out = lru_cache(maxsize=512)(lay_out_ladder)


class Arm(NamedTuple):
    """The poles of one kind of arm: those of its backbone, and whether a trap may take its place."""

    poles: Poles
    may_trap: bool


def start_from_reactances(problem: Problem, families: Sequence[Family]) -> Iterator[Start]:
    """Yield every positive ladder, from the data as it is and without the delays of its feeds."""
    data, _ = sample_above_dc(problem, problem.plain_objective(_POINTS))
    notches = _find_notches(problem)
    families = [family for family in families if _may_suit(family, data, notches)]
    for delays in ((), *estimate_delays(data)) if families else ():
        expansions, sections = _expand_reactances(data, delays), count_sections(data, delays)
        for family in families:
            if not delays or {"feed", "pad"} <= family.rule.keys():
                starts = _continue_fractions(family, expansions, notches, sections)
                yield from (start._replace(feeds=lump_delays(start.template, delays, sections)) for start in starts)


def _may_suit(family: Family, data: Sweep, notches: Sequence[float]) -> bool:
    """Traps need a notch, and a ladder that stops DC needs data that is not at its peak at the lowest point."""
    series, shunt = _read_arms(family)
    if series.poles == _TRAP:
        return bool(notches)
    through = abs(data.s[:, 1, 0])
    return AT_ZERO not in series.poles | shunt.poles or not (through[:1] > _PASSES * through.max(initial=0)).any()


def _expand_reactances(data: Sweep, delays: tuple[float, ...]) -> list[Expansion]:
    """Return Z11 and Y11 without their loss, at each order that helps."""
    bare, functions = remove_delays(data, delays), [Function(own, own, (1.0, 0.0), (1.0, 0.0)) for own in ("z", "y")]
    found = (
        replace(expansion, lossless=True, delays=delays)
        for function in functions
        for expansion in expand_by_order(function, bare, np.ones(len(data)), _HIGHEST_ORDER)
    )
    return [kept for expansion in found for kept in _vary_ends(expansion)]


def _find_notches(problem: Problem) -> list[float]:
    """Return the squared angular frequencies of the deepest notches in S21."""
    data = problem.data
    level = abs(reciprocal(data).s[:, 1, 0]) + 2 * doubt(data)[:, 1, 0]
    depth = np.minimum(np.maximum.accumulate(level), np.maximum.accumulate(level[::-1])[::-1]) / level
    notches: list[int] = []
    for k in np.argsort(level).tolist():
        is_own = all(level[min(k, j) : max(k, j)].max() > _NOTCH * level[k] for j in notches)
        if depth[k] > _NOTCH and level[k] < level.max() / 3 and is_own and len(notches) < _MOST_NOTCHES:
            notches.append(k)
    return [float(data.laplace[k].imag ** 2) for k in notches]


def _continue_fractions(
    family: Family, expansions: Sequence[Expansion], notches: Sequence[float], feed_sections: int
) -> Iterator[Start]:
    series, shunt = _read_arms(family)
    for expansion in expansions:
        reactance, ends_in_series = Reactance.of(expansion.terms), expansion.matrix == "y"
        for series_first in (True, False):
            first = reactance if (expansion.function == "z") == series_first else reactance.invert()
            arms = (series, shunt) if series_first else (shunt, series)
            for traps in _order_traps(arms, notches, len(expansion.terms)):
                found = _remove_arms(first, arms, traps, is_odd=series_first == ends_in_series)
                if len(found) < 2:
                    continue
                template = _lay_out(family, len(found), series_first=series_first, feed_sections=feed_sections)
                uses = [
                    realise_term(
                        term,
                        "z" if (k % 2 == 0) == series_first else "y",
                        sorted(leaves(own), key=lambda leaf: leaf.name not in template.backbone),
                    )
                    for k, terms in enumerate(found)
                    if (own := keep_leaves(template.arms[k], template.starts[-1]))
                    for term in terms
                ]
                how = f"expanded {expansion.function.upper()}11 in a continued fraction"
                if template.allows(collect_values(uses)):
                    yield record_start(family, template, how + ", shifting its zeros" * bool(traps), [expansion], uses)


def _vary_ends(expansion: Expansion) -> Iterator[Expansion]:
    """Yield it with and without each of its poles at zero and infinity, which may only stand for loss or parasitics."""
    s, terms = 2j * np.pi * np.array(expansion.hertz), [term for term in expansion.list_terms() if term.is_positive]
    sizes = np.array([abs(term.at(s * _BESIDE_AXIS)) for term in terms]).reshape(len(terms), len(s))
    # Exact data leaves terms of rounding, which a continued fraction would blow up.
    terms = [term for term, size in zip(terms, sizes, strict=True) if (size > _ROUNDING * sizes.sum(axis=0)).any()]
    choices = (
        tuple(term for term in terms if term.shape not in dropped)
        for dropped in ((), (AT_ZERO,), (AT_INFINITY,), (AT_ZERO, AT_INFINITY))
    )
    return (replace(expansion, terms=own) for own in dict.fromkeys(choices) if own)


def _read_arms(family: Family) -> tuple[Arm, Arm]:
    """Return the series arm and the shunt arm."""
    sample = _lay_out(family, 2, series_first=True)
    series, shunt = (
        Arm(_find_poles(arm, sample.backbone, is_series), _find_poles(arm, sample.starts[-1], is_series) == _TRAP)
        for arm, is_series in zip(sample.arms, (True, False), strict=True)
    )
    return series, shunt


def _find_poles(arm: Branch, names: frozenset[str], is_series: bool) -> Poles:
    kept = keep_leaves(arm, names)
    kinds = {leaf.kind for leaf in leaves(kept)} if kept else set()
    if kinds >= {Kind.L, Kind.C} and isinstance(kept, Group) and kept.series != is_series:
        return _TRAP
    rising, falling = (Kind.L, Kind.C) if is_series else (Kind.C, Kind.L)
    shapes: dict[Kind, Shape] = {rising: AT_INFINITY, falling: AT_ZERO}
    return frozenset(shapes[kind] for kind in kinds if kind in shapes)


def _order_traps(arms: tuple[Arm, Arm], notches: Sequence[float], terms: int) -> Iterator[dict[int, float]]:
    """Yield ways to give the notches to arms, by the arms' places."""
    if arms[0].poles == _TRAP:  # every arm is a trap, and some may share a notch
        padded = [*notches, *list(notches[:1]) * terms][:terms]
        orders = dict.fromkeys(islice(permutations(padded), 1000)) if notches else {}
        yield from (dict(enumerate((*order, *[notches[0]] * MOST_ARMS))) for order in islice(orders, _MOST_ORDERINGS))
        return
    yield {}
    places = range(1, 2 * terms - 2, 2) if arms[1].may_trap else ()
    if count := min(len(places), len(notches)):
        orders_ = islice(permutations(places, count), _MOST_ORDERINGS)
        yield from (dict(zip(order, notches, strict=False)) for order in orders_)


def _remove_arms(rest: Reactance, arms: tuple[Arm, Arm], traps: dict[int, float], *, is_odd: bool) -> list[list[Term]]:
    """Return the terms of each arm, or nothing if the function is not that of such a ladder."""
    found: list[list[Term]] = []
    for k in range(MOST_ARMS):
        own, following = (_TRAP if j in traps else arms[j % 2].poles for j in (k, k + 1))
        if own == _TRAP and len(rest.k):
            term, rest = rest.remove_pair(traps[k])
            found.append([term])
        elif own == _TRAP or not (terms := _remove_ends(rest, own, following, traps.get(k + 1), found, is_odd)):
            return []
        else:
            found.append(terms)
            taken = Reactance.of(terms)
            rest = replace(rest, at_zero=rest.at_zero - taken.at_zero, at_infinity=rest.at_infinity - taken.at_infinity)
        if rest.is_spent:
            return found if len(found) % 2 == is_odd else []
        rest = rest.invert()
        if not (np.isfinite(rest.k).all() and (rest.h > 0).all() and (rest.k > 0).all()):
            break
    return []


def _remove_ends(
    rest: Reactance, own: Poles, following: Poles, notch: float | None, found: list[list[Term]], is_odd: bool
) -> list[Term]:
    """Return what an arm takes of the poles at zero and infinity, or nothing if that would not be positive."""
    terms = []
    for shape in sorted(own):
        seen = rest if shape == AT_INFINITY else rest.reflect()  # so that the pole is at infinity
        share = seen.at_infinity
        if notch and len(own) == 1:
            share = seen.over_s(-notch if shape == AT_INFINITY else -1 / notch)
        elif len(own) == 2 and len(following) == 1 and shape not in following:
            if len(seen.k):
                share = replace(seen, at_zero=0).find_even_share(seen.at_zero)
            elif len(found) % 2 == is_odd and found:  # the last coupling merges with it, and is taken to be the first's
                share -= min(1 / found[0][0].k, share / 2)
        if not 0 < share <= seen.at_infinity:
            return []
        terms.append(Term(shape, share))
    return terms
