"""`synth reduce`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import synth
from synth.cli import handover
from synth.cli.console import Status
from synth.cli.outputs import Dialect, deliver_all
from synth.cli.subjects import Subckt
from synth.io.spice_names import subcircuit_name


def reduce(
    netlist: Annotated[Path, Argument(metavar="NETLIST", help="A SPICE file with a subcircuit of R, L, C and K.")],
    fmax: Annotated[str, Option(metavar="F", help="The top of the band, such as 5GHz.")],
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="OUT.cir", help="Write the reduced netlist here.")
    ] = None,
    delta: Annotated[
        float | None, Option(metavar="X", help="Remove the nodes that score below X: 0.15 by default, at most 1.")
    ] = None,
    tol: Annotated[
        float | None, Option(metavar="X", help="Instead, go as far as an rms error in S of X allows.")
    ] = None,
    dialect: Dialect = "spice",
    name: handover.Name = None,
    pins: handover.Pins = None,
    symbol: handover.Symbol = None,
    testbench: handover.Testbench = None,
    touchstone: handover.Touchstone = None,
    at: handover.At = None,
    subckt: Subckt = None,
) -> Status:
    """Shrink a large netlist, keeping it passive.

    The error is always measured against the original.

    Exit status: 0 if it was reduced, 1 if it was written but misses --tol, 2 for bad input.
    """
    from synth.io.spice_includes import find_included
    from synth.io.spice_reader import read_part

    if name is None and output and output != Path("-"):
        name = subcircuit_name(output.stem, dialect)
    request = handover.Request(output, dialect, name, pins, symbol, testbench, touchstone, at)
    inputs = [netlist, *find_included(netlist)]
    request.check(inputs)
    request.spare_data()
    if request.needs_ports and netlist.is_file():
        request.check_ports(len(read_part(netlist, subckt).circuit.ports))
    result = synth.reduce(netlist, fmax, delta, tol, subckt=subckt)
    texts = request.render(result, len(result.circuit.ports))
    deliver_all(request.describe(result, ("Original", "Reduced")), texts, inputs)
    return Status.OK if result.met else Status.MISSED
