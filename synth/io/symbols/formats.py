"""The editors that a symbol can be written for, and the files that each expects."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path, PurePath

from synth.errors import InputError
from synth.io.symbols.kicad import GENERATOR, format_kicad
from synth.io.symbols.ltspice import format_ltspice
from synth.io.symbols.symbol import Symbol, name_entries
from synth.io.symbols.xschem import format_xschem
from synth.io.text import PathName
from synth.io.writing import check_ours

SUFFIXES = {"kicad": ".kicad_sym", "ltspice": ".asy", "xschem": ".sym"}


def as_symbol_format(name: str) -> str:
    """Return the key of SUFFIXES that `name` stands for: an editor or its suffix, in any case."""
    word = name.strip().lower().lstrip(".") if isinstance(name, str) else ""
    for editor, suffix in SUFFIXES.items():
        if word in (editor, suffix[1:]):
            return editor
    raise InputError(f"the symbol format {name!r} is not one of {', '.join(SUFFIXES)}")


def symbol_format_of(path: PathName) -> str:
    """Return the format that a file's suffix asks for."""
    if (suffix := PurePath(path).suffix.lower()) not in SUFFIXES.values():
        raise InputError(f"the symbol {path} must end in .kicad_sym (KiCad), .asy (LTspice) or .sym (Xschem)")
    return as_symbol_format(suffix)


def check_library(path: Path) -> None:
    """Refuse a KiCad library that is not ours. The user may expect the symbol to be added, and would lose the rest."""
    if symbol_format_of(path) == "kicad":
        check_ours(path, GENERATOR, "a whole library of symbols that lumpsynth did not write, or that was edited")


def link_netlist(netlist: PathName, folder: PathName, format: str) -> str:
    """Return the path by which a symbol that is saved in `folder` finds the file `netlist`.

    LTspice wants its symbols beside the schematic, and may run under Wine, so it gets the path from the symbol.
    KiCad starts a relative path from the project, so it gets one only if both files lie in a project's folder.
    Xschem starts from its folder of simulations, and always gets the whole path.
    """
    whole, start, editor = Path(netlist).resolve(), Path(folder).resolve(), as_symbol_format(format)
    if editor == "ltspice" and whole.anchor == start.anchor:
        return Path(os.path.relpath(whole, start)).as_posix()
    if editor == "kicad" and (project := _find_project(start)) and whole.is_relative_to(project):
        return whole.relative_to(project).as_posix()
    return whole.as_posix()


def _find_project(folder: Path) -> Path | None:
    """Return the folder of the KiCad project that is `folder` or its parent. One further up may be a stray file."""
    return next((own for own in (folder, folder.parent) if any(own.glob("*.kicad_pro"))), None)


def format_symbol(symbol: Symbol, format: str) -> str:
    """Return the text of a file that holds one symbol."""
    match as_symbol_format(format):
        case "kicad":
            return format_kicad([symbol])
        case "ltspice":
            return format_ltspice(symbol)
        case _:
            return format_xschem(symbol)


def format_library(symbols: Sequence[Symbol], format: str, stem: str = "library") -> dict[str, str]:
    """Return the files of a library by name: `stem` for KiCad, and for the others a file named after each symbol."""
    editor = as_symbol_format(format)
    if editor == "kicad":
        return {stem + SUFFIXES[editor]: format_kicad(symbols)}
    named = zip(name_entries(symbols), symbols, strict=True)
    return {name + SUFFIXES[editor]: format_symbol(symbol, editor) for name, symbol in named}
