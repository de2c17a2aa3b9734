"""`synth layout`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import synth
from synth.cli import handover
from synth.cli.console import Status, progress_line
from synth.cli.outputs import Dialect, check_formats, deliver_all


def layout(
    layout: Annotated[Path, Argument(metavar="LAYOUT", help="A layout file in TOML, or a GDSII cell.")],
    stack: Annotated[Path | None, Option(metavar="FILE.xml", help="The stack-up of a GDSII cell.")] = None,
    port: Annotated[
        list[str] | None,
        Option(metavar="SPEC", help="A port of it: 201:Metal:x, 201:Lower:Upper or LA,LB. Repeat it for each."),
    ] = None,
    cell: Annotated[str | None, Option(metavar="NAME", help="Solve this cell, and not the top one.")] = None,
    datatypes: Annotated[
        str | None, Option(metavar="N,N", help="The GDSII datatypes that are metal; 0 by default.")
    ] = None,
    ground: Annotated[bool, Option("--ground", help="Put a ground plane under the stack-up.")] = False,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Write the SPICE subcircuit here.")
    ] = None,
    touchstone: Annotated[Path | None, Option(metavar="FILE", help="Write the full PEEC response here.")] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Write a page with the schematic, the geometry and plots.")
    ] = None,
    dialect: Dialect = "spice",
    name: handover.Name = None,
    pins: handover.Pins = None,
    symbol: handover.Symbol = None,
    testbench: handover.Testbench = None,
    at: handover.At = None,
    delta: Annotated[
        float | None, Option(metavar="X", help="Remove nodes that score below X, in place of the default goal.")
    ] = None,
    tol: Annotated[str | None, Option(metavar="X", help="Instead, remove as many as an rms error of X allows.")] = None,
    band: Annotated[
        str | None, Option(metavar="LOW:HIGH", help="The band, in place of any that the file gives.")
    ] = None,
    density: Annotated[
        float | None, Option(metavar="X", help="Make the mesh X times as fine. It is chosen automatically by default.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop then with the best circuit so far, as Ctrl-C does.")
    ] = None,
) -> Status:
    """Solve a layout by PEEC, and reduce it to a small circuit.

    Exit status: 0 if done, 1 if the circuit was written but misses its goal, 2 for bad input.
    """
    from synth.io.gds.records import is_stream
    from synth.io.layout_file import named_files, read_layout

    request = handover.Request(output, dialect, name, pins, symbol, testbench, touchstone, at)
    check_formats(html=report)
    is_gds = is_stream(layout, stack is not None)
    inputs = [layout, *filter(None, [stack] if is_gds else named_files(layout))]
    request.check(inputs, [report])
    if request.needs_ports and (count := len(port or ()) if is_gds else len(read_layout(layout).ports)):
        request.check_ports(count)
    with progress_line() as progress:
        result = synth.extract(
            layout,
            stack=stack,
            ports=port or None,
            cell=cell,
            datatypes=datatypes,
            ground=ground,
            delta=delta,
            tol=tol,
            band=band,
            density=density,
            time_limit=time_limit,
            progress=progress,
        )
    texts = request.render(result, result.sweep.ports)
    if report:
        texts[report] = result.to_html(name=name, dialect=dialect, pins=pins)
    deliver_all(request.describe(result, ("PEEC", "Circuit")), texts, inputs)
    return Status.OK if result.met else Status.MISSED
