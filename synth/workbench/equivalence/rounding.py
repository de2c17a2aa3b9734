"""Whether two circuits of numbers have the same rational functions at their ports, but for rounding.

Each entry of Z and of Y is derived exactly. It is fixed by its *features*: its asymptotes at both ends, and its poles
and zeros with their residues. Each feature is compared with its own size, so a weak or narrow resonance counts as much
as a strong one, at any impedance and frequency. It may differ by as much as moving every value by `tol` would move it.

Rounding can also make a feature from nothing, as where a pole no longer quite cancels a zero. Such a pair is equivalent
only with an exact proof that the entries stay close at every frequency.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import NamedTuple, TypeAlias

import sympy

from synth.circuit.graph import TWO_TERMINAL, Circuit, Kind
from synth.errors import DerivationError, SingularError
from synth.symbolic import network
from synth.symbolic.polynomials import Ratio, exact, lowest_terms
from synth.symbolic.roots import Number, mp
from synth.symbolic.synthesis import mirrored
from synth.units import format_quantity
from synth.workbench.equivalence.real_axis import list_gaps
from synth.workbench.equivalence.screening import describe_plain_difference, is_rounded_copy
from synth.workbench.equivalence.sweeping import find_relative_difference
from synth.workbench.equivalence.verdict import Verdict
from synth.workbench.residues import Pole, choose_precision, find_poles
from synth.workbench.response import MATRICES, REFERENCE_OHMS, name_entry

MAGNIFICATION = 20  # no feature of an equivalent pair differs by more than this many times `tol`
MAX_CEILING = 0.5
MAX_DETUNING = 0.01  # of the half width of a resonance, which is how much the response then changes there
MAX_UNSCREENED = 12  # elements; a larger pair is first tried on a sweep
MAX_PRODUCTS = 200_000  # of terms, in one matrix, or in all those of one circuit with a value moved
MAX_WORK = 30_000  # elements, times the sum of the squared orders of the entries

_NOISE = 1e-40  # relative, in arithmetic of 50 digits
_OFF_AXIS = mp.expj(1)
_QUANTITIES = "frequency", "damping", "residue", "level"
_ENDS = {"towards DC": min, "at high frequency": max}

Entries: TypeAlias = Mapping[str, Ratio]
Roots: TypeAlias = Mapping[tuple[str, str], list[Pole]]  # by entry, and "pole" or "zero"


class Feature(NamedTuple):
    entry: str
    where: str  # one of the ends, or "pole" or "zero"
    quantity: str
    place: Number  # the power of s at an end, or the position of a root

    def __str__(self) -> str:
        if self.where in _ENDS:
            return f"{self.entry} {self.where}"
        if self.quantity == "level":
            return f"{self.entry} around {self.frequency}"
        return f"the {self.quantity} of a {self.where} of {self.entry} at {self.frequency}"

    @property
    def frequency(self) -> str:
        return format_quantity(float(abs(self.place) / (2 * mp.pi)), "Hz")


@dataclass(frozen=True)
class _Side:
    circuit: Circuit
    entries: Entries
    roots: Roots


def compare_numbers(a: Circuit, b: Circuit, tol: float) -> tuple[Verdict, str]:
    """Return the verdict with its reason, or raise a DerivationError at a limit of work."""
    is_large = max(len(a.elements), len(b.elements)) > MAX_UNSCREENED
    if is_rounded_copy(a, b, tol) and (is_large or not _may_ring(a, b)):
        return _judge_copy(a, b, tol)
    if is_large and (difference := describe_plain_difference(a, b, tol)):
        return Verdict.DIFFERENT, f"{difference}, which rounding by {tol:g} does not explain"
    try:
        return _compare_exactly(a, b, tol)
    except DerivationError:
        if not is_large:
            raise
    return _compare_by_samples(a, b, tol)


def _may_ring(a: Circuit, b: Circuit) -> bool:
    """Only R, L and C together make a resonance that has a width, and only unequal values can move it."""
    return {e.kind for e in a.elements} >= set(TWO_TERMINAL) and set(a.elements) != set(b.elements)


def _judge_copy(a: Circuit, b: Circuit, tol: float) -> tuple[Verdict, str]:
    same = f"both have the same elements, whose values agree within {tol:g}"
    with suppress(DerivationError, SingularError):
        if _may_ring(a, b) and (gap := find_relative_difference(a, b)) > max(MAX_DETUNING, MAGNIFICATION * tol):
            return Verdict.UNDECIDED, f"{same}, but on a sweep they differ by {100 * gap:.3g} %"
    return Verdict.EQUIVALENT, same


def _compare_by_samples(a: Circuit, b: Circuit, tol: float) -> tuple[Verdict, str]:
    """Real s shows the leaks and the impedance levels that floats lose, and a sweep shows the narrow resonances."""
    ceiling, large = min(MAGNIFICATION * tol, MAX_CEILING), "they are too large for formulas"
    gaps = list_gaps(a, b)
    is_positive = all(e.kind in TWO_TERMINAL and e.number > 0 for e in (*a.elements, *b.elements))
    if is_positive and (worst := max(gap for gap in gaps if gap.is_diagonal)).size > max(MAGNIFICATION * tol, _NOISE):
        return Verdict.DIFFERENT, f"{worst}, which rounding by {tol:g} does not explain"
    if (worst := max(gaps)).size > ceiling:
        return Verdict.UNDECIDED, f"{large}, and {worst}, which rounding by {tol:g} may or may not explain"
    if not (swept := find_relative_difference(a, b)) <= ceiling:
        return Verdict.UNDECIDED, f"{large}, and on a sweep they differ by {100 * swept:.3g} %"
    return Verdict.EQUIVALENT, f"{large}, and on a sweep Z, Y and S agree within {max(swept, worst.size):.2g}"


def _compare_exactly(a: Circuit, b: Circuit, tol: float) -> tuple[Verdict, str]:
    first, second = _derive_entries(a), _derive_entries(b)
    if first.keys() != second.keys():
        return _judge_missing_matrix(a, b, max(first.keys() ^ second.keys()), tol)
    names = " and ".join(dict.fromkeys(entry[0] for entry in first))
    if not (unequal := [entry for entry in first if first[entry] != second[entry]]):
        return Verdict.EQUIVALENT, f"both have exactly the same {names} at every frequency"
    ceiling = min(MAGNIFICATION * tol, MAX_CEILING)
    for has_roots in (False, True):  # the ends are cheap, and tell most pairs apart
        side = _make_side(a, first, unequal, has_roots, {})
        sides = [side, _make_side(b, second, unequal, has_roots, side.roots)]
        gaps, unexplained = _measure_gaps(sides, tol, ceiling)
        if unexplained:
            worst = max(unexplained, key=lambda feature: (gaps[feature] != 1, gaps[feature]))
            return Verdict.DIFFERENT, f"{_describe_gap(worst, gaps)}, which rounding by {tol:g} does not explain"
    if detuned := _find_detuned(sides, max(MAX_DETUNING, ceiling)):
        return Verdict.UNDECIDED, f"{detuned}, but rounding by {tol:g} could cause that"
    fragile = {feature.entry: feature for feature, gap in gaps.items() if gap > ceiling}
    for entry, feature in fragile.items():
        if not _stays_close(first[entry], second[entry], ceiling):
            return Verdict.UNDECIDED, f"{_describe_gap(feature, gaps)}, but rounding by {tol:g} could cause that"
    if fragile:
        closeness = f"{', '.join(fragile)} agree within {ceiling:g} at every frequency"
    else:
        closeness = f"the asymptotes, poles, zeros and residues of {names} agree within {max(gaps.values()):.2g}"
    return Verdict.EQUIVALENT, f"{closeness}, and rounding by {tol:g} explains the difference"


def _find_detuned(sides: list[_Side], limit: float) -> str | None:
    """Describe a resonance so narrow that a small shift changes the response. A lossless one has no width to go by."""
    first, second = sides
    for (entry, where), poles in first.roots.items():
        for place in (pole.position for pole in poles if pole.position.real and pole.position.imag > 0):
            shift = min((abs(other.position - place) for other in second.roots[entry, where]), default=0)
            if shift > limit * abs(place.real) and not _stays_close(first.entries[entry], second.entries[entry], limit):
                feature = Feature(entry, where, "frequency", place)
                return f"{feature} moves by {float(shift / abs(2 * place.real)):.3g} times its bandwidth"
    return None


def _judge_missing_matrix(a: Circuit, b: Circuit, entry: str, tol: float) -> tuple[Verdict, str]:
    """A matrix that exists only because a value was rounded changes wholly when that value moves."""
    having, name = (a, "A") if entry in _derive_entries(a) else (b, "B")
    reason, entries = f"only {name} has a {entry[0]} matrix", _derive_entries(having)
    side = _make_side(having, entries, [other for other in entries if other[0] == entry[0]], has_roots=False, near={})
    empty = {other: Ratio(top.ring.zero, top.ring.one) for other, (top, _) in side.entries.items()}
    gaps, unexplained = _measure_gaps([side, _Side(Circuit(a.ports, ()), empty, {})], tol, 0)
    if gaps and not unexplained:
        return Verdict.UNDECIDED, f"{reason}, but rounding by {tol:g} could cause that"
    return Verdict.DIFFERENT, reason


@lru_cache(maxsize=64)  # each value is moved once for the asymptotes, and again for the roots
def _derive_entries(circuit: Circuit, products: int = MAX_PRODUCTS) -> Entries:
    """Z hides a small element between ports, and Y a large one to the reference. So both count, but for one port."""
    entries: dict[str, Ratio] = {}
    for matrix in "ZY":
        if len(circuit.ports) > 1 or not entries:
            with suppress(SingularError):
                entries |= _derive_matrix(circuit, matrix, products)
    return entries or _derive_matrix(circuit, "S", products)


def _derive_matrix(circuit: Circuit, matrix: str, products: int) -> Entries:
    try:
        rows = MATRICES[matrix](circuit, network.Limits(products, products))
    except DerivationError:
        raise DerivationError("no difference was found, but the circuits are too large to compare exactly") from None
    entries = {name_entry(matrix, i, j, len(rows)): rows[i][j] for i in range(len(rows)) for j in range(i, len(rows))}
    if matrix != "S":
        return entries
    return {
        entry: lowest_terms(*(part.evaluate(part.ring.gens[-1], REFERENCE_OHMS) for part in ratio))
        for entry, ratio in entries.items()
    }


def _make_side(circuit: Circuit, entries: Entries, wanted: list[str], has_roots: bool, near: Roots) -> _Side:
    entries = {entry: entries[entry] for entry in wanted}
    if not has_roots:
        return _Side(circuit, entries, {})
    order = [max(part.degree() for part in ratio) for ratio in entries.values()]
    if len(circuit.elements) * sum(n**2 for n in order) > MAX_WORK:
        raise DerivationError(f"they are not exactly equal, and order {max(order)} is too high to allow for rounding")
    return _Side(circuit, entries, _find_roots(entries, near))


def _find_roots(entries: Entries, near: Roots) -> Roots:
    """The zeros of an entry are taken as the poles of its reciprocal, which gives them residues too."""
    found: dict[Ratio, list[Pole]] = {}
    roots = {}
    for entry, (top, bottom) in entries.items():
        for where, ratio in (("pole", Ratio(top, bottom)), ("zero", Ratio(bottom, top))):
            if ratio not in found:
                found[ratio] = _find_poles(ratio, tuple(near.get((entry, where), ()))) if top else []
            roots[entry, where] = found[ratio]
    return roots


@lru_cache(maxsize=64)  # one circuit is often compared with several others
def _find_poles(ratio: Ratio, near: tuple[Pole, ...]) -> list[Pole]:
    with mp.workprec(choose_precision(ratio)):
        return find_poles(*ratio, near)


def _measure_gaps(sides: list[_Side], tol: float, ceiling: float) -> tuple[dict[Feature, float], list[Feature]]:
    """Return the relative gap in each feature, and the features whose gap is more than rounding can cause."""
    features = list(dict.fromkeys(chain.from_iterable(map(_list_features, sides))))
    first, second = readings = [{f: _read_feature(side, f, ceiling) for f in features} for side in sides]
    sizes = {f: max(abs(first[f]), abs(second[f])) or 1 for f in features}
    gaps = {f: abs(first[f] - second[f]) / sizes[f] for f in features}
    # Scaling the impedance level or the frequency by `tol` moves each feature of Z and Y by that much.
    excess = {f: gap for f, gap in gaps.items() if gap > max(_NOISE, 0 if f.entry[0] == "S" else tol)}
    for side, reading in zip(sides, readings, strict=True):
        for nudged in _nudge_values(side.circuit, tol):
            if not excess:
                break
            entries = _derive_entries(nudged, MAX_PRODUCTS // len(nudged.elements))
            entries = {f.entry: entries.get(f.entry, side.entries[f.entry]) for f in excess}
            moved = _Side(nudged, entries, side.roots and _find_roots(entries, side.roots))
            changes = {f: abs(_read_feature(moved, f, ceiling) - reading[f]) / sizes[f] for f in excess}
            excess = {f: gap - changes[f] for f, gap in excess.items() if gap > changes[f]}
    return {feature: float(gap) for feature, gap in gaps.items()}, list(excess)


def _nudge_values(circuit: Circuit, tol: float) -> Iterator[Circuit]:
    """Yield the circuit with each value in turn moved by `tol`. A perfect coupling is not a rounded one."""
    for element in circuit.elements:
        if element.kind != Kind.K or abs(element.number) != 1:
            yield circuit.with_values({element.name: float(exact(element.number) * (1 + exact(tol)))})


def _list_features(side: _Side) -> Iterator[Feature]:
    for entry, ratio in side.entries.items():
        for where in _ENDS if ratio.top else ():
            yield Feature(entry, where, "asymptote", _find_asymptote(ratio, where)[0])
    for (entry, where), poles in side.roots.items():
        for position in (pole.position for pole in poles if pole.position.imag >= 0):
            yield from (Feature(entry, where, quantity, position) for quantity in _QUANTITIES)


def _read_feature(side: _Side, feature: Feature, ceiling: float) -> Number:
    """Read the feature from a circuit. Where that has no such root or asymptote, the residue or coefficient is zero."""
    if feature.where in _ENDS:
        ratio = side.entries[feature.entry]
        power, coefficient = _find_asymptote(ratio, feature.where) if ratio.top else (None, 0)
        return coefficient if power == feature.place else mp.zero
    if feature.quantity == "level":
        # Off the axis the entry is smooth, so it shows a change even where rounding would split a multiple pole.
        point = abs(feature.place) * _OFF_AXIS
        top, bottom = (mp.polyval([int(c) for c in part.to_dense()], point) for part in side.entries[feature.entry])
        return top / bottom
    poles, place = side.roots[feature.entry, feature.where], feature.place
    reach = ceiling * abs(place)
    close = {pole.position: distance for pole in poles if (distance := abs(pole.position - place)) <= reach}
    nearest = min(close, key=close.__getitem__, default=place)
    if feature.quantity == "residue":
        # Poles that are far closer to each other than to the axis act as one.
        reach = ceiling * abs(nearest.real)
        return mp.fsum(pole.residue for pole in poles if abs(pole.position - nearest) <= reach)
    return abs(nearest) if feature.quantity == "frequency" else nearest.real


def _find_asymptote(ratio: Ratio, where: str) -> tuple[int, Number]:
    (above, top), (below, bottom) = (_ENDS[where](part.items()) for part in ratio)
    return above[0] - below[0], mp.mpf(int(top)) / int(bottom)


def _describe_gap(feature: Feature, gaps: Mapping[Feature, float]) -> str:
    if gaps[feature] != 1:
        return f"{feature} differs by {100 * gaps[feature]:.3g} %"
    if feature.where in _ENDS:
        return f"{feature} goes as s^{feature.place} in only one of them"
    if feature.quantity == "damping":
        return f"{feature} is zero in only one of them"
    return f"the {feature.where}s of {feature.entry} differ at {feature.frequency}"


def _stays_close(a: Ratio, b: Ratio, bound: float) -> bool:
    """Prove that |a - b| < bound |b| on the whole axis: a polynomial in s^2 is positive at 0 and has no root below."""
    if not b.top:
        return False
    top, bottom = lowest_terms(a.top * b.bottom - b.top * a.bottom, b.top * a.bottom)
    margin = bottom * mirrored(bottom) * exact(bound) ** 2 - top * mirrored(top)
    in_square = sympy.Poly({(power // 2,): c for (power,), c in margin.items()}, network.s, domain=sympy.QQ)
    return bool(in_square.eval(0) > 0 and not in_square.intervals(sup=0, fast=True))
