"""Symbols: their looks, their pins in each format, and what Xschem and ngspice make of them."""

import re
from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np
import pytest
from circuits import from_rows
from known_parts import JUNCTION, TRANSFORMER
from numpy.testing import assert_allclose
from symbol_parts import HERTZ, PARTS, ladder, netlist_in_xschem, scattering_in_xschem, symbol_of, wound

from synth import InputError, fit, read_netlist, to_spice
from synth.circuit.analysis import impedance, scattering
from synth.cli.main import main
from synth.goal.parts import Part
from synth.io.symbols.drawing import PITCH, draw_symbol
from synth.io.symbols.formats import SUFFIXES, format_library, format_symbol, link_netlist, symbol_format_of
from synth.io.symbols.symbol import Look, Symbol, choose_look

ODD = "a\"b'} {c [puts x] $d ${E} @tcleval(f) %g \\n <b>~{h}\nSYMATTR Prefix R\r\u2028é\\"
PLAIN = Symbol("part", ("p1", "p2", "ref"), "part.cir")


def read_tree(text):
    """Parse an s-expression into lists. A string keeps its quotes."""
    stack = [[]]
    for token in re.findall(r'"(?:[^"\\\n]|\\.)*"|[()]|[^\s()]+', text):
        if token == "(":
            stack.append([])
        elif token == ")":
            stack[-2].append(stack.pop())
        else:
            stack[-1].append(token)
    ((tree,),) = stack
    return tree


def children(tree, word):
    return [child for child in tree if isinstance(child, list) and child[0] == word]


def read_pins(text, editor):
    """Return the name of each pin and its place in steps of the editor's grid, in the order of the call."""
    if editor == "xschem":
        boxes = re.findall(r"^B 5 (\S+) (\S+) (\S+) (\S+) \{name=(\w+) ", text, re.MULTILINE)
        return [(name, tuple(np.array(box, float).reshape(2, 2).mean(axis=0) / 20)) for *box, name in boxes]
    if editor == "ltspice":
        pins = re.findall(r"^PIN (\S+) (\S+) .*\nPINATTR PinName (.*)\nPINATTR SpiceOrder (\d+)$", text, re.MULTILINE)
        by_order = {int(order): (name, (int(x) / 32, int(y) / 32)) for x, y, name, order in pins}
        return [by_order[k + 1] for k in range(len(pins))]
    (symbol,) = children(read_tree(text), "symbol")
    fields = {field[1][1:-1]: field[2][1:-1] for field in children(symbol, "property")}
    places = {
        children(pin, "number")[0][1][1:-1]: np.array(children(pin, "at")[0][1:3], float) / (2.54, -2.54)
        for pin in children(children(symbol, "symbol")[0], "pin")
    }
    names = dict(pair.split("=") for pair in fields["Sim.Pins"].split())
    return [(names[number], tuple(places[number].round(9))) for number in fields["Spice_Node_Sequence"].split()]


def read_windings(symbol):
    """Return the dotted and the other end of each winding, from the picture alone. 0 is the reference."""
    drawing = draw_symbol(symbol)
    ports = {pin.root: place % len(symbol.pins) for place, pin in drawing.pins.items()}
    sections = []
    for coil in (line for line in drawing.lines if len(line) > 8):
        ends = [k for k, point in enumerate(coil) if point in ports or k in (0, len(coil) - 1)]
        sections += [(coil[a], coil[b]) for a, b in pairwise(ends)]
    found = []
    for dot in drawing.dots:
        section = min(sections, key=lambda ends: sum(np.hypot(*np.subtract(ends, dot).T)))
        found.append([ports.get(end, 0) for end in sorted(section, key=lambda end: np.hypot(*np.subtract(end, dot)))])
    assert len(found) == len(sections)
    return found


@pytest.mark.parametrize(
    ("name", "look"),
    [
        ("two_pins", Look("coil", ((1, 0),))),
        ("coil", Look("coil", ((1, 2),))),
        ("capacitor", Look("capacitor", ((1, 2),))),
        ("shunt", Look("capacitor", ((1, 0),), tied=2)),
        ("crystal", Look("resonator", ((1, 2),))),
        ("resistor", Look("impedance", ((1, 0),))),
        ("choke", Look("choke", ((1, 3), (4, 2)), has_dots=True)),
        ("tapped_coil", Look("coil", ((1, 3), (3, 2)), has_dots=True)),
        ("inverting", Look("coil", ((1, 0), (0, 2)), has_dots=True)),
        ("centre_tap", Look("coil", ((1, 2), (3, 5), (5, 4)), has_dots=True)),
        ("filter", Look()),
        ("package", Look()),
    ],
)
def test_a_symbol_looks_like_its_part(name, look):
    assert choose_look(*PARTS[name]) == look


def test_a_junction_is_no_tapped_winding():
    assert choose_look(*JUNCTION) == Look()


@pytest.mark.parametrize("name", ["choke", "transformer", "tapped_coil", "inverting", "balun", "centre_tap"])
def test_currents_into_the_drawn_dots_aid_each_other_in_any_port_order(name):
    ports = len(PARTS[name].circuit.ports)
    orders = list(permutations(range(ports)))
    for k in np.random.default_rng(ports).permutation(len(orders))[:8]:
        part = PARTS[name].permuted(orders[k])
        windings = np.array(read_windings(symbol_of(part)))
        currents = np.subtract(*np.eye(ports + 1)[windings.T, 1:])
        # Megohms to the reference give a floating winding an impedance matrix.
        leaks = from_rows("p1", *((f"R9{n}", f"p{n + 1} 0", 1e6) for n in range(ports))).elements
        z = impedance(replace(part.circuit, elements=part.circuit.elements + leaks), part.hertz[:1])[0]
        assert len(windings) > 1
        assert ((currents @ z @ currents.T).imag > 0).all()


def test_dots_follow_the_model_and_not_the_part_that_was_named():
    reversed_model = TRANSFORMER.circuit.with_values({"K1": -0.75})
    named = Part("transformer", windings=((1, 2), (3, 4)))
    assert choose_look(reversed_model, TRANSFORMER.hertz, named).branches == ((1, 2), (4, 3))


@pytest.mark.parametrize("couplings", [{"K23": -0.4}, {"K12": 1e-9, "K13": 1e-9}])
def test_windings_have_no_dots_if_none_would_be_true(couplings):
    circuit = wound(3, "p1 0", "p2 0", "p3 0", k=0.4).circuit.with_values(couplings)
    look = choose_look(circuit, HERTZ, Part("transformer", windings=((1, 0), (2, 0), (3, 0))))
    assert look.shape == "coil"
    assert not draw_symbol(Symbol("part", ("a", "b", "c", "ref"), "part.cir", look)).dots


@pytest.mark.parametrize("has_reference", [True, False])
@pytest.mark.parametrize("part", [*PARTS.values(), ladder(32), ladder(65)], ids=[*PARTS, "32", "65"])
def test_every_format_has_the_pins_in_order_apart_and_on_its_grid(part, has_reference):
    pins = tuple(f"n{99 - k}" for k in range(len(part.circuit.ports) + has_reference))
    symbol = replace(symbol_of(part), pins=pins, has_reference=has_reference)
    drawing = draw_symbol(symbol)
    for editor in SUFFIXES:
        names, places = zip(*read_pins(format_symbol(symbol, editor), editor), strict=True)
        assert names == pins
        assert len(set(places)) == len(pins)
        assert_allclose(places, np.round(places), atol=1e-9)
        for name, place in zip(names, np.multiply(places, PITCH), strict=True):
            assert min(drawing.labels, key=lambda label: np.hypot(*(label.point - place))).text == name


@pytest.mark.parametrize("branches", [((1, 2),), ((1, 4), (2, 4), (3, 4))], ids=["port left out", "star"])
def test_a_look_that_cannot_be_drawn_gives_a_box(branches):
    box = Symbol("part", ("a", "b", "c", "d", "ref"), "part.cir")
    assert draw_symbol(replace(box, look=Look("coil", branches))) == draw_symbol(box)


@pytest.mark.parametrize("name", PARTS)
def test_xschem_netlists_the_symbol_and_ngspice_matches_the_model(name, xschem, ngspice, tmp_path):
    part = PARTS[name]
    netlist = tmp_path / f"my [models] é{'-long' * 20}" / "part.cir"
    netlist.parent.mkdir()
    netlist.write_text(to_spice(part.circuit, name))
    symbol = symbol_of(part, name, link_netlist(netlist, tmp_path, "xschem"))
    (sym := tmp_path / "part.sym").write_text(format_symbol(symbol, "xschem"), encoding="utf-8")
    hertz = part.hertz[len(part.hertz) // 2]
    found = scattering_in_xschem(xschem, ngspice, sym, tmp_path, symbol.pins[:-1], hertz)
    assert_allclose(found, scattering(part.circuit, [hertz])[0], atol=1e-7)


def test_pins_in_a_wrong_order_would_be_noticed(xschem, ngspice, tmp_path):
    part = PARTS["transformer"]
    (netlist := tmp_path / "part.cir").write_text(to_spice(part.circuit, "part"))
    symbol = replace(symbol_of(part, netlist=netlist), pins=("p1", "p4", "p3", "p2", "ref"))
    (sym := tmp_path / "part.sym").write_text(format_symbol(symbol, "xschem"))
    found = scattering_in_xschem(xschem, ngspice, sym, tmp_path, ["p1", "p2", "p3", "p4"], 1e9)
    assert abs(found - scattering(part.circuit, [1e9])[0]).max() > 0.01


def test_xschem_calls_a_vendors_name_as_it_is_whatever_the_pins_are_called(xschem, tmp_path):
    symbol = replace(PLAIN, name="0603-[x].1+", pins=(ODD, "a[1:0]", "a,b"), description=ODD)
    (sym := tmp_path / "part.sym").write_text(text := format_symbol(symbol, "xschem"), encoding="utf-8")
    netlist = netlist_in_xschem(xschem, sym, tmp_path, [{"p1": "a", "p2": "b", "p3": "c"}])
    assert re.search(r"^x0 a b c 0603-\[x\]\.1\+ *$", netlist, re.MULTILINE)
    assert re.findall(r"[@$%\\]\w*|tcleval\(", text) == ["@name", "@pinlist", "@name"]


def test_kicad_and_ltspice_are_bound_to_the_subcircuit_and_its_file():
    symbol = replace(PLAIN, name="0603-1", netlist="C:\\my models\\a.cir")
    (entry,) = children(read_tree(format_symbol(symbol, "kicad")), "symbol")
    fields = {field[1][1:-1]: field[2] for field in children(entry, "property")}
    assert fields["Sim.Library"] == fields["Spice_Lib_File"] == r'"C:\\my models\\a.cir"'
    assert fields["Sim.Name"] == fields["Spice_Model"] == '"0603-1"'
    attributes = dict(re.findall(r"^SYMATTR (\w+) (.*)", format_symbol(symbol, "ltspice"), re.MULTILINE))
    assert attributes == {"Prefix": "X", "Value": "0603-1", "ModelFile": symbol.netlist}


def test_odd_text_adds_nothing_to_the_structure_of_a_file():
    def skeleton(tree):
        return [skeleton(x) for x in tree if isinstance(x, list)]

    plain = replace(PLAIN, description="plain")
    odd = replace(PLAIN, pins=(ODD, "p2", "ref"), description=ODD)
    kicad = format_symbol(replace(odd, pins=plain.pins), "kicad")
    assert skeleton(read_tree(kicad)) == skeleton(read_tree(format_symbol(plain, "kicad")))
    assert "{" not in kicad
    for editor in ("ltspice", "xschem"):
        first_words = [[line.split()[0] for line in format_symbol(s, editor).splitlines()] for s in (plain, odd)]
        assert first_words[0] == first_words[1]
    assert format_symbol(odd, "ltspice").isascii()


@pytest.mark.parametrize(
    ("editor", "text"),
    [
        *((editor, text) for editor in SUFFIXES for text in ["", 'a"b', "a\nb", "a;b", "${HOME}"]),
        *(("xschem", text) for text in ["@tcleval(a)", "a%b", "a}", "a\\b", "it's", "a  b", "a #b#c"]),
        ("ltspice", "é"),
    ],
)
@pytest.mark.parametrize("field", ["name", "netlist"])
def test_a_binding_that_the_editor_would_change_is_refused(editor, text, field):
    with pytest.raises(InputError, match="the subcircuit" if field == "name" else "the netlist"):
        format_symbol(replace(PLAIN, **{field: text}), editor)


def test_a_library_is_one_file_for_kicad_and_a_file_a_part_for_the_others():
    symbols = [replace(PLAIN, name=name) for name in ("a/b", "A_B", "../c")]
    ((file, text),) = format_library(symbols, "kicad", "parts").items()
    assert file == "parts.kicad_sym"
    assert [entry[1] for entry in children(read_tree(text), "symbol")] == ['"a_b"', '"A_B_1"', '"_._c"']
    assert list(format_library(symbols, "ltspice")) == ["a_b.asy", "A_B_1.asy", "_._c.asy"]
    assert list(format_library(symbols, "xschem").values()) == [format_symbol(own, "xschem") for own in symbols]


def test_the_suffix_gives_the_format_and_the_format_the_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    editors = [symbol_format_of(name) for name in ("a.kicad_sym", "a.SYM", "a.b.asy")]
    whole = (tmp_path.resolve() / "models" / "a.cir").as_posix()
    assert [link_netlist("models/a.cir", "parts", editor) for editor in editors] == [whole, whole, "../models/a.cir"]
    with pytest.raises(InputError, match="must end in"):
        symbol_format_of("a.lib")
    with pytest.raises(InputError, match="not one of kicad, ltspice, xschem"):
        format_symbol(PLAIN, "eagle")


def test_a_kicad_project_that_holds_both_files_can_move(tmp_path):
    (project := tmp_path / "board").mkdir()
    (project / "board.kicad_pro").touch()
    netlist = project / "models" / "a.cir"
    for folder in project, project / "symbols":
        assert link_netlist(netlist, folder, "kicad") == "models/a.cir"
    assert link_netlist(netlist, tmp_path, "kicad") == link_netlist(netlist, project, "xschem") == netlist.as_posix()
    assert link_netlist(tmp_path / "a.cir", project, "kicad") == (tmp_path / "a.cir").as_posix()


def test_the_command_writes_a_symbol_that_runs_as_the_model(xschem, ngspice, in_a_copy, tmp_path):
    words = "fit examples/coil.s2p --method branch --tol 0.02 -o l.cir --symbol l.sym --name my_coil --pins B,A,SUB"
    assert main(words.split()) == 0
    found = scattering_in_xschem(xschem, ngspice, tmp_path / "l.sym", tmp_path, ["B", "A"], 5e9, "SUB")
    assert_allclose(found, scattering(read_netlist("l.cir"), [5e9])[0], atol=1e-7)


def test_the_symbol_of_a_grounded_netlist_has_only_the_originals_pins(xschem, ngspice, tmp_path):
    (vendor := tmp_path / "v.lib").write_text(".subckt 10N-J a b\nR1 a m 2\nL1 m b 10n\nC1 b 0 1p\n.ends\n")
    result = fit(vendor, band=("10MHz", "1GHz"), tol=1e-3)
    (netlist := tmp_path / "model.cir").write_text(result.to_spice())
    (sym := tmp_path / "part.sym").write_text(text := result.to_symbol("xschem", netlist=str(netlist)))
    pins = [name for name, _ in read_pins(text, "xschem")]
    found = scattering_in_xschem(xschem, ngspice, sym, tmp_path, pins, 5e8)
    assert_allclose(found, scattering(result.circuit, [5e8])[0], atol=1e-7)
