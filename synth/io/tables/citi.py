"""CITIfile, as network analysers and ADS write it.

scikit-rf's reader knows neither segment lists nor several packages, so the file is read here.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import TypeVar

import numpy as np

from synth.io.tables.sheet import Row, Sheet
from synth.io.text import error_at, quoted
from synth.io.touchstone_header import Line
from synth.io.touchstone_parser import MAX_POINTS

SIGNATURE = re.compile(r'^[ \t"]*CITIFILE\b', re.IGNORECASE | re.MULTILINE)

_FORMS = {"RI": ("re", "im"), "MA": ("mag", "deg"), "DB": ("dB", "deg")}
_FORMS |= {"MAGANGLE": _FORMS["MA"], "DBANGLE": _FORMS["DB"]}
_ENDS = {"BEGIN": "END", "VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END"}

_Numbered = TypeVar("_Numbered", Line, Row)


@dataclass
class _Package:
    """Each variable has a name, a count and a list. Each array has a name, a form and a block."""

    line: int
    title: str = ""
    variables: list[tuple[str, int]] = field(default_factory=list)
    lists: list[list[Row]] = field(default_factory=list)
    arrays: list[tuple[str, str]] = field(default_factory=list)
    blocks: list[tuple[int, list[Row]]] = field(default_factory=list)


def name_parts(name: str, form: str) -> list[str]:
    """Return the two headings of a complex array in the form RI, MA or DB. A dataset's prefix is dropped."""
    short = name.rpartition(".")[2]
    return [f"{part}({short}{'11' * (short.upper() in ('S', 'Y', 'Z'))})" for part in _FORMS[form]]


def read_until(rows: Iterator[_Numbered], ends: Sequence[str], name: str, start: int) -> list[_Numbered]:
    """Return the rows of the block that opens at line `start`, up to one whose first word is among `ends`."""
    kept: list[_Numbered] = []
    for row in rows:
        words = row[1].split() if isinstance(row[1], str) else row[1]
        if words[0].upper() in ends:
            return kept
        kept.append(row)
    raise error_at(name, start, f"{ends[0]} is missing: is the file cut?")


def read_citi(lines: list[str], name: str) -> list[Sheet]:
    """Return a sheet for each package, and for each combination of its other variables."""
    packages: list[_Package] = []
    rows = ((number, words) for number, line in enumerate(lines, 1) if (words := _split(line)))
    for number, (word, *rest) in rows:
        if (keyword := word.upper()) == "CITIFILE":
            packages.append(_Package(number))
        elif not packages:
            continue
        elif keyword == "NAME":
            packages[-1].title = " ".join(rest)
        elif keyword == "VAR":
            if len(rest) < 3 or not re.fullmatch("0*[1-9][0-9]{0,11}", rest[-1][:40]):
                raise error_at(name, number, "a variable needs a name, a form and a count, as in 'VAR FREQ MAG 201'")
            packages[-1].variables.append((" ".join(rest[:-2]), int(rest[-1][:40])))
        elif keyword == "DATA":
            if len(rest) < 2:
                raise error_at(name, number, "an array needs a name and a form, as in 'DATA S[1,1] RI'")
            packages[-1].arrays.append((",".join(rest[:-1]), rest[-1].upper()))
        elif keyword == "BEGIN":
            packages[-1].blocks.append((number, read_until(rows, ["END"], name, number)))
        elif keyword in _ENDS:
            packages[-1].lists.append(read_until(rows, [_ENDS[keyword], "END"], name, number))
    return [sheet for package in packages for sheet in _make_sheets(package, name)]


def _split(line: str) -> list[str]:
    return [] if line.lstrip().startswith(("#", "!")) else re.findall(r'[^\s,;"]+', line)


def _make_sheets(package: _Package, name: str) -> Iterator[Sheet]:
    names = [variable for variable, _ in package.variables]
    swept = [place for place, variable in enumerate(names) if variable.lower().startswith("freq")]
    if not swept or len(package.lists) != len(names):
        cause = "this CITIfile does not list its frequencies" if swept else "this CITIfile has no variable FREQ"
        raise error_at(name, package.line, f"{cause}: save the data as Touchstone")
    if len(package.blocks) != len(package.arrays) or not package.arrays:
        cause = f"{len(package.arrays)} DATA lines have {len(package.blocks)} blocks of numbers"
        raise error_at(name, package.line, f"{cause}: is the file cut?")
    if (points := math.prod(count for _, count in package.variables)) > MAX_POINTS:
        raise error_at(name, package.line, f"the limit is {MAX_POINTS} frequencies")
    headings = ["Freq (Hz)"]
    for (array, form), (line, block) in zip(package.arrays, package.blocks, strict=True):
        if len(block) != points:
            raise error_at(name, line, f"{quoted(array)} has {len(block)} values, and its variables have {points}")
        is_pair = form in _FORMS and (form != "DB" or len(block[0][1]) == 2)
        headings += name_parts(array, form) if is_pair else [f"{array} ({form})"]
        for number, cells in block:
            if len(cells) != 1 + is_pair:
                raise error_at(name, number, f"{len(cells)} numbers are not one value in the form {quoted(form)}")

    lists = [
        _expand(rows, count, name, package.line)
        for rows, (_, count) in zip(package.lists, package.variables, strict=True)
    ]
    sweeps: dict[str, list[Row]] = {}
    for point, values in enumerate(product(*lists)):  # the last variable changes fastest
        label = " ".join(f"{names[place]}={value}" for place, value in enumerate(values) if place != swept[-1])
        cells = [cell for _, block in package.blocks for cell in block[point][1]]
        sweeps.setdefault(label, []).append((package.blocks[0][1][point][0], [values[swept[-1]], *cells]))
    for label, rows in sweeps.items():
        yield Sheet(name, package.line, headings, rows, package.title, label)


def _expand(rows: list[Row], count: int, name: str, start: int) -> list[str]:
    """List the values of a variable. A segment is its first value, its last, and their number."""
    values: list[str] = []
    for line, words in rows:
        if words[0].upper() != "SEG":
            values.append(" ".join(words))
            continue
        try:
            first, last, points = map(float, words[1:])
        except ValueError:
            points = 0
        if not 1 <= points <= count - len(values) or points % 1:
            raise error_at(name, line, f"this is not 'SEG first last points' within the {count} points of its variable")
        values += map(repr, np.linspace(first, last, int(points)).tolist())
    if len(values) != count:
        raise error_at(name, rows[0][0] if rows else start, f"this list has {len(values)} values, and not {count}")
    return values
