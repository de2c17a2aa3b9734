"""What a circuit does at its ports, as the coefficients of its port matrix, and how two such forms differ."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import sympy
from sympy.polys.rings import PolyRing

from synth.circuit.expression import is_expression, list_symbols
from synth.circuit.graph import Circuit, Kind
from synth.errors import InputError, SingularError
from synth.symbolic import network
from synth.symbolic.polynomials import Ratio, coefficients, jacobian_rank, lowest_terms, random_point, ratio_residue
from synth.symbolic.relations import Draw, violates_relation
from synth.symbolic.windings import find_turns_symbols

MAX_SYMBOLS = 24  # in one circuit
MAX_RELATED = 8  # coefficients, among which an equation is sought
REFERENCE_OHMS = 50  # of S, which is compared where there is no Z or Y

MATRICES: dict[str, Callable[[Circuit, network.Limits | None], list[list[Ratio]]]] = {
    "Z": network.impedance_ratios,
    "Y": network.admittance_ratios,
    "S": network.scattering_ratios,
}


class Term(NamedTuple):
    """A term places a coefficient: at a power of s in the numerator or the denominator of an entry such as Z12."""

    entry: str
    part: str
    power: int

    def __str__(self) -> str:
        return f"the s^{self.power} coefficient in the {self.part} of {self.entry}"


@dataclass(frozen=True, eq=False)
class Response:
    """Each entry is in lowest terms, with 1 as the lowest coefficient of its denominator. That form is unique."""

    circuit: Circuit
    matrix: str
    suffix: str  # ends the name of every symbol, to keep two circuits apart
    ring: PolyRing  # of s and then the symbols
    terms: dict[Term, Ratio]

    @property
    def symbols(self) -> tuple[sympy.Symbol, ...]:
        return tuple(self.ring.symbols[1:])

    @cached_property
    def turns(self) -> dict[sympy.Symbol, tuple[sympy.Symbol, sympy.Expr]]:
        """Return, for each symbol that is a turns ratio, the inductance that it replaces and the unit."""

        def prime(x: sympy.Expr) -> sympy.Expr:
            return sympy.Symbol(x.name + self.suffix) if x.is_Symbol else x

        return {prime(n): (prime(x), prime(unit)) for n, (x, unit) in find_turns_symbols(self.circuit).items()}

    @cached_property
    def determined(self) -> tuple[int, ...]:
        """Find the first generators that the ports determine once the others, which are redundant, are chosen."""
        ratios, found = list(self.terms.values()), list(range(1, self.ring.ngens))
        freedom = jacobian_rank(ratios, self.ring.gens[1:])
        for k in reversed(range(1, self.ring.ngens)):
            if len(found) > freedom and jacobian_rank(ratios, [self.ring.gens[j] for j in found if j != k]) == freedom:
                found.remove(k)
        return tuple(found)

    @property
    def freedom(self) -> int:
        return len(self.determined)

    @property
    def redundant(self) -> tuple[sympy.Symbol, ...]:
        return tuple(symbol for k, symbol in enumerate(self.symbols, start=1) if k not in self.determined)

    @cached_property
    def draw(self) -> Draw:
        """Make the function that gives N and D of the first entry at a random point."""
        entry = next(iter(self.terms)).entry
        top, bottom = (
            tuple((k, self.terms[Term(entry, part, k)]) for k in self.powers(entry, part))
            for part in ("numerator", "denominator")
        )
        return _make_draw(top, bottom, self.ring.ngens)

    @property
    def is_full(self) -> bool:
        """Tell whether every coefficient is free, so that all but special functions of the form are reached."""
        return self.freedom == len(self.terms) - len({term.entry for term in self.terms})

    def powers(self, entry: str, part: str) -> list[int]:
        return [term.power for term in self.terms if term[:2] == (entry, part)]


def free_symbols(circuit: Circuit) -> tuple[sympy.Symbol, ...]:
    """Return the symbols of the formulas. Those are in M, so they cannot say that two couplings have the same k."""
    values = [symbol for value in circuit.values.values() for symbol in list_symbols(value)]
    for coupling in circuit.of_kind(Kind.K):
        if is_expression(coupling.value):
            raise InputError(f"{coupling.name} has the value {coupling.value}: give a coupling a number or one name")
        if isinstance(coupling.value, str) and values.count(coupling.value) > 1:
            raise InputError(f"{coupling.name} shares the symbol {coupling.value}: give each coupling its own")
    return network.circuit_symbols(circuit)


def typed_symbols(circuit: Circuit) -> tuple[sympy.Symbol, ...]:
    """Return the symbols that a user gives values to, which are inductances where the formulas have turns ratios."""
    turns = find_turns_symbols(circuit)
    return tuple(turns[x][0] if x in turns else x for x in network.circuit_symbols(circuit))


def name_entry(matrix: str, row: int, column: int, ports: int) -> str:
    return matrix if ports == 1 else f"{matrix}{row + 1}{',' if ports > 9 else ''}{column + 1}"


def response(circuit: Circuit, matrix: str, suffix: str = "") -> Response:
    symbols = free_symbols(circuit)
    plain = PolyRing((network.s, *symbols), sympy.ZZ)
    ring = PolyRing((network.s, *(sympy.Symbol(symbol.name + suffix) for symbol in symbols)), sympy.ZZ)
    terms: dict[Term, Ratio] = {}
    for i, row in enumerate(MATRICES[matrix](circuit, None)):
        for j, (top, bottom) in enumerate(row[i:], start=i):
            if matrix == "S":
                top, bottom = (part.subs(part.ring.gens[-1], REFERENCE_OHMS) for part in (top, bottom))
                if not bottom:
                    raise SingularError(f"this circuit has no {matrix} matrix")
                top, bottom = lowest_terms(top, bottom)
            above, below = (coefficients(ring.from_dict(part.set_ring(plain))) for part in (top, bottom))
            entry = name_entry(matrix, i, j, len(row))
            for part, found in (("numerator", above), ("denominator", below)):
                terms |= {Term(entry, part, k): lowest_terms(c, below[min(below)]) for k, c in found.items()}
    return Response(circuit, matrix, suffix, ring, terms)


@lru_cache(maxsize=64)  # equal responses get the same function, and so share the equations that are found from it
def _make_draw(top: tuple[tuple[int, Ratio], ...], bottom: tuple[tuple[int, Ratio], ...], size: int) -> Draw:
    @cache
    def evaluate(seed: int) -> tuple[dict[int, int], dict[int, int]]:
        point = random_point(size, seed)
        above, below = ({k: ratio_residue(ratio, point) for k, ratio in part} for part in (top, bottom))
        return above, below

    return evaluate


def obey_different_equations(a: Response, b: Response) -> bool:
    """Tell whether one has an equation among its coefficients that the other breaks. False proves nothing."""
    if a.terms.keys() != b.terms.keys() or a.is_full or len(a.circuit.ports) > 1 or len(a.terms) > MAX_RELATED:
        return False
    return violates_relation(a.draw, b.draw) or violates_relation(b.draw, a.draw)


def choose_suffix(a: Circuit, b: Circuit) -> str:
    """Return the primes that keep the symbols of `b` apart from those of `a`."""
    suffix, taken = "", {symbol.name for symbol in (*free_symbols(a), *typed_symbols(a))}
    while any(symbol.name + suffix in taken for symbol in (*free_symbols(b), *typed_symbols(b))):
        suffix += "'"
    return suffix


def derive_responses(a: Circuit, b: Circuit) -> tuple[Response, Response]:
    """Derive the first of Z, Y and S that both have."""
    suffix = choose_suffix(a, b)
    for matrix in "ZY":
        try:
            return response(a, matrix), response(b, matrix, suffix)
        except SingularError:
            continue
    return response(a, "S"), response(b, "S", suffix)


def describe_differences(a: Response, b: Response) -> Iterator[str]:
    """Say how the two forms differ whatever the values, with the plainest reason first."""
    entries = dict.fromkeys(term.entry for term in a.terms)
    for where, end in (("towards DC", min), ("at high frequency", max)):
        for entry in entries:
            first, second = (_describe_trend(side, entry, end) for side in (a, b))
            if first != second:
                yield f"{where}, {entry} of A {first}, and {entry} of B {second}"
    for entry in entries:
        first_order, second_order = (max(t.power for t in side.terms if t.entry == entry) for side in (a, b))
        if first_order != second_order:
            yield f"{entry} has order {first_order} in A, and order {second_order} in B"
    if a.freedom != b.freedom:
        yield f"the number of independent values is {a.freedom} in A, and {b.freedom} in B"
    for term in sorted(a.terms.keys() ^ b.terms.keys()):
        yield f"{term} is zero in {'B' if term in a.terms else 'A'} only"


def _describe_trend(side: Response, entry: str, end: Callable[[list[int]], int]) -> str:
    if not (above := side.powers(entry, "numerator")):
        return "is zero"
    slope = end(above) - end(side.powers(entry, "denominator"))
    if side.matrix != "S" and abs(slope) <= 1:
        return "is " + ("capacitive", "resistive", "inductive")[1 + (slope if side.matrix == "Z" else -slope)]
    return f"goes as s^{slope}"
