"""The rules of the numeric methods, each derived from a circuit graph. `rules` holds them lambdified."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from types import MappingProxyType
from typing import TypeAlias

import sympy
from sympy import Expr, Matrix, Symbol, symbols

from synth.circuit.branch import Branch, leaves, parse_branch, rename_leaves
from synth.circuit.graph import GROUND, Circuit, Element, Kind
from synth.circuit.topology import shipped_topology
from synth.circuit.wiring import merge_nodes
from synth.errors import DerivationError
from synth.symbolic.network import admittance_ratios, impedance_ratios, s
from synth.symbolic.synthesis import impedance_of, rational_form, synthesis_steps

Formulas: TypeAlias = dict[str, Expr]
_Recipe: TypeAlias = tuple[str, Callable[[], Formulas]]  # a rule's inputs, and how to derive its outputs


@dataclass(frozen=True)
class DerivedRule:
    inputs: tuple[str, ...]
    outputs: Mapping[str, Expr]  # in plain symbols that are named as the inputs


@dataclass(frozen=True)
class Term:
    """A term of a partial-fraction expansion of y or z, and the branch that realises it."""

    inputs: str
    function: str  # "y" or "z"
    value: Expr
    expression: str

    @property
    def branch(self) -> Branch:
        return _as_written(self.expression)

    @property
    def impedance(self) -> Expr:
        return self.value if self.function == "z" else 1 / self.value


def _as_written(expression: str) -> Branch:
    """Keep the names as they are written, where the parser would number an R beside an Rp."""
    return rename_leaves(parse_branch(expression), iter(re.findall(r"\w+", expression)))


def _terms() -> dict[str, Term]:
    p, r, k, a, b, c, h = symbols("p r k a b c h")
    pair = (a * s + b) / (s**2 + c * s + h)
    return {
        "real pole of y": Term("p r", "y", r / (s - p), "R+L"),
        "real pole of z": Term("p r", "z", r / (s - p), "R|C"),
        "real pole of y, capacitive": Term("p k", "y", k * s / (s - p), "R+C"),
        "real pole of z, inductive": Term("p k", "z", k * s / (s - p), "R|L"),
        "pole pair of y": Term("a b c h", "y", pair, "R+L+(C|Rp)"),
        "series resonator": Term("a c h", "y", pair.subs(b, 0), "R+L+C"),
        "tank": Term("a c h", "z", pair.subs(b, 0), "R|L|C"),
        "lossless resonator": Term("a h", "y", pair.subs({b: 0, c: 0}), "L+C"),
        "lossless tank": Term("a h", "z", pair.subs({b: 0, c: 0}), "L|C"),
        "constant of y": Term("k", "y", k, "R"),
        "constant of z": Term("k", "z", k, "R"),
        "pole of y at infinity": Term("k", "y", k * s, "C"),
        "pole of z at infinity": Term("k", "z", k * s, "L"),
        "pole of y at zero": Term("k", "y", k / s, "L"),
        "pole of z at zero": Term("k", "z", k / s, "C"),
    }


TERMS = MappingProxyType(_terms())


def block_circuit(ports: Sequence[str], blocks: Mapping[str, tuple[str, str]]) -> Circuit:
    """A graph of named impedances. To the algebra, any impedance is a resistor with a symbolic value."""
    return Circuit(tuple(ports), tuple(Element(Kind.R, f"R{name}", ends, name) for name, ends in blocks.items()))


def shipped_circuit(name: str) -> Circuit:
    topology = shipped_topology(name)
    assert topology
    return topology.circuit


def z_matrix(circuit: Circuit) -> Matrix:
    return Matrix([[ratio.as_expr() for ratio in row] for row in impedance_ratios(circuit)])


def y_matrix(circuit: Circuit) -> Matrix:
    return Matrix([[ratio.as_expr() for ratio in row] for row in admittance_ratios(circuit)])


def realise_branch(branch: Branch, impedance: Expr) -> Formulas:
    """The values that give a branch with a single root this impedance, checked by substitution."""
    form = rational_form(branch)
    top, bottom = (sympy.Poly(part, s) for part in sympy.fraction(sympy.cancel(impedance)))
    given = [*map(top.nth, form.numerator), *map(bottom.nth, form.denominator[1:])]
    known = {Symbol(name): c / bottom.nth(form.denominator[0]) for name, c in zip(form.names, given, strict=True)}
    for step in synthesis_steps(branch):
        known[step.unknown] = sympy.factor(step.formula.xreplace(known))
    if sympy.cancel(impedance_of(branch).as_expr().xreplace(known) - impedance) != 0:
        raise DerivationError(f"{branch} cannot have the impedance {impedance}")
    return {leaf.name: known[Symbol(leaf.name)] for leaf in leaves(branch)}


def solve_uniquely(equations: Sequence[Expr], unknowns: str) -> Formulas:
    """The only solution of  equation = 0."""
    wanted = symbols(unknowns, seq=True)
    numerators = [sympy.numer(sympy.cancel(equation)) for equation in equations]
    (solution,) = sympy.solve(numerators, wanted, dict=True, simplify=False)
    return {unknown.name: sympy.factor(solution[unknown]) for unknown in wanted}


def termwise(expression: Expr, *names: str) -> Expr:
    """A sum over the powers of some symbols, with each factor tidied. It keeps large terms from cancelling."""
    return sympy.collect(sympy.expand(expression), [Symbol(name) for name in names], sympy.factor)


# The modified T with its three arms as blocks. Without the bridge it is a plain T.
T_ARMS = MappingProxyType({"Zs1": ("p1", "m"), "Zs2": ("p2", "m"), "Zc": ("m", GROUND)})
CAUER_LEG = "R|C|(Rs+L)"
UPPER = ((0, 0), (0, 1), (1, 1))  # the distinct entries of a reciprocal two-port
STAR = MappingProxyType({"zi": ("i", "n"), "zj": ("j", "n"), "zr": ("n", GROUND)})


def modes(blocks: Mapping[str, tuple[str, str]]) -> Formulas:
    """Ya is seen between the ports with the reference floating, and Zb from both ports joined."""
    circuit, rename = block_circuit(["p1", "p2"], blocks), {GROUND: "floating", "p2": GROUND}
    across = {name: (rename.get(a, a), rename.get(b, b)) for name, (a, b) in blocks.items()}
    z, ya = z_matrix(circuit), y_matrix(block_circuit(["p1"], across))[0, 0]
    zb = z_matrix(merge_nodes(circuit, [("p1", "p2")]))[0, 0]
    return {"Ya": ya, "Zb": zb, "k": sympy.factor((z[0, 0] - z[1, 1]) * ya)}


def _pole_pair() -> Formulas:
    p_re, p_im, r_re, r_im = symbols("p_re p_im r_re r_im")
    halves = [(r_re + j * r_im) / (s - p_re - j * p_im) for j in (sympy.I, -sympy.I)]
    top, bottom = (sympy.Poly(part, s) for part in sympy.Add(*halves).as_numer_denom())
    return {"a": top.nth(1), "b": top.nth(0), "c": bottom.nth(1), "h": bottom.nth(0)}


def _real_mode() -> Formulas:
    """A node with C and G, whose ties to the ports are k times a shape v, adds  r v v' / (s - p)  to their Y."""
    p, r, k = symbols("p r k")
    admittance = sympy.Poly(sympy.cancel(_solve_node_block(Matrix([[r / (s - p)]]), Matrix([[k]]))[0]), s)
    return {"C": admittance.nth(1), "G": admittance.nth(0)}


def _pair_of_modes() -> Formulas:
    """Two nodes with the ties  ka (Re v + m Im v)  and  kb Im v  add  r v v' / (s - p)  and its conjugate to Y."""
    p_re, p_im, r_re, r_im, m, ka, kb = symbols("p_re p_im r_re r_im m ka kb")
    halves = [Matrix([[1, j], [j, -1]]) * (r_re + j * r_im) / (s - p_re - j * p_im) for j in (sympy.I, -sympy.I)]
    block = _solve_node_block((halves[0] + halves[1]).applyfunc(sympy.cancel), Matrix([[ka, ka * m], [0, kb]]))
    g, c = block.subs(s, 0), block.diff(s)
    if c.has(s):
        raise DerivationError("the nodes of a pair of modes need more than conductances and capacitors")
    values = {"Ca": c[0, 0] + c[0, 1], "Cb": c[1, 1] + c[0, 1], "Cab": -c[0, 1], "Ga": g[0, 0], "Gb": g[1, 1]}
    return {name: sympy.factor(value) for name, value in {**values, "Rab": -1 / g[0, 1]}.items()}


def _solve_node_block(term: Matrix, ties: Matrix) -> Matrix:
    """Return the nodal matrix of inner nodes with these ties to the ports, whose elimination adds the term to Y."""
    return (-ties * term.adjugate() * ties.T / term.det()).applyfunc(sympy.cancel)


def _cauer_section() -> Formulas:
    """The section has Z = K f(s) when each arm is A f(s). The shipped one has f = s."""
    k11, k12, k22 = symbols("k11 k12 k22")
    names = dict(zip(symbols("La Lb Lc T1"), symbols("Aa Ab Ac a"), strict=True))
    k = z_matrix(shipped_circuit("cauer-section")).xreplace(names) / s
    arms = solve_uniquely([k[0, 0] - k11, k[0, 1] - k12, k[1, 1] - k22], "Aa Ab Ac")
    return {name: sympy.expand(arm) for name, arm in arms.items()}


def _modified_t_arms() -> Formulas:
    """Far below the resonances the bridge is open, and the leg without its tanks is Zz - s Lm."""
    rs, ls, gamma, d, e, lm = symbols("Rs Ls gamma d e Lm")
    z, mode = z_matrix(block_circuit(["p1", "p2"], T_ARMS)), modes(T_ARMS)
    ratio = (z[0, 0] - z[0, 1]) / (z[1, 1] - z[0, 1])
    arms = solve_uniquely([1 / mode["Ya"] - (rs + s * ls), ratio - gamma], "Zs1 Zs2")
    leg = solve_uniquely([mode["Zb"].subs(arms) - (d + s * e)], "Zc")["Zc"]
    return {
        kind + arm: termwise(sympy.Poly(impedance, s).nth(power), "Rs", "Ls", "d", "e", "Lm")
        for arm, impedance in (("s1", arms["Zs1"]), ("s2", arms["Zs2"]), ("z", leg + s * lm))
        for power, kind in enumerate("RL")
    }


def _modified_t_coupled_arms() -> Formulas:
    """Two coupled inductors with the Z matrix of the star of inductors. M aids a current from port to port."""
    ls1, ls2, lz, lm = symbols("Ls1 Ls2 Lz Lm")
    z = z_matrix(block_circuit(["p1", "p2"], T_ARMS)).subs({"Zs1": ls1, "Zs2": ls2, "Zc": lz - lm})
    return {"L1": z[0, 0], "L2": z[1, 1], "M": -z[0, 1]}


def _modified_t_shunt_resistor() -> Formulas:
    """Below the first resonance the resonators of Ya are one capacitor, and Qa = -Im Ya / Re Ya."""
    w, q = symbols("waM QaM")
    y = 1 / impedance_of(parse_branch("Rp|Cs|(Rs+Ls)")).as_expr()
    at, conjugate = y.subs(s, sympy.I * w), y.subs(s, -sympy.I * w)
    balance = sympy.numer(sympy.together(q * (at + conjugate) - sympy.I * (at - conjugate)))
    (factor,) = (f for f, _ in sympy.factor_list(sympy.expand(balance))[1] if f.has(q))
    return solve_uniquely([factor], "Rp")


def _modified_t_split() -> Formulas:
    """At one frequency, every reciprocal two-port with a Z matrix is a T."""
    z11, z12, z22 = symbols("Z11 Z12 Z22")
    z = z_matrix(block_circuit(["p1", "p2"], T_ARMS))
    arms = solve_uniquely([z[0, 0] - z11, z[0, 1] - z12, z[1, 1] - z22], "Zs1 Zs2 Zc")
    return {name: sympy.factor(mode.subs(arms)) for name, mode in modes(T_ARMS).items()}


def _differentiate(formulas: Formulas, names: str) -> Formulas:
    """Return the derivative of each formula by each of these symbols, one symbol after another."""
    return {f"d{key}_{name}": formula.diff(Symbol(name)) for name in names.split() for key, formula in formulas.items()}


def _impedance(expression: str, **values: Expr) -> Expr:
    return sympy.cancel(impedance_of(_as_written(expression)).as_expr().subs(values, simultaneous=True))


def _modified_t_y() -> Formulas:
    """The bridge only adds to Ya, so a plain T with these two functions and this ratio of arms has the same Y."""
    ya, zb, gamma = symbols("Ya Zb gamma")
    y, mode = y_matrix(block_circuit(["p1", "p2"], T_ARMS)), modes(T_ARMS)
    arms = solve_uniquely([mode["Ya"] - ya, Symbol("Zs1") - gamma * Symbol("Zs2")], "Zs1 Zs2")
    arms |= solve_uniquely([mode["Zb"].subs(arms) - zb], "Zc")
    return {f"Y{i + 1}{j + 1}": termwise(sympy.apart(y[i, j].subs(arms), zb), "Ya", "Zb") for i, j in UPPER}


def _modified_t_ya() -> Formulas:
    return {"Ya": sympy.apart(1 / _impedance("Rp|(Rs+Ls)", Rp=1 / Symbol("Gp")), Symbol("Gp"))}


def _modified_t_zb() -> Formulas:
    """Zb without its tanks. The arms' share of its inductance is counted in Lx."""
    arms = derived_rule("modified-t arms").outputs
    leg = {"Zs1": arms["Rs1"], "Zs2": arms["Rs2"], "Zc": _impedance("Rz+Lx")}
    return {"Zb": termwise(sympy.cancel(modes(T_ARMS)["Zb"].subs(leg)), "Rs", "Rz", "Lx")}


def _resonator_term() -> Formulas:
    """A series resonator's admittance, which is also a tank's impedance."""
    return {"f": 1 / _impedance("R+L+C", **derived_rule("series resonator").outputs)}


def _resonator_residue() -> Formulas:
    """The residue of that term with a = 1, at the pole p."""
    pole, pair = Symbol("p_re", real=True) + sympy.I * Symbol("p_im", real=True), _pole_pair()
    top, bottom = sympy.fraction(sympy.cancel(_resonator_term()["f"].subs({"a": 1, "c": pair["c"], "h": pair["h"]})))
    real = {Symbol(part.name): part for part in pole.free_symbols}
    parts = sympy.cancel((top / bottom.diff(s)).xreplace(real).subs(s, pole)).as_real_imag()
    return {
        name: part.xreplace({v: k for k, v in real.items()}) for name, part in zip(("r_re", "r_im"), parts, strict=True)
    }


def _reactance_factor() -> Expr:
    """Return s Y of the lossless `Ls|(L+C)` with Ls = 1, whose Y has its pole at wp and its zero at wz."""
    top, bottom = sympy.fraction(sympy.cancel(s / _impedance("Ls|(L+C)", Ls=sympy.S.One)))
    roots = [top.subs(s, sympy.I * Symbol("wz")), bottom.subs(s, sympy.I * Symbol("wp"))]
    (values,) = sympy.solve(roots, symbols("L C"), dict=True)
    return sympy.factor((top / bottom).subs(values))


def _foster_residues() -> Formulas:
    """With F that factor, F / s has the term ay s / (s^2 + wp^2), and s F has the term az s / (s^2 + wp^2) + Lx s."""
    factor, pole = _reactance_factor(), Symbol("wp")
    az = sympy.factor(sympy.cancel(factor * (s**2 + pole**2)).subs(s, sympy.I * pole))
    return {"ay": sympy.factor(az / -(pole**2)), "az": az, "Lx": sympy.cancel(factor.subs(s, 1 / s)).subs(s, 0)}


def _cauer_leg() -> Formulas:
    """The leg is in G = 1/R and Gamma = 1/L, so that an absent element is a zero."""
    g, gamma = symbols("G Gamma")
    parts = [1 / _impedance(text, R=1 / g, L=1 / gamma) for text in ("R|C", "Rs+L")]
    if sympy.cancel(sum(parts) - 1 / _impedance(CAUER_LEG, R=1 / g, L=1 / gamma)) != 0:
        raise DerivationError("the parts of the Cauer leg do not add up to it")
    return {"y": sum(parts)}


def _cauer_leg_term() -> Formulas:
    """The coefficients of the leg's impedance  (s + n0) / (d2 s^2 + d1 s + d0)."""
    top, bottom = (sympy.Poly(part, s) for part in sympy.fraction(sympy.cancel(1 / _cauer_leg()["y"])))
    return {"n0": top.nth(0) / top.nth(1), **{f"d{k}": bottom.nth(k) / top.nth(1) for k in (2, 1, 0)}}


def _winding_pair() -> Formulas:
    """The entry of Z between two windings of an ideal transformer whose core carries the impedance z.

    By duality it is also the entry of Y for an admittance that is driven through these turns.
    """
    windings = (Element(Kind.T, f"T{k}", ("core", GROUND, f"p{k}", GROUND), f"n{k}") for k in "ij")
    return {"Zij": z_matrix(Circuit(("pi", "pj"), (Element(Kind.R, "R", ("core", GROUND), "z"), *windings)))[0, 1]}


def _coupling_factor() -> Formulas:
    """The share of two inductors' impedances that they have in common, as SPICE defines K."""
    coils = (Element(Kind.L, f"L{k}", (f"p{k}", GROUND), f"L{k}") for k in "ab")
    z = z_matrix(Circuit(("pa", "pb"), (*coils, Element(Kind.K, "K", (), "K", ("La", "Lb"))))) / s
    return {"K": z[0, 1] / sympy.sqrt(z[0, 0] * z[1, 1])}


def _merge(expression: str) -> Formulas:
    """The admittance of two elements of one kind."""
    return {"y": sympy.factor(1 / _impedance(expression, Ra=1 / Symbol("ya"), Rb=1 / Symbol("yb")))}


def _star_mesh() -> Formulas:
    """With every other neighbour grounded, the rest of the star is one edge."""
    yi, yj, yt = symbols("yi yj yt")
    transfer = y_matrix(block_circuit(["i", "j"], STAR))[0, 1]
    return {"yij": sympy.factor(-transfer.subs({"zi": 1 / yi, "zj": 1 / yj, "zr": 1 / (yt - yi - yj)}))}


def _twin(source: str, target: str) -> Formulas:
    """In the sizes of three impedances, of which the first two are of one kind."""
    old = dict(zip(symbols("R1 R2 L"), symbols("za zb zc"), strict=True))
    new = realise_branch(parse_branch(target), impedance_of(parse_branch(source)).as_expr().xreplace(old))
    return dict(zip(("wa", "wb", "wc"), new.values(), strict=True))


def lc_mesh_edge() -> Expr:
    """The exact y_ij of a star whose edges are each a capacitance c beside an inverse inductance g."""
    edge = 1 / impedance_of(parse_branch("L|C")).as_expr()
    edges = {f"y{k}": edge.subs({"L": 1 / Symbol(f"g{k}"), "C": Symbol(f"c{k}")}) for k in "ijt"}
    return sympy.factor(derived_rule("star-mesh").outputs["yij"].subs(edges))


def _node_elimination() -> Formulas:
    """G is the residue at s = 0. The rest, divided by s, is a capacitance that is frozen at w0."""
    y = lc_mesh_edge()
    g = sympy.cancel(s * y).subs(s, 0)
    return {"C": sympy.factor(sympy.cancel((y - g / s) / s).subs(s, sympy.I * Symbol("w0"))), "G": g}


def _with_jacobian(name: str, fixed: str, unknowns: str, derive: Callable[[], Formulas]) -> dict[str, _Recipe]:
    inputs = f"{fixed} {unknowns}"
    return {name: (inputs, derive), f"{name} jacobian": (inputs, lambda: _differentiate(derive(), unknowns))}


_RULES: dict[str, _Recipe] = {
    **{name: (term.inputs, partial(realise_branch, term.branch, term.impedance)) for name, term in TERMS.items()},
    "pole pair": ("p_re p_im r_re r_im", _pole_pair),
    "real mode": ("p r k", _real_mode),
    "pair of modes": ("p_re p_im r_re r_im m ka kb", _pair_of_modes),
    "cauer section": ("k11 k12 k22 a", _cauer_section),
    "modified-t arms": ("Rs Ls gamma d e Lm", _modified_t_arms),
    "modified-t coupled arms": ("Ls1 Ls2 Lz Lm", _modified_t_coupled_arms),
    "modified-t shunt resistor": ("waM QaM Rs Ls Cs", _modified_t_shunt_resistor),
    "modified-t split": ("Z11 Z12 Z22", _modified_t_split),
    **_with_jacobian("modified-t y", "", "Ya Zb gamma", _modified_t_y),
    **_with_jacobian("modified-t ya", "s", "Gp Rs Ls", _modified_t_ya),
    **_with_jacobian("modified-t zb", "s", "Rs Rz Lx gamma", _modified_t_zb),
    **_with_jacobian("resonator term", "s", "a c h", _resonator_term),
    **_with_jacobian("cauer leg", "s", "G C Gamma Rs", _cauer_leg),
    **_with_jacobian("winding pair", "", "ni nj z", _winding_pair),
    "cauer leg term": ("G C Gamma Rs", _cauer_leg_term),
    "resonator residue": ("p_re p_im", _resonator_residue),
    "reactance factor": ("wz wp w", lambda: {"F": _reactance_factor().subs(s, sympy.I * Symbol("w"))}),
    "foster residues": ("wz wp", _foster_residues),
    "coupling factor": ("M La Lb", _coupling_factor),
    "series merge": ("ya yb", partial(_merge, "Ra+Rb")),
    "parallel merge": ("ya yb", partial(_merge, "Ra|Rb")),
    "series twin": ("za zb zc", partial(_twin, "R|(R+L)", "R+(R|L)")),
    "parallel twin": ("za zb zc", partial(_twin, "R+(R|L)", "R|(R+L)")),
    "star-mesh": ("yi yj yt", _star_mesh),
    "node elimination": ("ci cj gi gj ct gt w0", _node_elimination),
}
RULE_NAMES = tuple(_RULES)


@cache
def derived_rule(name: str) -> DerivedRule:
    """Raises KeyError for an unknown name."""
    inputs, derive = _RULES[name]
    return DerivedRule(tuple(inputs.split()), MappingProxyType(derive()))
