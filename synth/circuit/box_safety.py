"""Whether a black box is stable and passive at all frequencies, and has an operating point.

This is the eigenvalue test of `passivity` for equations that are not symmetric. There, the elements bound the poles
and the resistors give their damping. With controlled sources neither holds. So the poles are counted exactly, and the
proof stands only if that many are found, twice over with different rounding, and each clearly left of the axis.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from synth.arrays import Complexes, Reals
from synth.circuit.black_box import BlackBox, Pencil, factorise
from synth.circuit.dc import DcHealth
from synth.circuit.modular import count_poles, find_undetermined, is_proper
from synth.circuit.passivity import GAIN_TOLERANCE, Passivity, Proof
from synth.errors import InputError, SingularError

MAX_UNKNOWNS = 1500  # the eigenvalues come from dense matrices, and `modular` is exact up to 2,048

_REACH = 100.0  # a window spans this factor either side of its centre
# In rad/s, from 1e-15 to 1e29 and the likeliest first. They are not round, so that no pole lies on an edge.
_CENTRES = 1.3719e9 * _REACH ** (2.0 * np.array(sorted(range(-6, 6), key=abs)))
_OTHER_ROUNDING = 1.2345  # scales the equations and their windows for the second solve
_MARGIN = (10, 1e-12)  # a pole is clear of the axis by this times its scatter, and this share of its size
_SETTLED = 1e3  # crossings are sought at least this far beyond the slowest and the fastest pole
_LIMIT = 1e6  # further out still, where S has reached its limit
_PER_DECADE = 4
_NUDGES = 1 + 1e-14 * np.arange(1, 5)  # of a frequency: they change only the rounding
_MOST_NAMED = 8


@dataclass(frozen=True)
class Unproved(Passivity):
    """No fault was found, but the test could not rule one out."""

    obstacle: str = ""

    def __str__(self) -> str:
        return f"not proved passive: {self.obstacle}"


@dataclass(frozen=True)
class BoxHealth(DcHealth):
    """The one island holds every node that DC does not fix, and `loops` every such current."""

    def __str__(self) -> str:
        faults = [f"nothing fixes the voltage at {_name_some(island)}" for island in self.islands]
        faults += [f"nothing fixes the current in {_name_some(self.loops)}"] if self.loops else []
        return "; ".join(faults) or "the operating point is determined"


def box_health(box: BlackBox) -> DcHealth:
    """Find what the equations leave open at DC, with the ports terminated."""
    names, free = _limit(box.pencil).names, find_undetermined(box.pencil)
    nodes = tuple(names[k] for k in free if k < len(box.nodes))
    return BoxHealth((nodes,) if nodes else (), tuple(names[k] for k in free[len(nodes) :]))


def box_passivity(box: BlackBox) -> Passivity:
    """Prove the box passive, or show an unstable pole or a frequency with gain, or else say why neither is had."""
    pencil = _limit(box.pencil)
    count = count_poles(pencil)
    poles = _find_poles(pencil, count)
    again = _find_poles(replace(pencil, weights=pencil.weights * _OTHER_ROUNDING), count, _OTHER_ROUNDING)
    scatter = abs(poles[:, None] - again).min(axis=1, initial=np.inf)
    is_clear = abs(poles.real) > _MARGIN[0] * scatter + _MARGIN[1] * abs(poles)
    if unstable := tuple(map(complex, poles[is_clear & (poles.real > 0) & (poles.imag >= 0)])):
        return Passivity(False, Proof.EIGENVALUES, unstable_poles=unstable)

    try:
        omega = _sample_between_crossings(pencil, poles)
        gain, worst = _find_peak(omega, _measure_gain(pencil, omega))
        rounding = abs(_measure_gain(pencil, worst * _NUDGES) - gain).max()
    except SingularError:
        return Unproved(False, Proof.EIGENVALUES, obstacle="its values are too far apart for floating point")
    figures = gain, worst / (2 * np.pi)
    if gain > 1 + GAIN_TOLERANCE:
        if gain - 1 > _MARGIN[0] * rounding:
            return Passivity(False, Proof.EIGENVALUES, *figures)
        obstacle = f"its gain at {figures[1]:.4g} Hz is lost in rounding"
    elif not len(poles) == len(again) == count:
        obstacle = f"not all of its {count} poles can be found in floating point"
    elif not is_clear.all():
        obstacle = f"its pole at {abs(poles[~is_clear][0]) / (2 * np.pi):.4g} Hz is undamped, to within rounding"
    elif find_undetermined(pencil):
        obstacle = "it has a pole at DC"
    elif not is_proper(pencil, count):
        obstacle = "S has no limit at high frequencies"
    else:
        return Passivity(True, Proof.EIGENVALUES, *figures)
    return Unproved(False, Proof.EIGENVALUES, *figures, obstacle=obstacle)


def find_poles(box: BlackBox) -> Complexes:
    """Return the poles of the terminated box that can be found, in rad/s."""
    return _find_poles(_limit(box.pencil), count_poles(box.pencil))


def _limit(pencil: Pencil) -> Pencil:
    if len(pencil.names) > MAX_UNKNOWNS:
        raise InputError(
            f"it has {len(pencil.names):,} nodes, inductors and voltage sources, and with controlled sources the limit"
            f" is {MAX_UNKNOWNS:,}"
        )
    return pencil


def _find_poles(pencil: Pencil, count: int, offset: float = 1.0) -> Complexes:
    poles = np.zeros(0, complex)
    for centre in offset * _CENTRES:
        if len(poles) >= count:
            break
        try:
            poles = np.append(poles, _find_roots(pencil.matrix.real, pencil.matrix.imag, centre, _REACH))
        except SingularError:  # by rounding, far from the circuit's own frequencies. The count shows what is missed.
            continue
    return poles


def _find_roots(a: Any, b: Any, centre: float, reach: float) -> Complexes:
    """Return the s within reach of the centre at which a + s b is singular. Those further off are inexact."""
    stored = np.flatnonzero(abs(b).sum(axis=0))
    shifted, right = (a + centre * b).tocsc(), centre * b[:, stored].toarray()
    solve = factorise(shifted)
    inverted = solve(right)
    inverted += solve(right - shifted @ inverted)
    bottom = np.linalg.eigvals(inverted[stored]).astype(complex)
    top = bottom - 1
    inside = (abs(top) < reach * abs(bottom)) & (abs(bottom) <= reach * abs(top))
    return centre * top[inside] / bottom[inside]


def _sample_between_crossings(pencil: Pencil, poles: Complexes) -> Reals:
    """Return an omega between each two at which a singular value of S can cross 1, and on to either limit.

    There  S(s) u = level v  and  S(-s)' v = level u  have a solution, so a Hamiltonian pencil is singular.
    """
    from scipy.sparse import block_array, block_diag, diags_array

    g, c, drive, ports = pencil.matrix.real, pencil.matrix.imag, pencil.drive, len(pencil.ports)
    forward, backward = (block_array([[own, -drive], [2 * drive.T, -np.eye(ports)]]) for own in (g, g.T))
    link, nothing = diags_array(np.repeat([0, -1 - GAIN_TOLERANCE], drive.shape)), np.zeros((ports, ports))
    fixed, storage = block_array([[forward, link], [link, backward]]), block_diag([c, nothing, -c.T, nothing], "csc")
    rates = abs(poles) if len(poles) else _CENTRES[:1]
    low, high = rates.min() / _SETTLED, rates.max() * _SETTLED
    edges = [rates, abs(poles.imag[poles.imag > low])]
    for centre in _CENTRES[(low < _CENTRES * _REACH) & (high > _CENTRES / _REACH)]:
        roots = _find_roots(fixed, storage, centre, 1.1 * _REACH)
        edges.append(roots.imag[abs(roots.real) < 0.1 * roots.imag])
    # A gain that stays within parts in 1e9 of the level for decades has crossings that rounding moves far.
    even = np.geomspace(low / _LIMIT, high * _LIMIT, round(_PER_DECADE * np.log10(high / low * _LIMIT**2)))
    points = np.unique(np.concatenate([*edges, even]))
    return np.union1d(points, np.sqrt(points[1:] * points[:-1]))


def _find_peak(omega: Reals, gains: Reals) -> tuple[float, float]:
    """Return the largest gain and its omega. One that only settles to a limit is given where it has all but done so."""
    least = gains.max() - 1e-3 * (gains.max() - 1 - GAIN_TOLERANCE)
    high = np.flatnonzero(gains >= min(least, gains.max()))
    k = high[0] if high[-1] == len(gains) - 1 else high[-1] if high[0] == 0 else gains.argmax()
    return float(gains[k]), float(omega[k])


def _measure_gain(pencil: Pencil, omega: Reals) -> Reals:
    """Solve just beside each omega, because the equations are singular at an undamped pole."""
    return np.linalg.norm(pencil.respond(1j * omega * (1 + 1e-13)), 2, axis=(1, 2))


def _name_some(names: tuple[str, ...]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + (" and others" if len(names) > _MOST_NAMED else "")
