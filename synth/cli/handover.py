"""The options by which `fit`, `layout` and `reduce` hand a model over, and the files that they ask for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from synth.cli.outputs import STANDARD_OUTPUT, check_formats
from synth.errors import InputError
from synth.io.dialects import as_dialect
from synth.io.spice_names import as_pins, check_name, choose_pins
from synth.io.writing import check_ours, check_writable

if TYPE_CHECKING:
    from synth.io.handover import Handover

Name = Annotated[str | None, Option("--name", metavar="NAME", help="Give the subcircuit this name.")]
Pins = Annotated[str | None, Option(metavar="A,B,..", help="Name its pins: the ports in order, then the reference.")]
Symbol = Annotated[
    Path | None,
    Option(metavar="FILE", help="Write a symbol for KiCad (.kicad_sym), LTspice (.asy) or Xschem (.sym). Needs -o."),
]
Testbench = Annotated[
    Path | None, Option(metavar="FILE.cir", help="Write a deck in which ngspice measures the model's curves.")
]
Touchstone = Annotated[Path | None, Option(metavar="FILE.sNp", help="Write the model's S-parameters.")]
At = Annotated[
    str | None, Option(metavar="F1,F2,..", help="Print L, Q or the part's other figures at these frequencies.")
]


@dataclass(frozen=True)
class Request:
    """A request holds those options, with `-o` as `netlist`. All that can be is checked before the work starts."""

    netlist: Path | None
    dialect: str
    name: str | None
    pins: str | None
    symbol: Path | None
    testbench: Path | None
    touchstone: Path | None
    at: str | None

    @property
    def paths(self) -> list[Path]:
        return [path for path in (self.netlist, self.symbol, self.testbench, self.touchstone) if path]

    @property
    def needs_ports(self) -> bool:
        """Tell whether `check_ports` has anything to check."""
        return self.pins is not None or self.touchstone is not None

    def check(self, inputs: Iterable[Path], others: Iterable[Path | None] = ()) -> None:
        """Refuse what is wrong whatever the model. `others` are the command's own outputs."""
        as_dialect(self.dialect)
        inputs, outputs = list(inputs), [*self.paths, *filter(None, others)]
        if len(outputs) - len(files := [path for path in outputs if path not in STANDARD_OUTPUT]) > 1:
            raise InputError("two outputs cannot both go to standard output")
        check_writable(files, inputs)
        check_formats(netlist=self.netlist, testbench=self.testbench)
        if self.name is not None:
            check_name(self.name, self.dialect)
        if self.pins is not None:
            as_pins(self.pins, self.dialect)
        if self.symbol:
            self._check_symbol(self.symbol)
        if self.testbench:
            _check_table([*inputs, *files])
        if self.at is not None:
            from synth.goal.spots import check_spots
            from synth.options import as_frequencies

            check_spots(as_frequencies(self.at))

    def spare_data(self) -> None:
        """Refuse a Touchstone file that is no model's, as when a shell expands `--touchstone *.s2p`."""
        from synth.io.handover import RESPONSE_MARK

        if self.touchstone and self.touchstone not in STANDARD_OUTPUT:
            check_ours(self.touchstone, RESPONSE_MARK, "data that is not the response of a model")

    def check_ports(self, ports: int, *, has_reference: bool = True) -> None:
        choose_pins(self.pins, self.dialect, ports, has_reference=has_reference)
        self._check_extension(ports)

    def render(self, model: Handover, ports: int) -> dict[Path, str]:
        """Return the text of each file."""
        from synth.io.handover import name_subcircuit

        self._check_extension(ports)
        name, texts = name_subcircuit(model, self.name, self.dialect), {}
        netlist = model.to_spice(name, self.dialect, self.pins)  # which checks the pins, even if it is not written
        if self.netlist:
            texts[self.netlist] = netlist
        if self.symbol:
            editor, link = self._bind(self.symbol)
            texts[self.symbol] = model.to_symbol(editor, name, pins=self.pins, netlist=link)
        if self.testbench:
            texts[self.testbench] = model.to_testbench(name, pins=self.pins)
        if self.touchstone:
            texts[self.touchstone] = model.to_touchstone()
        return texts

    def describe(self, model: Handover, heads: tuple[str, str] = ("Data", "Model")) -> str:
        """Return the model's report, with the figures that `--at` asks for."""
        from synth.report.spots import format_spots

        parts = [str(model), *([] if self.at is None else [format_spots(model.at(self.at), heads)])]
        return "\n\n".join([*parts, *filter(None, [advise_dialect(self.symbol, self.dialect)])])

    def _check_extension(self, ports: int) -> None:
        path = self.touchstone
        if path and path not in STANDARD_OUTPUT and path.suffix.lower() != f".s{ports}p":
            raise InputError(f"{path}: the response of a {ports}-port needs the extension .s{ports}p")

    def _check_symbol(self, path: Path) -> None:
        from synth.io.handover import check_binding
        from synth.io.symbols.formats import check_library

        editor, link = self._bind(path)
        check_library(path)
        check_binding(link, editor, self.dialect)

    def _bind(self, symbol: Path) -> tuple[str, str]:
        """Return the symbol's format, and the path by which it finds the netlist."""
        from synth.io.symbols.formats import link_netlist, symbol_format_of

        editor = symbol_format_of(symbol)
        if not self.netlist or self.netlist in STANDARD_OUTPUT:
            raise InputError("a symbol is bound to the file of its netlist, so --symbol needs -o FILE")
        return editor, link_netlist(self.netlist, symbol.parent, editor)


def advise_dialect(symbol: Path | None, dialect: str) -> str:
    """Return a note if the symbol's own simulator would run another circuit, or none at all."""
    if not symbol or (symbol.suffix.lower() == ".asy") == (as_dialect(dialect) == "ltspice"):
        return ""
    if symbol.suffix.lower() == ".asy":
        return "Note: LTspice adds 1 mohm to an inductor unless it is told not to. For it, use --dialect ltspice."
    return "Note: ngspice does not read the ltspice dialect. To run this symbol in it, leave out --dialect."


def _check_table(paths: Iterable[Path]) -> None:
    from synth.io.testbench import TABLE_SUFFIX

    for path in paths:
        if TABLE_SUFFIX in (path.suffix.lower(), path.resolve().suffix.lower()):
            raise InputError(f"the testbench writes a {TABLE_SUFFIX} file, which might replace {path}: rename that")
