"""The kinds of element, and one table of what the rest of the package needs to know about each.

An algorithm either reads a column of `KINDS` or names the kinds that it was written for. Either way it refuses an
element that it does not understand, so a new kind fails in each place that has yet to learn it.
"""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import NamedTuple


class Kind(StrEnum):
    """The kind of an element, which equals its letter.

    Attributes
    ----------
    R, L, C
        A resistor, an inductor and a capacitor, in ohms, henries and farads.
    K
        The coupling of two inductors, whose mutual inductance is ``value * sqrt(L1 L2)``.
    T
        An ideal transformer, with ``V(secondary) = value * V(primary)``.

    Examples
    --------
    >>> import synth
    >>> pair = synth.read_netlist("examples/coupled.cir", symbolic=True)
    >>> [element.name for element in pair.of_kind(synth.Kind.L)]
    ['L1', 'L2']
    """

    R = "R"
    L = "L"
    C = "C"
    K = "K"
    T = "T"


class Stamp(Enum):
    """The unknowns of the modified nodal equations that an element's term joins."""

    ADMITTANCE = auto()  # the voltage across it, with itself
    IMPEDANCE = auto()  # its own current, with itself
    MUTUAL = auto()  # the currents of two inductors
    RATIO = auto()  # the primary's voltage, with the secondary's current


class Law(NamedTuple):
    """An element's term is  factor * value^exponent * s^order,  and it scales as impedance^ohms."""

    factor: int
    exponent: int
    order: int
    ohms: int


class DcRole(Enum):
    """What an element is at DC."""

    SHORT = auto()
    RESISTIVE = auto()
    OPEN = auto()
    RATIO = auto()  # it ties the voltages of two windings, as at any frequency


class PassiveIf(Enum):
    """What proves an element passive, whatever it is connected to."""

    POSITIVE = auto()  # its value is
    SEMIDEFINITE = auto()  # the inductance matrix is
    ALWAYS = auto()  # it neither stores nor dissipates energy


@dataclass(frozen=True)
class Traits:
    """One row of the table."""

    noun: str
    unit: str
    nodes: int
    stamp: Stamp
    law: Law
    at_dc: DcRole
    passive_if: PassiveIf
    spice: str  # the letter of each line that it takes in a netlist
    symbol: str | None  # the schemdraw element that is drawn for each pair of its nodes


# In the law of a coupling, the value is the mutual inductance.
# fmt: off
KINDS = {
    Kind.R: Traits("resistor",    "ohm", 2, Stamp.ADMITTANCE, Law(1, -1, 0, -1),
                   DcRole.RESISTIVE, PassiveIf.POSITIVE,     "R",   "Resistor"),
    Kind.L: Traits("inductor",    "H",   2, Stamp.IMPEDANCE,  Law(-1, 1, 1, 1),
                   DcRole.SHORT,     PassiveIf.POSITIVE,     "L",   "Inductor"),
    Kind.C: Traits("capacitor",   "F",   2, Stamp.ADMITTANCE, Law(1, 1, 1, -1),
                   DcRole.OPEN,      PassiveIf.POSITIVE,     "C",   "Capacitor"),
    Kind.K: Traits("coupling",    "",    0, Stamp.MUTUAL,     Law(-2, 1, 1, 1),
                   DcRole.OPEN,      PassiveIf.SEMIDEFINITE, "K",   None),
    Kind.T: Traits("transformer", "",    4, Stamp.RATIO,      Law(-2, 1, 0, 0),
                   DcRole.RATIO,     PassiveIf.ALWAYS,       "EVF", "Inductor"),
}
# fmt: on
TWO_TERMINAL = (Kind.R, Kind.L, Kind.C)  # the kinds that series-parallel branches are made of


def kinds_at_dc(*roles: DcRole) -> tuple[Kind, ...]:
    """Return the kinds that have one of these roles at DC."""
    return tuple(kind for kind, traits in KINDS.items() if traits.at_dc in roles)


def kinds_passive_if(*conditions: PassiveIf) -> tuple[Kind, ...]:
    """Return the kinds that one of these conditions proves passive."""
    return tuple(kind for kind, traits in KINDS.items() if traits.passive_if in conditions)


def unknown_kind(kind: str, place: str) -> NotImplementedError:
    """Return the error for a kind that is in the table, but that `place` was not written for."""
    return NotImplementedError(f"{place} does not know elements of the kind {kind}")
