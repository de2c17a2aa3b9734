"""The pages on the circuits behind the numeric methods."""

import sympy
from sympy import Expr, Matrix, Symbol, symbols

from synth.circuit.branch import leaves, parse_branch
from synth.circuit.graph import GROUND, Circuit
from synth.circuit.wiring import one_port, wire
from synth.errors import DerivationError
from synth.symbolic.derived import (
    CAUER_LEG,
    STAR,
    T_ARMS,
    TERMS,
    Formulas,
    block_circuit,
    derived_rule,
    lc_mesh_edge,
    modes,
    realise_branch,
    shipped_circuit,
    solve_uniquely,
    termwise,
    y_matrix,
    z_matrix,
)
from synth.symbolic.network import s
from synth.symbolic.pages.markdown import equations, graph, page

_BRIDGED = {**T_ARMS, "Zp": ("p1", "p2")}


def modified_t_page() -> str:
    blocks, bridge = block_circuit(["p1", "p2"], _BRIDGED), {"Zp": 1 / Symbol("Yp")}
    mode = {name: sympy.cancel(formula.subs(bridge)) for name, formula in modes(_BRIDGED).items()}
    z, y = (matrix(blocks).subs(bridge).applyfunc(sympy.cancel) for matrix in (z_matrix, y_matrix))
    return page(
        "The modified T",
        "Equation numbers are those of Tsai and Horng (2006). With one resonator across the arms and one in the leg, "
        "the circuit is as below. The inductor Lm of the graph is negative; the formulas use its magnitude.",
        graph(shipped_circuit("modified-t")),
        "## Z and Y, (4) to (9)\n\nTake each branch as one block, with Yp = 1/Zp.",
        graph(blocks),
        equations({name: termwise(entry, "Zc") for name, entry in _entries("Z", z).items()}),
        equations({name: termwise(entry, "Yp") for name, entry in _entries("Y", y).items()}),
        "## The two functions, (10) and (11)\n\nYa is seen between the ports with the reference floating, and Zb from "
        "both ports joined. The bridge appears only in Ya and the leg only in Zb. k is the asymmetry.",
        equations({"Ya": termwise(mode["Ya"], "Yp"), "Zb": termwise(mode["Zb"], "Zc"), "k": sympy.factor(mode["k"])}),
        _rule("modified-t split", "From data"),
        "## The response that is fitted\n\nThe Jacobian of each of these is the rule of its name with `jacobian`.",
        _rule("modified-t y", "With gamma for Zs1/Zs2"),
        _rule("modified-t ya", "Without its resonators, and with Gp = 1/Rp"),
        _rule("modified-t zb", "Without its tanks"),
        _rule("resonator term", "Each resonator adds to Ya, and each tank to Zb"),
        "## The residues, (12) to (34)\n\nWithout loss, s Ls Ya and Zb / (s L) are products of one factor F for each "
        "pole wp and zero wz. It is s Y of `Ls|(L+C)` with Ls = 1.",
        _rule("reactance factor", "At the angular frequency w"),
        _rule("foster residues", "Alone, it gives a of the term in Y and in Z, and the inductance that is left"),
        "## The arms, (50) to (52)\n\nFar below the resonances 1/Ya is Rs + s Ls. Zb without its tanks is d + s e.",
        _rule("modified-t arms", "With gamma for the ratio of the arms"),
        _rule("modified-t coupled arms", "With Lz and -Lm folded into a mutual inductance M between the arms"),
        "## The shunt resistor, (21)\n\nBelow its first resonance Ya is `Rp|Cs|(Rs+Ls)`.",
        _rule("modified-t shunt resistor", "If its Q is QaM at the angular frequency waM"),
        *_prototype(),
    )


def _prototype() -> list[str]:
    """The prototype is symmetric, so it equals a symmetric modified T whose Ya and Zb match its own."""
    pi = _wired("p1 p2 Cse", "p1 m Lsh1|Csh1", "p2 m Lsh2|Csh2", f"m {GROUND} Lz")
    pi = pi.with_values({f"{kind}sh{k}": f"{kind}sh" for kind in "LC" for k in "12"})
    tee = _wired("p1 p2 Cc", "p1 m Ls1", "p2 m Ls2", f"m {GROUND} Lm+Lz+(Lg|Cg)")
    tee = tee.with_values({"Ls1": "Lsh", "Ls2": "Lsh"})
    difference = z_matrix(pi) - z_matrix(tee).subs("Lm", -Symbol("Lm"))
    values: Formulas = {}
    for sign, unknowns in ((1, "Lg Lm Cg"), (-1, "Cc")):
        top = sympy.numer(sympy.cancel(difference[0, 0] + sign * difference[0, 1]))
        values |= solve_uniquely(sympy.Poly(top, s).coeffs(), unknowns)
    if not difference.subs(values).applyfunc(sympy.cancel).is_zero_matrix:
        raise DerivationError("the modified T does not equal its prototype")
    return [
        "## The prototype, (1) to (3)\n\nThis pi, whose common node reaches the reference through Lz,",
        graph(pi),
        "has the same Z matrix as this lossless modified T, in which Lm is again negative,",
        graph(tee),
        "for these values, which are checked by substitution:",
        equations({name: sympy.expand(value) for name, value in values.items()}),
    ]


def cauer_page() -> str:
    section, (area, wm, b) = shipped_circuit("cauer-section"), symbols("A wm B")
    poles = [
        ("at zero", area / s, "C"),
        ("at infinity", area * s, "L"),
        ("at wm, with the time constant B,", 2 * area * s / (s**2 + s / b + wm**2), "R|L|C"),
    ]
    arms = [
        f"A pole {where} makes each arm `{text}`:\n\n{equations({'Z': z, **realise_branch(parse_branch(text), z)})}"
        for where, z, text in poles
    ]
    return page(
        "The Cauer section",
        "Timmins and Wu (2000) expand Z into terms K f(s), with K real and symmetric. Each term is a T and an ideal "
        "transformer, and the sections are in series at both ports. This is the section for f = s:",
        graph(section),
        "## Z of a section, (3)\n\nWith the ratio a for T1:",
        equations(_entries("Z", z_matrix(section).subs("T1", Symbol("a")).applyfunc(sympy.factor))),
        "## The arms, (6)\n\nThe same holds for any f, when the arms are Aa f, Ab f and Ac f.",
        _rule("cauer section", "Setting Z = K f gives"),
        "## The elements, (7) to (9)",
        *arms,
        f"## The response that is fitted\n\nEach term of Z is a leg `{CAUER_LEG}` behind an ideal transformer. The "
        "Jacobian of each of the first two rules is the rule of its name with `jacobian`.",
        _rule("cauer leg", "With G = 1/R and Gamma = 1/L, the leg's admittance is"),
        _rule("winding pair", "With z = 1/y and the turns n at each port"),
        _rule("cauer leg term", "z is (s + n0)/(d2 s^2 + d1 s + d0), where"),
    )


def pole_residue_page() -> str:
    sections = [
        f"## {name.capitalize()}\n\n{equations({term.function: term.value})}\n\n{graph(one_port(term.branch))}\n\n"
        + _rule(name, f"`{term.branch}` has this {'admittance' if term.function == 'y' else 'impedance'} when")
        for name, term in TERMS.items()
    ]
    return page(
        "Pole-residue branches",
        "The terms of a partial-fraction expansion of y are branches in parallel, and those of z are branches in "
        "series. Each result is checked by substitution into the impedance of its graph.",
        "## Pole pair\n\nA pole p with the residue r, added to its conjugate, is (a s + b)/(s^2 + c s + h).",
        _rule("pole pair", "In real and imaginary parts"),
        _rule("resonator residue", "With a = 1 and b = 0, the residue is"),
        *sections,
        "## Modes\n\nA term r v v'/(s - p) of a matrix Y has the shape v. It is built as an inner node, whose entries "
        "with the ports in the nodal matrix are k v. G is the sum of all the conductances at that node.",
        _rule("real mode", "For a real pole"),
        "A pair of poles takes two nodes, a and b, whose entries are ka (Re v + m Im v) and kb Im v. Ca and "
        "Cb go to the reference, and Cab and Rab join the two. Any ka, kb and m will do.",
        _rule("pair of modes", "With the conjugate term added"),
        "## Coupling\n\nBetween two windings, Z has only a pole at infinity, s M.",
        _rule("coupling factor", "With their own inductances La and Lb"),
        "## Merges\n\nTwo admittances of one kind act as one.",
        _rule("series merge", "In series"),
        _rule("parallel merge", "In parallel"),
        "## Twins\n\nTwo impedances of one kind and a third of another can be arranged in two ways.",
        _rule("series twin", "`za|(zb+zc)` equals `wa+(wb|wc)` when"),
        _rule("parallel twin", "`za+(zb|zc)` equals `wa|(wb+wc)` when"),
    )


def y_delta_page() -> str:
    names = {Symbol(f"g{k}"): 1 / Symbol(f"L{k}") for k in "ijt"} | {Symbol(f"c{k}"): Symbol(f"C{k}") for k in "ijt"}
    y = sympy.cancel(lc_mesh_edge().xreplace(names))
    ce, le = sympy.cancel((y / s).subs(s, 1 / s)).subs(s, 0), 1 / sympy.cancel(y * s).subs(s, 0)
    rest = sympy.factor(y - s * ce - 1 / (s * le))
    resonator = realise_branch(parse_branch("L+C"), 1 / rest)
    frozen = sympy.factor(sympy.cancel(rest / s).subs(s, sympy.I * Symbol("w0")))
    if sympy.cancel(ce + frozen - derived_rule("node elimination").outputs["C"].xreplace(names)) != 0:
        raise DerivationError("the two forms of the Y-Delta step differ")
    return page(
        "The Y-Delta step",
        "Equation numbers are those of Wang and Wu (2006). Node n is to be removed. To find what that adds between "
        "its neighbours i and j, ground the others, so that the rest of the star is one edge.",
        graph(block_circuit(["i", "j"], STAR)),
        _rule("star-mesh", "With yt the sum of the admittances at n, the new edge is"),
        "## An LC star, (10) to (13)\n\nEach edge is `L|C`. Ct is the sum of the capacitances, and 1/Lt that of the "
        "inverse inductances.",
        equations({"yij": sympy.factor(y)}),
        "Its poles at infinity and at zero are a capacitor Ce and an inductor Le. The rest, yr, is a series resonator.",
        equations({"Ce": ce, "Le": le, "yr": rest, "Le'": resonator["L"], "Ce'": resonator["C"]}),
        "## Without the resonator, (14)\n\nFar below its resonance, yr is nearly a capacitor. Its value at the angular "
        "frequency w0 joins Ce, so that the new edge is again `L|C`, and is exact at w0.",
        equations({"Ce''": sympy.Add(ce, frozen)}),
        _rule("node elimination", "With c for C and g for 1/L, the same step holds at a node with no capacitance"),
    )


def _rule(name: str, lead: str) -> str:
    return f"{lead} (rule `{name}`):\n\n{equations(derived_rule(name).outputs)}"


def _entries(letter: str, matrix: Matrix) -> dict[str, Expr]:
    return {f"{letter}{i + 1}{j + 1}": matrix[i, j] for i, j in ((0, 0), (1, 1), (0, 1))}


def _wired(*lines: str) -> Circuit:
    """A two-port from lines of two nodes and a branch."""
    placed = [(a, b, parse_branch(text)) for a, b, text in map(str.split, lines)]
    return wire(["p1", "p2"], placed, [leaf.name for *_, branch in placed for leaf in leaves(branch)])
