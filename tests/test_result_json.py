import copy
import dataclasses
import json
import re

import pytest
from front_end import COIL, HERTZ, ROOT, network, series

import synth
from synth.io.result_json import parse_record
from synth.io.touchstone import load
from synth.sweep import rms

STORED = ROOT / "tests" / "data" / "result-format-1.json"


def paths(value, path=()):
    """Where each value is, with one item standing for each list."""
    members = value.items() if isinstance(value, dict) else enumerate(value[:1]) if isinstance(value, list) else ()
    for key, item in members:
        yield (*path, key)
        yield from paths(item, (*path, key))


def changed(document, path, value):
    """`...` removes the key."""
    holder = document = copy.deepcopy(document)
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    if value is ...:
        del holder[path[-1]]
    return json.dumps(document)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (COIL, {"band": "1GHz:", "limits": {"R": "1m:"}, "max_elements": 4}),
        (network(series(-150 + 2e-8j * HERTZ)), {"allow_active": True, "method": "branch"}),  # unstable
    ],
)
def test_a_result_comes_back_whole(tmp_path, data, options):
    result = synth.fit(data, **options)
    assert result.passive == ("allow_active" not in options)
    json.loads(result.to_json(), parse_constant=pytest.fail)
    (tmp_path / "r.json").write_text(result.to_json())
    back = synth.read_result(tmp_path / "r.json")
    for name in ("method", "met", "version", "input", "options", "goal", "errors", "passivity", "advice", "notes"):
        assert getattr(back, name) == getattr(result, name)
    assert list(map(dataclasses.astuple, back.trail)) == list(map(dataclasses.astuple, result.trail))
    assert (back.to_json(), back.to_spice(), str(back)) == (result.to_json(), result.to_spice(), str(result))
    assert back.network() == result.network()


def test_format_1_is_still_read_and_no_key_has_gone():
    stored, document = synth.read_result(STORED), json.loads(STORED.read_text())
    assert stored.met and stored.passive and stored.band == (1e9, 1.7e9) and stored.trail[0].solves
    assert stored.rms == pytest.approx(rms(stored.network().s - load(COIL).sweep.s[9:17]))
    assert set(paths(document)) <= set(paths(json.loads(stored.to_json())))


def test_a_file_that_another_program_rewrote_is_read(tmp_path):
    document = json.loads(STORED.read_text(), parse_int=float) | {"added_later": [1]}
    (tmp_path / "r.json").write_text(json.dumps(document, indent="\t"), encoding="utf-16", newline="\r\n")
    assert synth.read_result(tmp_path / "r.json").to_json() == synth.read_result(STORED).to_json()


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("format_version",), 2, "it has format 2, and this lumpsynth reads up to 1"),
        (("format_version",), True, "format_version must be a whole number"),
        (("format_version",), ..., "no format_version"),
        (("rms",), 0.0, "rms disagrees"),
        (("rms",), float("nan"), "NaN is not a JSON number"),
        (("circuit", "elements", 0, "value"), 1.0, "circuit disagrees"),
        (("errors", "peak"), ..., "errors.peak is missing"),
        (("errors", "peak"), "print(1)", "errors.peak must be a number"),
        (("errors", "peak"), 10**400, "errors.peak must be a number"),
        (("trail",), [], "trail is empty"),
        (("trail", 0, "origin"), "guess", "trail[0].origin must be one of"),
        (("trail", 0, "circuit", "elements", 0, "nodes"), ["a"], "needs 2 nodes"),
        (("hertz", 0), 1e12, "rising frequencies"),
    ],
)
def test_damage_is_refused_with_its_place(path, value, message):
    with pytest.raises(synth.InputError, match=f"^cannot read the result r.json: .*{re.escape(message)}"):
        parse_record(synth.Result, changed(json.loads(STORED.read_text()), path, value), "r.json")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not JSON at line 1"),
        ('{"format_version": 1,\n"met": tr', "not JSON at line 2"),
        ("[1]", "no format_version"),
        ('{"met": true, "met": false}', "repeated"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_other_text_is_refused(text, message):
    with pytest.raises(synth.InputError, match=message):
        parse_record(synth.Result, text, "r.json")


def test_any_value_of_the_wrong_type_is_refused_or_harmless():
    document, refused = json.loads(STORED.read_text()), 0
    for k, path in enumerate(paths(document)):
        for value in (..., None, "x", -1, False, [[]], {})[k % 2 :: 2]:
            try:
                result = parse_record(synth.Result, changed(document, path, value), "r.json")
            except synth.InputError:
                refused += 1
            else:
                assert result.input.name in str(result) and ".ends" in result.to_spice()
    assert refused > 200
