"""How a command hands over what it made: a report to read, files, and perhaps one text for a pipe."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated

from typer import Option

from synth.cli.console import show
from synth.errors import InputError
from synth.io.dialects import find_cautions
from synth.io.writing import write_files

STANDARD_OUTPUT = (Path("-"), Path("/dev/stdout"))

Dialect = Annotated[
    str, Option(metavar="NAME", help="Write for spice (portable), ltspice, xyce, hspice, spectre or gnucap.")
]

_FORMATS = {
    "Touchstone data": r"\.([syzgh]\d+p|ts)",
    "a table": r"\.csv",
    "a layout or a topology": r"\.toml",
    "a GDSII cell or a stack-up": r"\.(gds|gds2|gdsii|oas|xml)",
    "a document": r"\.(pdf|png|svg)",
    "netlist": r"\.(cir|lib|scs|sp|spice|sub)",
    "a symbol": r"\.(kicad_sym|asy|sym)",
    "json": r"\.json",
    "html": r"\.html?",
}


def check_formats(**outputs: Path | None) -> None:
    """An output whose extension is that of another format is a slip, such as `-o *.s2p`, that may destroy data."""
    for wanted, path in outputs.items():
        own = "netlist" if wanted == "testbench" else wanted
        for other, pattern in _FORMATS.items():
            if path and other != own and re.fullmatch(pattern, path.suffix, re.IGNORECASE):
                raise InputError(f"cannot write the {wanted} to {path}: that extension is for {other}")


def deliver(report: str, files: Mapping[Path, str], inputs: Iterable[Path], piped: str | None = None) -> None:
    """With a text that is `piped` to standard output, the rest of the printing goes to standard error."""
    aside = piped is not None
    # Printing comes first, so that if it fails nothing has been written.
    show(report, aside=aside)
    if piped is not None:
        show(piped.removesuffix("\n"))
    write_files(files, inputs)
    if files:
        show(f"\n{wrote(files)}", aside=aside)
    for text in (*files.values(), piped or ""):
        if not text.startswith("* Testbench of "):  # it is for ngspice, whatever other simulators make of its model
            show_cautions(text, aside=aside)


def deliver_all(report: str, texts: Mapping[Path, str], inputs: Iterable[Path]) -> None:
    """Deliver texts of which one may be meant for standard output."""
    piped = next((text for path, text in texts.items() if path in STANDARD_OUTPUT), None)
    deliver(report, {path: text for path, text in texts.items() if path not in STANDARD_OUTPUT}, inputs, piped)


def show_cautions(text: str, *, aside: bool) -> None:
    """Repeat what a netlist says of simulators that would misread it, as few people open the file."""
    for caution in find_cautions(text):
        show(f"Note: {caution}", aside=aside)


def wrote(paths: Iterable[Path]) -> str:
    *others, last = map(str, paths)
    return f"Wrote {', '.join(others)} and {last}" if others else f"Wrote {last}"
