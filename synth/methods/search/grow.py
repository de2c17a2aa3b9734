"""The most promising larger nets: a small branch at a site, or a new coupling.

Each is first priced alone. The best are priced again after projecting out what the present values could do by moving,
which also says how large the new branch should start.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations, islice, pairwise
from typing import NamedTuple

import numpy as np

from synth.arrays import Complexes, Indices, Reals
from synth.circuit.graph import Kind
from synth.goal.memo import memoise
from synth.methods.search.net import ORDER, Draft, Net, log_of
from synth.methods.search.refine import Fitted, Solution, matches, solve_net
from synth.methods.search.score import Score
from synth.methods.search.sites import Bridge, Cut, Tap, bridges, cuts, open_site
from synth.optimise.linearise import combine
from synth.symbolic.rules import rule

_REPRICED = 240
_RESTRAINT = 0.1  # the share of the cost that moving a value by a factor of e is charged
_BEYOND = np.array([1.1, 1.3, 1.7, 2.5])
# A family's elements, and the rules that give them from a term of y in a bridge, and of z in a cut.
_FAMILIES = (
    (1, "L", "C"),
    (1, "R", "R"),
    (1, "C", "L"),
    (2, "real pole of y", "real pole of z"),
    (2, "real pole of y, capacitive", "real pole of z, inductive"),
    (2, "series resonator", "tank"),  # without its resistor
    (3, "series resonator", "tank"),
)
_SIZES = np.array([size for size, *_ in _FAMILIES])
_LOSSLESS = 5


@dataclass(frozen=True, eq=False)
class Shapes:
    values: Complexes  # (shapes, F)
    settings: list[tuple[float, ...]]  # the pole, or c and h of s^2 + c s + h
    families: list[slice]


class Sites(NamedTuple):
    places: list[Bridge | Cut]
    changes: Complexes  # (sites, entries, F), with that of the mirror image
    extra: Indices
    images: Indices


@memoise
def _list_shapes(score: Score) -> Shapes:
    s, omega = score.s, score.s.imag
    low = omega[min(1, len(omega) - 1)] if score.objective.starts_at_dc else omega[0]
    rates = np.geomspace(low / 2, 3 * omega[-1], 3 + int(np.log(omega[-1] / low) / 1.1))
    peaks = np.concatenate([omega[1::2], omega[-1] * _BEYOND])
    gaps = np.clip(np.gradient(peaks), 1e-5 * peaks, peaks / 4)
    c, h = np.concatenate([gaps, 4 * gaps[::2]]), np.concatenate([peaks, peaks[::2]]) ** 2
    lagging = 1 / (s + rates[:, None])
    values = np.vstack([score.powers, lagging, s * lagging, s / (s**2 + c[:, None] * s + h[:, None])])
    settings = [(), (), (), *[(-rate,) for rate in rates.tolist()] * 2, *zip(c.tolist(), h.tolist(), strict=True)]
    families = [slice(*ends) for ends in pairwise(np.cumsum([0, 1, 1, 1, len(rates), len(rates), len(c)]).tolist())]
    return Shapes(values, settings, [*families, families[-1]])


def grow_net(parent: Fitted, score: Score, count: int) -> list[Net]:
    net, shapes = parent.net, _list_shapes(score)
    solution = solve_net(net, score)
    sites, ridge = price_sites(net, solution, score), _RESTRAINT * parent.cost
    eigenvalues, eigenvectors = np.linalg.eigh(solution.jacobian @ solution.jacobian.T)
    span = (eigenvectors / np.sqrt(abs(eigenvalues) * (1 + 1e-9) + ridge + 1e-100)).T @ solution.jacobian
    residual = solution.residual - (span @ solution.residual) @ span

    descent = -((sites.changes * score.adjoint(residual)).sum(axis=1) @ shapes.values.T).real
    gain = np.maximum(descent, 0) ** 2 / (score.lengths(sites.changes, shapes.values) + 1e-300)
    shape = np.array([gain[:, family].argmax(axis=1) + family.start for family in shapes.families]).T
    added = (_SIZES + sites.extra[:, None]) * (1 + (sites.images != np.arange(len(shape))))[:, None]
    first = (np.take_along_axis(gain, shape, 1) / added).ravel()
    chosen = np.argsort(-first)[: min(_REPRICED, np.count_nonzero(first > 0))]
    site, family = np.divmod(chosen, len(_FAMILIES))
    shape, added = shape[site, family], added[site, family]
    pairs, pair_changes, pair_images = _couplings(net, solution, score)
    columns = score.rows(np.concatenate([sites.changes[site] * shapes.values[shape, None], pair_changes]))
    added = np.concatenate([added, 1 + (pair_images != np.arange(len(pairs)))])
    taken, length, descent = columns @ span.T, np.vecdot(columns, columns), -columns @ residual
    amount = descent / (length * (1 + 1e-4) - np.vecdot(taken, taken) + 1e-300)
    rate = -np.log(np.maximum(1 - amount * descent / parent.cost, 1e-3)) / added

    def child(k: int) -> Net:
        draft = Draft.of(net)
        if k < len(site):
            made: dict[Tap, int] = {}
            for place in dict.fromkeys(sites.places[j] for j in (site[k], sites.images[site[k]])):
                attach(draft, place, made, family[k], shapes.settings[shape[k]], float(amount[k]))
        else:
            own = k - len(site)
            factor = float(np.clip(amount[k], -0.7, 0.7)) * _room(net, pairs[own])
            draft.couplings[pairs[own]] = math.atanh(factor)
            if (image := pair_images[own]) != own:
                draft.couplings[pairs[image]] = math.atanh(factor) * np.sign(np.vdot(*pair_changes[[own, image]]).real)
        draft.tidy()
        return draft.net()

    order = _vary_choice(rate, np.concatenate([site, -1 - np.arange(len(pairs))]), np.append(family, [-1] * len(pairs)))
    return list(islice(filter(score.allows, map(child, order)), count))


def _vary_choice(rate: Reals, site: Indices, family: Indices) -> Iterator[int]:
    """The best, with each further one of a site or of a family marked down: the prices are only of first order."""
    rate = np.nan_to_num(rate)
    while len(rate) and rate[k := int(rate.argmax())] > 0:
        yield k
        rate[site == site[k]] *= 0.6
        rate[family == family[k]] *= 0.8
        rate[k] = 0


def price_sites(net: Net, solution: Solution, score: Score, with_halves: bool = True) -> Sites:
    rows, columns = score.entries
    with_halves &= not net.names and len(net.edges) * net.nodes * score.target.size < 1e6
    (across, voltages, more), (through, currents, extra) = bridges(net, with_halves), cuts(net, with_halves)
    places, extras = [*across, *through], np.array(more + extra)
    waves = np.concatenate([combine(voltages, solution.potentials), combine(currents, solution.currents)])
    waves[: len(across)] *= 1j
    changes = 2 * waves.take(rows, 1) * waves.take(columns, 1)
    prints, images = _fingerprints(changes, score)
    # Many sites are the same, such as all the cuts of one series branch. The cheapest of each is kept.
    order = np.argsort(extras, kind="stable")
    order = order[np.unique(np.round(np.log(abs(prints[order]) + 1e-300), 7), return_index=True)[1]]
    twins: Indices = np.arange(len(order))
    if score.mirror is not None:
        order = order[matches(prints[order], images[order])[1]]
        twins = matches(prints[order], images[order])[0] if len(order) else order
    changes = changes[order]
    if score.mirror is not None:
        changes += (twins != np.arange(len(order)))[:, None, None] * changes[twins]
    return Sites([places[k] for k in order.tolist()], changes, extras[order], twins)


def _couplings(net: Net, solution: Solution, score: Score) -> tuple[list[tuple[int, int]], Complexes, Indices]:
    """The pairs of inductors that are not coupled yet, dS/dk of each, and its mirror image."""
    inductors = [k for k, edge in enumerate(net.edges) if edge[2] < 0]
    pairs = [pair for pair in combinations(inductors, 2) if pair not in net.pairs and pair[::-1] not in net.pairs]
    if not pairs:
        return [], np.zeros((0, *score.target.shape), complex), np.zeros(0, int)
    fluxes = solution.currents * np.exp(-np.array(net.logs[: len(net.edges)]) / 2)[:, None, None]
    a, b = fluxes[np.array(pairs).T]
    changes = score.products(a, b * (2 * score.s))
    if score.mirror is None:
        return pairs, changes, np.arange(len(pairs))
    twins = matches(*abs(_fingerprints(changes, score)))[0]
    share = np.where(twins == np.arange(len(pairs)), 0.5, 1)[:, None, None]
    return pairs, share * (changes + changes[:, score.mirror]), twins


def _fingerprints(changes: Complexes, score: Score) -> Reals:
    flat = np.ascontiguousarray(changes).reshape(len(changes), -1).view(float)
    return (flat @ score.probes[: flat.shape[1]]).T


def _room(net: Net, pair: tuple[int, int]) -> float:
    """How far a new coupling can go beside those that its inductors already have."""
    logs = (log for other, log in zip(net.pairs, net.logs[len(net.edges) :], strict=True) if set(other) & set(pair))
    return math.prod(1 / math.cosh(log) for log in logs)


def attach(
    draft: Draft, place: Bridge | Cut, made: dict[Tap, int], family: int, setting: tuple[float, ...], amount: float
) -> None:
    """The elements go in series in a bridge, and in parallel in a cut."""
    is_cut = isinstance(place, Cut)
    size, of_y, of_z = _FAMILIES[family]
    name = of_z if is_cut else of_y
    if size == 1:
        parts = [(ORDER[Kind(name)], math.log(amount) * (-1 if is_cut else 1))]
    else:
        values = rule(name).function(*((*setting, amount) if len(setting) == 1 else (amount, *setting)))
        parts = [(ORDER[kind], log_of(kind, value)) for kind, value in zip(_kinds(name), values, strict=True)]
    parts = [part for part in parts if part[0] or family != _LOSSLESS]
    a, b = open_site(draft, place, made)
    chain = [a, *(draft.new_node() for _ in parts[1:] if not is_cut), b]
    for (order, log), ends in zip(parts, [(a, b)] * len(parts) if is_cut else pairwise(chain), strict=True):
        draft.add(*ends, order, log)


@cache
def _kinds(name: str) -> tuple[Kind, ...]:
    return tuple(map(Kind, rule(name).outputs))
