"""What each absent parasitic would gain, and the value with which it should start.

One solve prices them all. A capacitor of no size across each place where a part could go in parallel, and an inductor
of no size where one could go in series, give dS/dy and dS/dz there. Each shape of the part is then fitted to the
residual, after projecting out what the present values could do by moving. The prices are of first order only.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from synth.arrays import Complexes, Flags, Reals
from synth.circuit.analysis import Equations, numbers, powers_of
from synth.circuit.branch import Branch, Leaf, anonymous, join, joins_like_kinds, leaves
from synth.circuit.graph import Circuit, Kind
from synth.circuit.kinds import KINDS, Stamp
from synth.circuit.spans import spans
from synth.circuit.template import Template, connect, keep_leaves
from synth.goal.objective import Objective
from synth.optimise.linearise import combine
from synth.optimise.packed import PackedObjective, pack_objective

_NOTHING = 1e-40  # henries or farads
_RESTRAINT = 0.05  # the share of the cost that moving a value by a factor of e is charged
_BEYOND = np.array([1.1, 1.3, 1.7, 2.5])  # times the top of the band, for resonances above it
_LARGEST_COUPLING = 0.3
_UNWANTED = 0.05  # of its size, for a part of a group that the first order would make negative


class Site(NamedTuple):
    """An absent part of a branch, and the probe that stands in its place."""

    probe: Leaf
    part: Branch


Twins: TypeAlias = tuple[Site, ...]  # the sites whose parts have the same values


@dataclass(frozen=True, eq=False)
class Offer:
    option: frozenset[str]
    gain: float  # the share of the cost
    values: dict[str, float]


def price_options(
    template: Template,
    values: Mapping[str, float],
    options: Sequence[frozenset[str]],
    leaders: Mapping[str, str],
    objective: Objective,
) -> list[Offer]:
    """Return the offers that gain something. Elements with the same leader have the same value."""
    if not options:
        return []
    packed = pack_objective(objective)
    sites, changes, residual = _probe(template, values, options, packed)
    tied: dict[str, Complexes] = {}
    for name, value in values.items():
        tied[leaders[name]] = tied.get(leaders[name], 0) + changes[name] * (1 if name[0] == Kind.K else value)
    jacobian, cost = packed.rows(np.array(list(tied.values()))), float(residual @ residual) + packed.floor
    eigenvalues, eigenvectors = np.linalg.eigh(jacobian @ jacobian.T)
    span = (eigenvectors / np.sqrt(abs(eigenvalues) * (1 + 1e-9) + _RESTRAINT * cost + 1e-100)).T @ jacobian
    residual = residual - (span @ residual) @ span

    # Options share groups of twins, so each group is given its best shape once.
    groups: dict[Twins, int] = {}
    members = [[groups.setdefault(own, len(groups)) for own in _group(option, sites, leaders)] for option in options]
    twins = list(groups)
    shapes, rows = _choose_shapes(twins, changes, packed, span, residual)
    taken, is_coupling = rows @ span.T, np.array([own[0].probe.kind == Kind.K for own in twins])
    curvature = rows @ rows.T * (1 + 1e-4 * np.eye(len(rows))) - taken @ taken.T + 1e-300 * np.eye(len(rows))
    amounts, gains = _share_out(members, curvature, -rows @ residual, is_coupling)

    offers = []
    for option, own, sizes, gain in zip(options, members, amounts.tolist(), (gains / cost).tolist(), strict=True):
        if gain > 0 and all(sizes[: len(own)]):
            found = {
                leaders[leaf.name]: _scale(leaf, twins[k][0].probe, value, amount)
                for k, amount in zip(own, sizes, strict=False)
                for leaf, value in zip(leaves(twins[k][0].part), shapes[k], strict=True)
            }
            offers.append(Offer(option, gain, {name: found[leaders[name]] for name in sorted(option)}))
    return offers


def _group(option: frozenset[str], sites: Mapping[str, Site], leaders: Mapping[str, str]) -> list[Twins]:
    groups: dict[frozenset[str], dict[Site, None]] = {}
    for probe, absent in (site for name in sorted(option) if (site := sites.get(name))):
        part = keep_leaves(absent, option)
        assert part
        groups.setdefault(frozenset(leaders[leaf.name] for leaf in leaves(part)), {})[Site(probe, part)] = None
    return [tuple(twins) for twins in groups.values()]


def _choose_shapes(
    groups: Sequence[Twins], changes: Mapping[str, Complexes], packed: PackedObjective, span: Reals, residual: Reals
) -> tuple[list[list[float]], Reals]:
    """Return the values of each group's best shape, and the rows of its change in S."""
    directions, alike = packed.adjoint(np.vstack([span, -residual])), dict[tuple[Branch, Kind], list[int]]()
    for k, ((probe, part), *_) in enumerate(groups):
        alike.setdefault((anonymous(part), probe.kind), []).append(k)
    columns = np.array([sum(changes[own.probe.name] for own in twins) for twins in groups])
    shapes: list[list[float]] = [[] for _ in groups]
    for (part, kind), members in alike.items():
        settings, responses = _list_shapes(part, kind, packed.objective)
        best = np.zeros(len(members), int)
        if len(settings) > 1:
            along = (np.einsum("def,cef->dcf", directions, columns[members]) @ responses.T).real
            left = packed.lengths(columns[members], responses) * (1 + 1e-4) - (along[:-1] ** 2).sum(axis=0)
            best = (along[-1] / np.sqrt(left + 1e-300)).argmax(axis=1)
        columns[members] *= responses[best, None]
        for k, shape in zip(members, settings[best].tolist(), strict=True):
            shapes[k] = shape
    return shapes, packed.rows(columns)


def _share_out(
    members: Sequence[list[int]], curvature: Reals, descent: Reals, is_coupling: Flags
) -> tuple[Reals, Reals]:
    """Return the amounts (options, groups) of the groups in each option, padded with zeros, and what each gains."""
    width = max(map(len, members))
    table = np.array([own + [-1] * (width - len(own)) for own in members])
    used, is_coupling = table >= 0, is_coupling[table]
    curvature = np.where(used[:, :, None] & used[:, None], curvature[table[:, :, None], table[:, None]], np.eye(width))
    descent = np.where(used, descent[table], 0)
    amounts = np.linalg.solve(curvature, descent[:, :, None])[:, :, 0]
    alone = descent / curvature.diagonal(0, 1, 2)
    apart = np.where(alone > 0, alone / np.maximum((alone > 0).sum(axis=1, keepdims=True), 1), -_UNWANTED * alone)
    amounts = np.where(((amounts <= 0) & used & ~is_coupling).any(axis=1, keepdims=True), apart, amounts)
    amounts = np.where(is_coupling, np.clip(amounts, -_LARGEST_COUPLING, _LARGEST_COUPLING), amounts)
    return amounts, np.vecdot(amounts, 2 * descent - np.vecdot(curvature, amounts[:, None]))


def is_distinct(template: Template, names: frozenset[str], new: frozenset[str]) -> bool:
    """Tell whether no two of these elements would act as one, in the branches that `new` elements join or leave."""
    changed = {template.homes[name] for name in new if name in template.homes}
    return not any((own := keep_leaves(template.places[k].branch, names)) and joins_like_kinds(own) for k in changed)


def acts_as_fewer(circuit: Circuit) -> bool:
    """Tell whether a circuit without couplings has two elements that act as one."""
    return not circuit.of_kind(Kind.K) and any(joins_like_kinds(span.branch) for span in spans(circuit))


def evaluate_impedance(branch: Branch, values: Mapping[str, Reals | float], s: Complexes) -> Complexes:
    if isinstance(branch, Leaf):
        traits = KINDS[branch.kind]
        term = values[branch.name] ** traits.law.exponent * s**traits.law.order
        return term if traits.stamp == Stamp.IMPEDANCE else 1 / term
    parts = [evaluate_impedance(part, values, s) for part in branch.parts]
    return sum(parts[1:], parts[0]) if branch.series else 1 / sum((1 / part for part in parts[1:]), 1 / parts[0])


def _probe(
    template: Template, values: Mapping[str, float], options: Sequence[frozenset[str]], packed: PackedObjective
) -> tuple[dict[str, Site], dict[str, Complexes], Reals]:
    """Return the site of each wanted element, dS by the value of each element and probe, and the residual."""
    names, wanted = frozenset(values), frozenset().union(*options)
    sites, probes = dict[str, Site](), dict[str, float]()

    def add_probe(absent: Sequence[Branch], series: bool) -> list[Leaf]:
        kind = Kind.L if series else Kind.C
        probe = Leaf(kind, f"{kind}?{len(probes)}")
        found = {name: Site(probe, part) for part in absent for name in part.names & wanted}
        sites.update(found)
        probes.update({probe.name: _NOTHING} if found else {})
        return [probe] if found else []

    def fill(parts: Sequence[Branch], series: bool) -> Branch:
        present = [part for part in parts if not part.names.isdisjoint(names)]
        kept = [part if isinstance(part, Leaf) else fill(part.parts, part.series) for part in present]
        return join(series, *kept, *add_probe([part for part in parts if part.names.isdisjoint(names)], series))

    branches = [(place.start, place.end, fill([place.branch], place.is_lead)) for place in template.places]
    for name in sorted(wanted.intersection(template.couplings)):
        sites[name], probes[name] = Site(Leaf(Kind.K, name), Leaf(Kind.K, name)), 0.0
    circuit = connect(template.ports, branches, template.couplings, {**values, **probes})
    equations, known = Equations.of(circuit), numbers(circuit)
    s, (rows, columns) = packed.objective.s, packed.entries
    unknowns = equations.solve(known, s).transpose(1, 2, 0)
    a, b = (combine(shares, unknowns[:-1]) for shares in equations.factor_changes(known))
    b *= powers_of(s)[equations.order[: len(known)], None]
    changes = dict(zip(circuit.values, packed.products(a, b), strict=True))
    return sites, changes, packed.rows(2 * (unknowns[equations.ports[rows], columns] - packed.target))


@lru_cache(maxsize=64)
def _list_shapes(part: Branch, probe: Kind, objective: Objective) -> tuple[Reals, Complexes]:
    """Return values (shapes, elements) for a part, and what each set amounts to (shapes, F) as a value of the probe."""
    kinds, s = [leaf.kind for leaf in leaves(part)], objective.s
    if probe == Kind.K:
        return np.ones((1, 1)), np.ones((1, len(s)), complex)
    corners, levels = _list_corners(frozenset(kinds), objective)
    levels = levels if getattr(part, "series", True) else 1 / levels
    by_kind = {Kind.R: np.ones(len(corners)), Kind.L: levels / corners, Kind.C: 1 / (levels * corners)}
    z = evaluate_impedance(part, {leaf.name: by_kind[leaf.kind][:, None] for leaf in leaves(part)}, s)
    return np.array([by_kind[kind] for kind in kinds]).T, (z if probe == Kind.L else 1 / z) / s


@lru_cache(maxsize=16)
def _list_corners(kinds: frozenset[Kind], objective: Objective) -> tuple[Reals, Reals]:
    """Return the angular frequencies at which a part of these kinds may turn or resonate, and its Q there."""
    omega = objective.s.imag[min(objective.starts_at_dc, len(objective.s) - 1) :]
    if not {Kind.L, Kind.C} <= kinds:
        count = 3 + int(np.log(omega[-1] / omega[0]) / 0.9) if len(kinds) > 1 else 1
        return np.geomspace(omega[0] / 2, 3 * omega[-1], count), np.ones(count)
    peaks = np.concatenate([omega[1::2] * (1 + 1e-6), omega[-1] * _BEYOND])
    q = peaks / np.clip(np.gradient(peaks), 1e-5 * peaks, peaks / 4)
    return np.concatenate([peaks, peaks[::2]]), np.concatenate([q, q[::2] / 4])


def _scale(leaf: Leaf, probe: Leaf, value: float, amount: float) -> float:
    """Return a value of a part whose impedance in series, or admittance in parallel, is `amount` times as large."""
    if leaf.kind == Kind.K:
        return amount
    return value * amount if (leaf.kind == Kind.C) == (probe.kind == Kind.C) else value / amount
