"""Families: their files, and the circuits into which they grow."""

import re

import pytest
from front_end import ROOT

from synth.circuit.family import parse_family, shipped_families
from synth.circuit.growth import check_patterns, lay_out_branches, lay_out_ladder, lay_out_windings
from synth.circuit.template import mirror_images
from synth.errors import InputError
from synth.io.subjects import find_family

FAMILIES = shipped_families()
WIRE = (ROOT / "tests" / "data" / "family-format-1.toml").read_text()


def wiring(template, names):
    built = template.build(dict.fromkeys(names, 0.5))
    return {element.name: " ".join(element.nodes or element.inductors) for element in built.elements}


@pytest.mark.parametrize("name", FAMILIES)
def test_a_shipped_family_is_sound_and_listed_and_gives_each_element_a_role(name):
    family = FAMILIES[name]
    check_patterns(family)
    texts = [*family.branches.values(), *family.leads.values(), *family.couplings]
    texts += [text for key, text in family.rule.items() if key != "resonator"]
    assert {name for text in texts for name in re.findall(r"[\w{}]+", text)} == set(family.roles)
    assert family.parts and f"`{name}`" in (ROOT / "docs" / "circuits.md").read_text()


def test_a_ladder_of_its_backbone_alone_has_no_feeds_and_no_ground_lead():
    template = lay_out_ladder(FAMILIES["low-pass"], 5, series_first=False)
    assert wiring(template, template.backbone) == {
        "Cp1": "p1 0",
        "Ls1": "p1 j1",
        "Cp2": "j1 0",
        "Ls2": "j1 p2",
        "Cp3": "p2 0",
    }
    assert template.roles["Ls2"] == "second series coil"


def test_an_absent_element_is_a_short_in_series_and_an_open_in_parallel():
    template = lay_out_branches(parse_family(WIRE, "wire"), 2)
    assert wiring(template, ["Rw", "Lw", "Rsk1", "Lsk1", "Cpad2"]) == {
        "Rw": "p1 n1",
        "Lw": "n1 n2",
        "Rsk1": "n2 p2",
        "Lsk1": "n2 p2",
        "Cpad2": "p2 0",
    }
    assert not template.allows({"Rw", "Lw", "Lsk1"}) and not template.allows({"Lw"})


def test_windings_keep_their_dots():
    template = lay_out_windings(FAMILIES["windings"], 4, [(1, 2), (4, 3)], 1)
    assert wiring(template, ["Lw1", "Lw2", "K1_2"]) == {"Lw1": "p1 p2", "Lw2": "p4 p3", "K1_2": "Lw1 Lw2"}


@pytest.mark.parametrize("name", [name for name, family in FAMILIES.items() if family.start == "ladder"])
def test_only_a_ladder_of_odd_order_is_its_own_mirror_image(name):
    for order in range(2, 16):
        template = lay_out_ladder(FAMILIES[name], order, series_first=True, feed_sections=8)
        images = mirror_images(template, [1, 0])
        assert (images is not None) == (order % 2 == 1)
        if images:
            assert images["Lf1_3"] == "Lf2_3" and all(images[image] == name for name, image in images.items())


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("backbone =", "backbones =", "unknown key 'backbones'"),
        ('"Rw Lw"', '"Rw Lx"', "backbone names 'Lx'"),
        ('"Rw Lw"', '["Rw", "Lw"]', "names in one text"),
        ('"Cpad2"\n', '"Cpad1"\n', "name of its own"),
        ('"p1 ref"', '"p1"', "must be written as"),
        ("format_version = 1", "format_version = 2", "format 2"),
        ("first =", 'start = "guess"\nfirst =', "give one of"),
        ('"Rw Lw"', '" "', "backbone is missing"),
        ('"p2 ref"', '"p2 rev"', "Cpad2 can carry no current"),
        ('Lw = "inductance of the wire"', "Lw = 1", "must be text"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, old, new, cause):
    (path := tmp_path / "wire.toml").write_text(WIRE.replace(old, new))
    with pytest.raises(InputError, match=f"wire.toml.*{cause}"):
        find_family(path)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("low-pass", 'backbone = "', 'backbone = "Rs{n} ', "an L, a C or one of each"),
        ("low-pass", 'backbone = "', 'backbone = "Cio ', "an L, a C or one of each"),
        ("tanks-coupled-by-c", '"shunt"', '"Shunt"', "resonator must be"),
        ("windings", 'coupling = "K{n}_{m}"', "", "needs the key coupling"),
    ],
)
def test_a_rule_that_no_closed_form_could_fill_is_refused(tmp_path, name, old, new, cause):
    text = (ROOT / "topologies" / "families" / f"{name}.toml").read_text()
    (path := tmp_path / "mine.toml").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=cause):
        find_family(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_is_the_same_family(tmp_path, encoding):
    (path := tmp_path / "wire.toml").write_bytes(WIRE.replace("\n", "\r\n").encode(encoding))
    assert vars(find_family(path)) == vars(parse_family(WIRE, "wire.toml"))


def test_an_unknown_name_lists_the_families():
    with pytest.raises(InputError, match=r"unknown family .*band-pass, band-stop"):
        find_family("bandpass")
