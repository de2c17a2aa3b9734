"""From the data to partial fractions, and from their terms to a circuit.

The linear equations are ill-conditioned, so two sound solvers may give quite different poles. A recorded solution
therefore holds if it leaves as small a residual as the audit's own. The circuit is compared with the sum of the terms
as a function of s, which verifies a continued fraction without repeating its steps.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np

from synth.arrays import Complexes, Indices, Reals
from synth.auditing.findings import ROUNDING, Finding, differences, guarded, note
from synth.auditing.response import reflected
from synth.circuit.graph import Circuit
from synth.optimise.trail import Expansion, Stage
from synth.report.phrases import name_delays, name_function, plural, span
from synth.sweep import Z0, Sweep

_MOST_POLES = 100
_LEAK = 1e-11  # in S. As in the fit, it gives a floating part a Z, and a shorted one a Y.
_LEAST_LEAK = 1e-14  # for a circuit, whose S is exact. With more, a picofarad at a few hertz would be misread.
_ROUNDING_IN_S = 1e-15
_AS_SMALL = 1e-6  # the share by which a residual may exceed the least
_SOLVED = 1e-9  # of the weighted samples: a residual that rounding can leave
_EQUAL = 1e-7  # of the terms. A long continued fraction loses digits.
_MOST_LEAKED = 1e-3  # of the terms. The Z of an open port is all leak, and must not pass for that.
_BESIDE_AXIS = 0.1 + 1j  # where a circuit without loss has no pole


def check_expansions(place: str, stage: Stage, data: Sweep) -> Iterator[Finding]:
    """Derive each expansion of a stage again, and compare the stage's circuit with its terms."""
    for k, expansion in enumerate(stage.expansions):
        own = f"{place}.expansions[{k}]"
        if faults := list(_find_malformed(own, expansion, stage.circuit, data.ports)):
            yield from faults
            continue
        yield from guarded(own, _check_fractions(own, expansion, data))
        yield from guarded(f"{own}.terms", _check_terms(f"{own}.terms", expansion))
        yield from guarded(f"{place}.circuit", _check_circuit(f"{place}.circuit", expansion, stage.circuit))
    if len(stage.expansions) > 1 and not _is_whole_matrix(stage.expansions):
        yield Finding(f"{place}.expansions", False, "must hold one function for each pair of their drives")


def _find_malformed(place: str, expansion: Expansion, circuit: Circuit, ports: int) -> Iterator[Finding]:
    """Report what would leave the other checks with nothing to work on, or let anything pass them."""
    hertz, weights = np.array(expansion.hertz), np.array(expansion.weights)
    order = len(_add_conjugates(expansion.trial_poles))

    def is_probe(vector: Sequence[float]) -> bool:
        return len(vector) == ports == len(circuit.ports) and _is_finite(vector) and any(vector)

    def is_upper(poles: Sequence[complex]) -> bool:
        return _is_finite(poles) and all(pole.imag >= 0 for pole in poles)

    needs = {
        "drive": (is_probe(expansion.drive), "a number for each port, and not all zero"),
        "sense": (is_probe(expansion.sense), "a number for each port, and not all zero"),
        "delays": (
            len(expansion.delays) in (0, ports) and all(0 <= delay < np.inf for delay in expansion.delays),
            "empty, or a time for each port that is not negative",
        ),
        "hertz": (
            len(hertz) > order and _is_finite(expansion.hertz) and (np.diff(hertz, prepend=0) > 0).all(),
            "rising frequencies above zero, and more of them than there are poles",
        ),
        "weights": (
            len(weights) == len(hertz) and _is_finite(expansion.weights) and (weights > 0).all(),
            "a positive number for each frequency",
        ),
        "trial_poles": (
            order <= _MOST_POLES and is_upper(expansion.trial_poles),
            f"at most {_MOST_POLES} finite poles, with only the upper of each pair",
        ),
        "poles": (
            len(_add_conjugates(expansion.poles)) == order and is_upper(expansion.poles),
            "finite and as many as the trial poles, with only the upper of each pair",
        ),
        "residues": (
            len(expansion.residues) == len(expansion.poles)
            and _is_finite(expansion.residues)
            and all(p.imag or not r.imag for p, r in zip(expansion.poles, expansion.residues, strict=True)),
            "a finite number for each pole, and real for a real one",
        ),
        "constant": (_is_finite([expansion.constant]), "finite"),
        "slope": (_is_finite([expansion.slope]), "finite"),
        "terms": (len(expansion.terms) <= len(expansion.poles) + 2, "no more than the fractions have"),
    }
    for key, (is_sound, need) in needs.items():
        if not is_sound:
            yield Finding(f"{place}.{key}", False, f"must be {need}")


def _check_fractions(place: str, expansion: Expansion, data: Sweep) -> Iterator[Finding]:
    points: Indices = np.array([abs(data.hertz - hertz).argmin() for hertz in expansion.hertz])
    strays = np.flatnonzero(~np.isclose(expansion.hertz, data.hertz[points], rtol=ROUNDING, atol=0))
    if len(strays):
        first = strays[0]
        yield Finding(f"{place}.hertz[{first}]", False, f"the data has no point at {expansion.hertz[first]!r} Hz")
        yield note(place, "without its samples, the poles and residues are not checked")
        return
    source = span(data.hertz[points]) + name_delays(expansion)
    yield Finding(f"{place}.hertz", True, f"{name_function(expansion)} is read from {source}")
    s, weights = data.laplace[points], np.array(expansion.weights) / max(expansion.weights)
    advances = np.exp(np.outer(s, expansion.delays or np.zeros(data.ports)))
    h, gain = _read_function(expansion, advances[:, :, None] * data.s[points] * advances[:, None, :])
    rounding = float(np.linalg.norm(weights * (_SOLVED * abs(h) + _ROUNDING_IN_S * gain)))

    def judge(key: str, what: str, residual: float, least: float) -> Finding:
        is_least = np.isfinite(rounding) and residual <= (1 + _AS_SMALL) * least + rounding
        size = np.linalg.norm(weights * h)
        text = f"{what} leave {residual / size:.6g} of the samples, and the audit's own solve {least / size:.6g}"
        return Finding(f"{place}.{key}", bool(is_least), text)

    if expansion.poles:
        trial, poles = _add_conjugates(expansion.trial_poles), _add_conjugates(expansion.poles)
        # N / T is a sum of these columns, and D / T is 1 and a sum of all but the last two.
        above = _list_columns(expansion.trial_poles, s)
        below = np.prod((s[:, None] - poles) / (s[:, None] - trial), axis=1)
        least = _least_residual(np.hstack([above, h[:, None] * above[:, :-2]]), h, weights)
        yield judge("poles", "in the linear equations they", _least_residual(above, h * below, weights), least)
    residual = float(np.linalg.norm(weights * (_sum_fractions(expansion, s) - h)))
    least = _least_residual(_list_columns(expansion.poles, s), h, weights)
    yield judge("residues", "with the constant and the slope they", residual, least)


def _check_terms(place: str, expansion: Expansion) -> Iterator[Finding]:
    offered, faults = expansion.list_terms(), []
    for k, term in enumerate(expansion.terms):
        if same := [other for other in offered if not differences(place, term, other, "")]:
            offered.remove(same[0])
        else:
            faults.append(Finding(f"{place}[{k}]", False, "is no term of the fractions, or is taken twice"))
    kept = f"{len(expansion.terms)} of the {plural(len(expansion.terms) + len(offered), 'term')} of the fractions"
    yield from faults or [Finding(place, True, f"are {kept}{' without their loss' if expansion.lossless else ''}")]


def _check_circuit(place: str, expansion: Expansion, circuit: Circuit) -> Iterator[Finding]:
    # Two rational functions that agree at more points than their degrees allow are the same.
    count = len(circuit.elements) + len(expansion.terms) + 2
    s = 2 * np.pi * _BESIDE_AXIS * np.geomspace(expansion.hertz[0] / 2, 2 * expansion.hertz[-1], count)
    waves = np.eye(len(circuit.ports)).tolist()
    response = np.array([[reflected(circuit, x, wave) for wave in waves] for x in s])
    h, gain = _read_function(expansion, response, _LEAST_LEAK)
    terms = np.array([term.at(s) for term in expansion.terms]).reshape(-1, count)
    size, miss = abs(terms).sum(axis=0), abs(h - terms.sum(axis=0))
    name = name_function(expansion)
    if (miss <= _EQUAL * size + np.minimum(2 * _LEAK * gain, _MOST_LEAKED * size)).all():
        yield Finding(place, True, f"its {name} is the sum of the terms, at {count} values of s")
    else:
        yield Finding(place, False, f"its {name} is not the sum of the terms, by {(miss / size).max():.3g} of them")


def _read_function(expansion: Expansion, s: Complexes, leak: float = _LEAK) -> tuple[Complexes, Reals]:
    """Return h from S (F, N, N), and the most that a unit change in S moves it."""
    sign, unit = (1, Z0) if expansion.matrix == "z" else (-1, 1 / Z0)
    drive, sense = np.array(expansion.drive), np.array(expansion.sense)
    gap = (1 + leak) * np.eye(len(drive)) - sign * (s + s.swapaxes(1, 2)) / 2
    driven, sensed = (np.linalg.solve(gap, probe) for probe in (drive, sense))
    h = unit * (2 * driven - drive) @ sense
    gain = 2 * unit * np.linalg.norm(driven, axis=1) * np.linalg.norm(sensed, axis=1)
    return (h, gain) if expansion.function == expansion.matrix else (1 / h, gain / abs(h) ** 2)


def _list_columns(poles: Sequence[complex], s: Complexes) -> Complexes:
    """Return real rational functions (F, order + 2) that span the fractions with these poles, then 1 and s."""
    columns = [1 / (s - pole) for pole in poles if not pole.imag]
    for pole in (pole for pole in poles if pole.imag):
        quadratic = (s - pole) * (s - pole.conjugate())
        columns += [1 / quadratic, (s - pole.real) / quadratic]
    return np.column_stack([*columns, np.ones_like(s), s])


def _sum_fractions(expansion: Expansion, s: Complexes) -> Complexes:
    total: Complexes = expansion.slope * s + complex(expansion.constant)
    for pole, residue in zip(expansion.poles, expansion.residues, strict=True):
        total += residue / (s - pole) + (residue.conjugate() / (s - pole.conjugate()) if pole.imag else 0)
    return total


def _least_residual(columns: Complexes, values: Complexes, weights: Reals) -> float:
    """Return the weighted distance from `values` to the nearest real combination of the `columns`."""
    rows = np.column_stack([columns, values]) * weights[:, None]
    if not np.isfinite(rows).all():
        raise ArithmeticError("its equations are not finite")
    rows = np.vstack([rows.real, rows.imag])
    matrix, wanted = rows[:, :-1] / np.linalg.norm(rows[:, :-1], axis=0), rows[:, -1]
    # The solution is found and put back, as a bare projection would reach along directions that rounding made.
    return float(np.linalg.norm(matrix @ np.linalg.lstsq(matrix, wanted, rcond=ROUNDING)[0] - wanted))


def _is_whole_matrix(expansions: Sequence[Expansion]) -> bool:
    pairs = sorted(tuple(sorted((own.drive, own.sense))) for own in expansions)
    return pairs == list(combinations_with_replacement(sorted({probe for pair in pairs for probe in pair}), 2))


def _add_conjugates(poles: Sequence[complex]) -> Complexes:
    return np.array([*poles, *(pole.conjugate() for pole in poles if pole.imag)], complex)


def _is_finite(numbers: Sequence[complex]) -> bool:
    return bool(np.isfinite(numbers).all())
