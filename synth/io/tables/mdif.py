"""MDIF, both generic and S2PMDIF, and IC-CAP's MDM: blocks of rows, each under the values of its variables.

scikit-rf's MDIF reader takes some entries by their place and not their name, and drops a row that is cut short, so
the file is read here.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from synth.io.tables.citi import name_parts, read_until
from synth.io.tables.sheet import Row, Sheet, is_number
from synth.io.text import error_at, quoted
from synth.io.touchstone_header import Line, Options, read_impedances, read_options

MDIF_SIGNATURE = re.compile(r"^[ \t]*BEGIN\b.*\n(?:[ \t]*(?:[!#].*)?\n){0,100}[ \t]*%", re.IGNORECASE | re.MULTILINE)
MDM_SIGNATURE = re.compile(r"^[ \t]*BEGIN_(HEADER|DB)\b", re.IGNORECASE | re.MULTILINE)

_OPTIONS = re.compile(r"#\s*(?:AC\s*)?\(?\s*((?:[kmgt]?hz|[syzgh]|ri|ma|db|r)\s.*?)(?:\bFC\b.*|\).*)?", re.IGNORECASE)


def read_mdif(lines: list[str], name: str) -> list[Sheet]:
    """Return a sheet for each block but those of noise."""
    variables: dict[str, str] = {}
    sheets = []
    rows = _strip_comments(lines)
    for number, line in rows:
        if match := re.fullmatch(r"VAR\s+([^=(\s]+)\s*(?:\(\w*\)\s*)?=?(.*)", line, re.IGNORECASE):
            variables[match[1]] = match[2].strip(' \t"')
        elif match := re.fullmatch(r"BEGIN\b(.*)", line, re.IGNORECASE):
            body, title = read_until(rows, ["END"], name, number), match[1].strip()
            if title.upper() != "NDATA":
                headings, options, numbers = _read_format(body, name, number)
                reference = options.reference[0].real if options else None
                points = _join_rows(numbers, len(headings), name, number)
                sheets.append(Sheet(name, number, headings, points, title, _label(variables), reference))
    return sheets


def read_mdm(lines: list[str], name: str) -> list[Sheet]:
    """Return a sheet for each bias point."""
    modes: dict[str, str] = {}  # the letter of each input and output: F for a frequency, S for S-parameters
    sheets, reference = [], None
    rows = _strip_comments(lines)
    for number, line in rows:
        word, *rest = line.split()
        if word.upper() == "BEGIN_DB":
            variables, headings, numbers = {}, [], []
            for place, text in read_until(rows, ["END_DB"], name, number):
                if match := re.fullmatch(r"(?:ICCAP|USER)_VAR\s+(\S+)\s+(.*)", text, re.IGNORECASE):
                    variables[match[1]] = match[2]
                elif text.startswith("#"):
                    headings = [_name_mdm_column(each, modes) for each in text[1:].split()]
                else:
                    numbers.append((place, text))
            if "Freq (Hz)" not in headings:
                raise error_at(
                    name, number, "this IC-CAP block has no column of frequencies: make that sweep the first"
                )
            points = _join_rows(numbers, len(headings), name, number)
            sheets.append(Sheet(name, number, headings, points, "", _label(variables), reference))
        elif word.upper() == "TWOPORT_Z0":
            reference = read_impedances((number, " ".join(rest).strip('"')), name)[0].real
        elif rest:
            modes.setdefault(word.lower(), rest[0].upper())
    return sheets


def _strip_comments(lines: list[str]) -> Iterator[Line]:
    return ((number, text) for number, line in enumerate(lines, 1) if (text := line.partition("!")[0].strip()))


def _label(variables: dict[str, str]) -> str:
    return " ".join(f"{variable}={value}" for variable, value in variables.items())


def _read_format(body: list[Line], name: str, start: int) -> tuple[list[str], Options | None, list[Line]]:
    """Return the headings of a block, its option line if it has one, and its lines of numbers."""
    words: list[str] = []
    numbers: list[Line] = []
    options = None
    for number, line in body:
        if line.startswith("#"):
            if match := _OPTIONS.fullmatch(line[:400]):
                options = read_options([(number, match[1])], number, name, [])
        elif not numbers and (line.startswith("%") or (words and not is_number(line.split()[0]))):
            words += line.lstrip("%").split()
        else:
            numbers.append((number, line))
    if not words:
        raise error_at(name, start, "this block has no line of names, such as '% freq(real) S[1,1](complex)'")
    if options and (options.parameter in "gh" or (options.parameter != "s" and options.reference != (1,))):
        cause = f"MDIF is read as S, or as Y or Z with R 1, and not as {options.parameter.upper()} with this R"
        raise error_at(name, options.line, f"{cause}: save S-parameters")
    if options and (len(options.reference) > 1 or options.reference[0].imag):
        raise error_at(name, options.line, "the reference impedance must be one real number")
    return [heading for word in words for heading in _name_mdif_column(word, options, name, start)], options, numbers


def _name_mdif_column(word: str, options: Options | None, name: str, start: int) -> list[str]:
    form = options.format.upper() if options else "RI"
    if match := re.fullmatch(r"n(\d\d|\d+_\d+)([xy])", word, re.IGNORECASE):
        if not options:
            raise error_at(name, start, f"{quoted(word)} needs an option line such as '# GHz S RI R 50'")
        return [name_parts(options.parameter.upper() + match[1], form)[match[2].lower() == "y"]]
    if match := re.fullmatch(r"(.+)\((?:complex|3)\)", word, re.IGNORECASE):
        return name_parts(match[1], form)
    if re.fullmatch(r"(f|freq|frequency)(\((real|1)\))?", word, re.IGNORECASE):
        prefix = {1.0: "", 1e3: "k", 1e6: "M", 1e9: "G"}.get(options.hertz if options else 1.0, "T")
        return [f"Freq ({prefix}Hz)"]
    return [word]


def _name_mdm_column(word: str, modes: dict[str, str]) -> str:
    if modes.get(word.lower(), "F" if word.lower() == "freq" else "") == "F":
        return "Freq (Hz)"
    if not (match := re.fullmatch(r"([RI]):(\w+)(\(\d+,\d+\))?", word, re.IGNORECASE)):
        return word
    part, output, entry = match.groups()
    mode = modes.get(output.lower(), "U")
    if (letter := output[0].upper() if mode == "U" else mode) not in ("S", "Y", "Z"):
        return word
    return f"{'re' if part.upper() == 'R' else 'im'}({letter}{entry or '(1,1)'}) [] - {output}"


def _join_rows(lines: list[Line], width: int, name: str, start: int) -> list[Row]:
    """A row may go on over several lines, and the next begins on a line of its own."""
    rows: list[Row] = []
    for number, line in lines:
        if not rows or len(rows[-1][1]) == width:
            rows.append((number, []))
        rows[-1][1].extend(line.split())
        if len(rows[-1][1]) > width:
            break
    if not rows:
        raise error_at(name, start, "this block has no rows of numbers")
    if len(rows[-1][1]) != width:
        raise error_at(name, rows[-1][0], f"this row does not have the {width} numbers that are named above it")
    return rows
