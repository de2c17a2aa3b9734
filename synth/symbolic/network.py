"""Z, Y, S and ABCD of a circuit graph, as ratios of polynomials in s and the circuit's symbols.

The entries of an inverse are ratios of minors. The nodal matrix is sparse, so the minors are expanded row by row with
memory, in a polynomial ring. That takes no division and no `simplify` (Gentleman and Johnson 1976).
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import networkx as nx
import sympy
from sympy.polys.rings import PolyElement, PolyRing

from synth.circuit.expression import is_expression, list_symbols
from synth.circuit.graph import Circuit, Element, Kind, Value
from synth.circuit.kinds import KINDS
from synth.circuit.stamps import LINK_WEIGHT, Pair, stamps
from synth.errors import DerivationError, InputError, SingularError
from synth.symbolic.polynomials import Ratio, exact, lowest_terms, normalised
from synth.symbolic.values import as_expr
from synth.symbolic.windings import Winding, find_windings, use_turns

s = sympy.Symbol("s")
z0 = sympy.Symbol("Z0")
MAX_PRODUCTS = 20_000_000
MAX_UNKNOWNS = 300  # the expansion recurses once for each
_TOO_MANY = f"the circuit is too large for formulas: it has more than {MAX_UNKNOWNS} unknowns"
_TOO_LARGE = "the formulas are too large: give some elements numeric values"
_REFERENCE = -1  # the place of the reference node, which has no row or column

Rows: TypeAlias = list[dict[int, PolyElement]]


@dataclass(frozen=True)
class Limits:
    """Formulas grow exponentially with the number of symbols."""

    products: int  # of terms, for one matrix
    terms: int  # in the minors of one matrix, before they cancel


@dataclass(frozen=True)
class System:
    """The nodal matrix. A resistor enters as 1/R, so exponents may be negative until `lowest_terms`."""

    ring: PolyRing
    rows: Rows
    ports: tuple[int, ...]

    def add_unknown(self) -> int:
        """Add an empty row, and return its place."""
        if len(self.rows) >= MAX_UNKNOWNS:
            raise DerivationError(_TOO_MANY)
        self.rows.append({})
        return len(self.rows) - 1

    def add(self, u: Pair, v: Pair, weight: Ratio) -> None:
        """Add  weight * u v'.  A sum in its denominator takes a further unknown x, with  bottom x = top v'."""
        top, bottom = weight
        if len(bottom) > 1:
            x, one = (self.add_unknown(), _REFERENCE), self.ring.one
            for left, right, part in ((u, x, one), (x, v, top), (x, x, -bottom)):
                self.add(left, right, Ratio(part, one))
            return
        entry = top * _invert(bottom)
        for i, sign_i in zip(u, (1, -1), strict=True):
            for j, sign_j in zip(v, (1, -1), strict=True):
                if _REFERENCE not in (i, j):
                    self.rows[i][j] = self.rows[i].get(j, 0) + entry * (sign_i * sign_j)


def mutual_symbol(coupling: Element) -> str:
    """Formulas use the mutual inductance M, not the factor k, because they are rational in it."""
    return "M" + coupling.name[1:]


def symbol_name(element: Element, windings: Mapping[Value, Winding]) -> str | None:
    """Name the symbol that stands for the element in formulas, unless it is a number."""
    if not isinstance(element.value, str):
        return None
    if element.kind == Kind.K:
        return mutual_symbol(element)
    return _name_symbol(element.value, windings)


def _name_symbol(name: str, windings: Mapping[Value, Winding]) -> str:
    return str(turns.name) if name in windings and (turns := windings[name].turns).is_Symbol else name


def check_names(names: Iterable[Value]) -> None:
    """Refuse the names that formulas keep for themselves."""
    if reserved := {s.name, z0.name}.intersection(names):
        raise InputError(f"{min(reserved)} cannot be an element's value: formulas use that name")


def circuit_symbols(circuit: Circuit) -> tuple[sympy.Symbol, ...]:
    """Return the symbols of the circuit's formulas, in element order. A coupling that is a number adds none."""
    windings = find_windings(circuit)
    names = []
    for element in circuit.elements:
        if is_expression(element.value) and element.kind != Kind.K:
            names += [_name_symbol(name, windings) for name in list_symbols(element.value)]
        elif name := symbol_name(element, windings):
            names.append(name)
    check_names([*names, *windings])
    for coupling in (k for k in circuit.of_kind(Kind.K) if isinstance(k.value, str)):
        if names.count(mutual := mutual_symbol(coupling)) > 1:
            raise InputError(f"{mutual} is the mutual inductance of {coupling.name}, and cannot name anything else")
    return tuple(map(sympy.Symbol, dict.fromkeys(names)))


def impedance_ratios(circuit: Circuit, limits: Limits | None = None) -> list[list[Ratio]]:
    system = stamp_system(circuit)
    return _invert_at_ports(system, "Z", limits)


def admittance_ratios(circuit: Circuit, limits: Limits | None = None) -> list[list[Ratio]]:
    """A voltage source at each port adds a row, and the inverse in those rows is -Y."""
    system = stamp_system(circuit)
    size, one = len(system.rows), system.ring.one
    rows = system.rows + [{} for _ in system.ports]
    for source, port in enumerate(system.ports, start=size):
        if port != _REFERENCE:
            rows[source][port] = rows[port][source] = one
    inverse = _invert_at_ports(System(system.ring, rows, tuple(range(size, len(rows)))), "Y", limits)
    return [[Ratio(-top, bottom) for top, bottom in row] for row in inverse]


def scattering_ratios(circuit: Circuit, limits: Limits | None = None) -> list[list[Ratio]]:
    """Return S with the reference impedance Z0 at every port."""
    system = stamp_system(circuit, z0)
    reference = system.ring.gens[-1]
    for port in system.ports:
        if port != _REFERENCE:
            system.rows[port][port] = system.rows[port].get(port, 0) + _invert(reference)
    return [
        [
            normalised(2 * top - reference * bottom if i == j else 2 * top, reference * bottom)  # only Z0 can cancel
            for j, (top, bottom) in enumerate(row)
        ]
        for i, row in enumerate(_invert_at_ports(system, "S", limits))
    ]


def chain_ratios(circuit: Circuit, limits: Limits | None = None) -> list[list[Ratio]]:
    """Return ABCD, from the minors that Z is made of. It exists whenever port 1 reaches port 2."""
    if len(circuit.ports) != 2:
        raise InputError(f"ABCD needs two ports, and this circuit has {len(circuit.ports)}")
    system = stamp_system(circuit)
    minors, (p, q) = Minors(system, limits), system.ports
    through = minors.cofactor([p], [q])
    if not through:
        raise SingularError("this circuit has no ABCD matrix: nothing passes from port 1 to port 2")
    tops = [[([p], [p]), ([p, q], [p, q])], [([], []), ([q], [q])]]
    a, b, c, d = minors.over([minors.cofactor(*struck) for row in tops for struck in row], through)
    return [[a, b], [c, d]]


def to_ratio(formula: sympy.Expr, ring: PolyRing) -> Ratio:
    """Return a rational function of the ring's symbols as two of its polynomials."""
    if formula.is_Rational:
        return Ratio(ring.ground_new(formula.p), ring.ground_new(formula.q))
    return Ratio(*map(ring, formula.as_numer_denom()))


def find_weight(element: Element, circuit: Circuit, windings: Mapping[Value, Winding], ring: PolyRing) -> Ratio:
    """Return the weight of the element's term, which for a resistor or a capacitor is its admittance."""
    law, value = KINDS[element.kind].law, _express_value(element, circuit, windings)
    top, bottom = to_ratio(use_turns(value, windings), ring)[:: law.exponent]
    return Ratio(law.factor * top * ring.gens[0] ** law.order, bottom)


def _express_value(element: Element, circuit: Circuit, windings: Mapping[Value, Winding]) -> sympy.Expr:
    """Return the value that is stamped, which for a coupling is its mutual inductance."""
    if element.kind == Kind.K:
        if isinstance(element.value, str):
            return sympy.Symbol(mutual_symbol(element))
        first, second = (windings[circuit.values[name]] for name in element.inductors)
        unit = -first.unit if first.unit.could_extract_minus_sign() else first.unit
        return exact(element.value) * unit * first.turns * second.turns
    if element.value in windings and (element.kind == Kind.L or isinstance(element.value, str)):
        unit, turns = windings[element.value]
        return unit * turns**2
    return as_expr(element.value)


def stamp_system(circuit: Circuit, *extra: sympy.Symbol) -> System:
    ring = PolyRing((s, *circuit_symbols(circuit), *extra), sympy.QQ)
    stamped, windings = stamps(circuit), find_windings(circuit)
    if stamped.size + len(stamped.ports) > MAX_UNKNOWNS:
        raise DerivationError(_TOO_MANY)

    def place(unknown: int) -> int:
        return unknown if unknown < stamped.size else _REFERENCE

    system = System(ring, [{} for _ in range(stamped.size)], tuple(map(place, stamped.ports)))
    weights = [find_weight(element, circuit, windings, ring) for element in circuit.elements]
    weights += [Ratio(ring(LINK_WEIGHT), ring.one)] * len(stamped.links)
    for pairs, (top, bottom) in zip((*stamped.terms, *stamped.links), weights, strict=True):
        u, v = ((place(a), place(b)) for a, b in pairs)
        if u == v:
            system.add(u, v, Ratio(top, bottom))
        else:
            system.add(u, v, Ratio(top, 2 * bottom))
            system.add(v, u, Ratio(top, 2 * bottom))
    return system


def _invert(monomial: PolyElement) -> PolyElement:
    return monomial.new({tuple(-k for k in powers): 1 / factor for powers, factor in monomial.items()})


def _invert_at_ports(system: System, name: str, limits: Limits | None) -> list[list[Ratio]]:
    minors = Minors(system, limits)
    determinant = minors.cofactor([], [])
    if not determinant:
        raise SingularError(f"this circuit has no {name} matrix")
    pairs = [(p, q) for p in set(system.ports) for q in set(system.ports) if p <= q]
    upper = dict(zip(pairs, minors.over([minors.cofactor([p], [q]) for p, q in pairs], determinant), strict=True))
    return [[upper[min(p, q), max(p, q)] for q in system.ports] for p in system.ports]


@lru_cache(maxsize=64)  # a circuit is often derived again with other values
def _order_rows(pattern: tuple[tuple[int, int], ...]) -> tuple[int, ...]:
    """Order the rows so that these entries lie in a narrow band, which leaves few distinct minors."""
    return tuple(nx.utils.reverse_cuthill_mckee_ordering(nx.Graph(iter(pattern))))


class Minors:
    """Signed minors of one matrix. Sets of rows and columns are bit masks, and shared parts are expanded once."""

    def __init__(self, system: System, limits: Limits | None) -> None:
        order = _order_rows(tuple((i, j) for i, row in enumerate(system.rows) for j in (i, *row)))
        self.position = {old: new for new, old in enumerate(order)}
        self.ring, self.whole = system.ring, system.ring.clone(domain=sympy.ZZ)
        # Each row is scaled to whole numbers, which multiply many times faster than fractions.
        rows = [{self.position[j]: entry for j, entry in system.rows[i].items() if entry} for i in order]
        self.scales = [math.lcm(*(c.denominator for entry in row.values() for c in entry.values())) for row in rows]
        self.rows = [
            {j: self.whole.zero.new({k: (c * scale).numerator for k, c in entry.items()}) for j, entry in row.items()}
            for row, scale in zip(rows, self.scales, strict=True)
        ]
        self.reach = [0] * (len(order) + 1)  # the columns that row i or a later one can still use
        for i in reversed(range(len(order))):
            self.reach[i] = self.reach[i + 1] | sum(1 << j for j in self.rows[i])
        self.known: dict[tuple[int, int], PolyElement] = {(0, 0): self.whole.one}
        self.products = 0
        self.limits = limits or Limits(MAX_PRODUCTS, MAX_PRODUCTS)

    def cofactor(self, rows: Sequence[int], columns: Sequence[int]) -> PolyElement:
        """Return the signed determinant with these rows and columns struck out. The reference node's is zero."""
        if len(set(rows)) < len(rows) or not all(index in self.position for index in (*rows, *columns)):
            return self.ring.zero
        rows, columns = [self.position[i] for i in rows], [self.position[j] for j in columns]
        everything = (1 << len(self.rows)) - 1
        minor = self._expand(everything - sum(1 << i for i in rows), everything - sum(1 << j for j in columns))
        scale = (-1) ** (sum(rows) + sum(columns)) * math.prod(x for i, x in enumerate(self.scales) if i not in rows)
        return self.ring.zero.new({powers: sympy.QQ.dtype(c, scale) for powers, c in minor.items()})

    def over(self, tops: Sequence[PolyElement], bottom: PolyElement) -> list[Ratio]:
        if sum(map(len, (bottom, *tops))) > self.limits.terms:
            raise DerivationError(_TOO_LARGE)
        return [lowest_terms(top, bottom) for top in tops]

    def _expand(self, rows: int, columns: int) -> PolyElement:
        if (rows, columns) not in self.known:
            first = (rows & -rows).bit_length() - 1
            total = self.whole.zero
            for j, entry in self.rows[first].items() if not columns & ~self.reach[first] else ():
                if columns >> j & 1 and (minor := self._expand(rows & rows - 1, columns ^ 1 << j)):
                    self.products += len(entry) * len(minor)
                    if self.products > self.limits.products or len(minor) > self.limits.terms:
                        raise DerivationError(_TOO_LARGE)
                    total += (-entry if (columns & (1 << j) - 1).bit_count() % 2 else entry) * minor
            self.known[rows, columns] = total
        return self.known[rows, columns]
