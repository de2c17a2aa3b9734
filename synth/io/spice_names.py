"""The names that a subcircuit and its pins may have."""

import re
import unicodedata
from collections.abc import Iterable
from typing import TypeAlias

from synth.errors import InputError
from synth.io.dialects import DIALECTS, as_dialect
from synth.io.text import quoted

Pins: TypeAlias = str | Iterable[str | int]  # "A,B,REF" or ("A", "B", "REF")

REFERENCE = "ref"
_NAME_LENGTH = 48
WORD = re.compile(rf"[A-Za-z]\w{{0,{_NAME_LENGTH - 1}}}", re.ASCII)
NODE = re.compile(rf"{WORD.pattern}|[1-9][0-9]{{0,8}}", re.ASCII)
_VENDORS_WORD = re.compile(r"[!-~]{1,200}")
_GROUNDS = ("0", "gnd", "ground")


def subcircuit_name(text: str, dialect: str = "spice") -> str:
    """Return a legal name that resembles `text`, such as the stem of a file."""
    unaccented = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    name = re.sub(r"\W+", "_", unaccented, flags=re.ASCII)
    is_cut = len(text) == _NAME_LENGTH and WORD.fullmatch(text)  # by this function, perhaps just after a _
    name = text if is_cut else name.strip("_") or "model"
    syntax = DIALECTS[as_dialect(dialect)]
    is_taken = name.lower() in syntax.reserved | syntax.builtins
    return (f"model_{name}" if name[0].isdigit() or is_taken else name)[:_NAME_LENGTH]


def keep_name(name: str, dialect: str) -> str:
    """Return a vendor's name as it is, if it is plain ASCII, no keyword, and for the language that it came from."""
    syntax = DIALECTS[as_dialect(dialect)]
    is_free = name.lower() not in syntax.reserved | syntax.builtins and as_dialect(dialect) != "spectre"
    return name if is_free and _VENDORS_WORD.fullmatch(name) else subcircuit_name(name, dialect)


def check_name(name: str, dialect: str) -> None:
    """Refuse a name that would have to be changed, as the user's decks will call the subcircuit by it."""
    if (legal := subcircuit_name(name, dialect)) != name:
        raise InputError(
            f"{quoted(name)} cannot name a subcircuit: give a letter and then up to {_NAME_LENGTH - 1} letters, digits"
            f" or inner _, and no keyword, such as {legal}"
        )


def default_pins(ports: int, *, has_reference: bool = True) -> tuple[str, ...]:
    return (*(f"p{k}" for k in range(1, ports + 1)), *[REFERENCE] * has_reference)


def as_pins(pins: Pins, dialect: str) -> tuple[str, ...]:
    """Return the names of the pins, which must be legal nodes that differ even when case is ignored."""
    if isinstance(pins, bytes | set | frozenset) or not isinstance(pins, Iterable):
        raise InputError(f'the pins are names in order, such as "A,B,REF", not {type(pins).__name__}')
    names = tuple(str(pin).strip(" ") for pin in (pins.split(",") if isinstance(pins, str) else pins))
    syntax, seen = DIALECTS[as_dialect(dialect)], set()
    for name in names:
        if name.lower() in _GROUNDS:
            raise InputError(f"a pin cannot be named {name}, which simulators tie to ground: try REF or COM")
        if not NODE.fullmatch(name):
            raise InputError(
                f"{quoted(name)} cannot name a pin: give a number from 1, or a letter and then up to"
                f" {_NAME_LENGTH - 1} letters, digits or _"
            )
        if name.lower() in syntax.reserved | syntax.keywords:
            raise InputError(f"a pin cannot be named {name}, which simulators read as a keyword")
        if name.lower() in seen:
            raise InputError(f"the pin {name} is named twice, and SPICE ignores case")
        seen.add(name.lower())
    return names


def choose_pins(pins: Pins | None, dialect: str, ports: int, *, has_reference: bool = True) -> tuple[str, ...]:
    """Return the user's pins, of which there must be one for each that the model has, or else the usual ones."""
    usual = default_pins(ports, has_reference=has_reference)
    if len(names := usual if pins is None else as_pins(pins, dialect)) != len(usual):
        order = "the ports in order, and then the reference" if has_reference else "its reference is node 0"
        raise InputError(f"the model needs {len(usual)} names for its pins, not {len(names)}: {order}")
    return names
