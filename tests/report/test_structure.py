"""Every output says what a structured model is, and its equations are the ones that gave the values."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
import sympy
from markupsafe import escape
from parts import close_to
from structured import PARTS, fit_part

import synth
from synth.io.dialects import DIALECTS
from synth.optimise.trail import Resonator
from synth.report.extraction import list_steps

AWKWARD = "first\nR9 p1 ref 1\r.end\u2028<b>bold</b> \x1b[2J \u03a9 " + "long " * 30 + "\\"


def with_structure(name, **changes):
    result = fit_part(name)[0]
    start, polished, *others = result.trail
    return replace(result, trail=(start, replace(polished, structure=replace(polished.structure, **changes)), *others))


def evaluate(text, known):
    return complex(sympy.sympify(text, {**{name: sympy.sympify(x) for name, x in known.items()}, "sqrt": sympy.sqrt}))


def read_given(caption):
    return {name: float(number) for name, number in re.findall(r"(\w+) = (-?\d+(?:\.\d+)?(?:e[-+]\d+)?)", caption)}


@pytest.mark.parametrize("name", PARTS)
def test_the_text_and_the_netlist_give_each_element_its_role(name):
    result = fit_part(name)[0]
    text, lines = str(result), result.to_spice().splitlines()
    assert re.search(r"^Family +" + re.escape(result.structure.description[:40]), text, re.MULTILINE)
    for element in result.circuit.values:
        role = result.roles[element]
        assert role and re.search(rf"\b{element} = \S+( \w+)? +{re.escape(role)}$", text, re.MULTILINE)
        assert lines[lines.index(f"* {element}: {role}") + 1].startswith(f"{element} ")


def test_only_an_exact_model_is_said_to_follow_the_noise():
    for is_exact in (False, True):
        assert ("to within its noise" in str(with_structure("coil", is_exact=is_exact))) == is_exact


def test_a_filter_lists_its_resonators():
    rows = str(fit_part("band-pass")[0]).partition("Coupling to the next\n")[2].partition("\n\n")[0].splitlines()
    first, second = (row.split() for row in rows)
    omega = (3e-9 * 5.85e-12) ** -0.5
    load = 50 / (50**2 + (omega * 1e-12) ** -2)
    assert float(first[1]) == close_to(omega / 2e9 / np.pi, 0.02)  # the load takes a little off the end capacitor
    wanted = [omega * 3e-9 / 0.2, 1 / (omega * 3e-9 * load), 0.35 / 5.85]
    assert list(map(float, first[3:])) == close_to(wanted, 0.05)
    assert len(second) == 5
    assert "Resonator" not in str(fit_part("low-pass")[0])


@pytest.mark.parametrize("name", PARTS)
def test_the_equations_give_the_starting_values_under_their_names(name):
    result = fit_part(name)[0]
    start, known, found = result.trail[0], {}, {}
    steps = list_steps(start)
    for expansion, (caption, (equation,)) in zip(start.expansions, steps, strict=False):
        known |= read_given(caption)
        s = (1 + 1j) * expansion.hertz[-1]
        assert evaluate(equation.right, {**known, "s": s}) == close_to(sum(t.at(s) for t in expansion.terms), 1e-3)
    for caption, equations in steps[len(start.expansions) :]:
        known |= read_given(caption)
        for left, right, _ in equations:
            known[left] = found[left] = evaluate(right, known).real
    assert {element: found[element] for element in start.circuit.values} == close_to(start.circuit.values, 1e-3)


def test_the_page_shows_the_family_the_resonators_and_the_extraction(without_stills):
    result = with_structure("band-pass", roles={"Lr1": AWKWARD}, description="<i>mine</i>")
    page = result.to_html()
    assert escape("<b>bold</b>") in page and escape("<i>mine</i>") in page
    assert "<b>bold" not in page and "<i>" not in page
    assert f"<td>{result.structure.resonators[0].coupling:.4g}</td>" in page
    equations = page.partition("<h2>Equations</h2>")[2].partition("<h2>")[0]
    assert "Partial fractions" in equations and "series-parallel branches" not in page
    assert "<msub><mi>L</mi><mtext>r2</mtext></msub><mo>=</mo>" in equations


@pytest.mark.parametrize("dialect", DIALECTS)
def test_words_from_a_file_stay_comments_in_every_dialect(dialect):
    def cards(result):
        lines = result.to_spice(dialect=dialect).splitlines()
        assert all(line.isascii() and line.isprintable() and not line.endswith("\\") for line in lines)
        return [line for line in lines if not line.startswith(f"{DIALECTS[dialect].comment} ")]

    awkward = with_structure("coil", roles={"Ls": AWKWARD, "Rs": "\n"}, description=AWKWARD)
    assert cards(awkward) == cards(with_structure("coil", roles={}))
    assert "Ls: first R9" in awkward.to_spice(dialect=dialect)


def test_words_from_a_file_cannot_forge_a_row_or_steer_a_terminal():
    text = str(with_structure("coil", roles={"Ls": AWKWARD}, description="mine\nGoal met\x1b[2J"))
    assert all(line.isprintable() for line in text.split("\n"))
    assert len(re.findall("^Goal", text, re.MULTILINE)) == 1 and "\u03a9" in text


def test_the_json_holds_the_structure_at_its_top_and_reads_back(tmp_path):
    result = with_structure("band-pass", resonators=(Resonator(1e9, math.inf, 0.05), Resonator(1e9, math.nan, None)))
    path, document = tmp_path / "result.json", json.loads(result.to_json())
    assert document["structure"]["roles"] == result.roles
    path.write_text(result.to_json())
    read = synth.read_result(path)
    assert read.trail[0].expansions == result.trail[0].expansions
    assert read.structure.resonators[0].unloaded_q == math.inf and "no loss" in str(read)
    assert (read.to_json(), str(read)) == (result.to_json(), str(result))

    document["structure"]["roles"]["Lr1"] = "something else"
    path.write_text(json.dumps(document))
    assert "structure.roles.Lr1" in [finding.place for finding in synth.audit(path, fit_part("band-pass")[1]).failures]
    with pytest.raises(synth.InputError, match="structure disagrees"):
        synth.read_result(path)
