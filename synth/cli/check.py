"""`synth check`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import synth
from synth.cli import reading
from synth.cli.console import Status
from synth.cli.handover import At
from synth.cli.outputs import STANDARD_OUTPUT, check_formats, deliver_all
from synth.cli.subjects import Subckt
from synth.io.writing import check_writable


def check(
    model: Annotated[Path, Argument(metavar="MODEL", help="A SPICE file with a linear subcircuit.")],
    data: Annotated[Path | None, Argument(metavar="DATA", help="Data or a netlist to measure it against.")] = None,
    internal: Annotated[str | None, Option(metavar="P1,P2,..", help="Leave these ports of the data open.")] = None,
    ports: reading.Ports = None,
    unused: reading.Unused = None,
    delay: reading.Delay = None,
    open: reading.Open = None,
    short: reading.Short = None,
    thru: reading.Thru = None,
    fixture: reading.Fixture = None,
    columns: reading.Columns = None,
    sweep: reading.Sweep = None,
    band: Annotated[str | None, Option(metavar="LOW:HIGH", help="Measure only in this band.")] = None,
    tol: Annotated[str | None, Option(metavar="X", help="Fail if the rms error in S is above X.")] = None,
    goal: Annotated[bool, Option("--goal", help="Fail if the model misses the default goal of synth fit.")] = False,
    subckt: Subckt = None,
    at: At = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a page with the curves.")] = None,
) -> Status:
    """Check a model's passivity, DC health and error.

    Exit status: 0 if it is proved passive and has a DC operating point, 1 if not, 2 for bad input. The error against
    DATA is reported, and changes the status only with --tol or --goal.
    """
    inputs = [Path(path) for path in (model, data, open, short, thru) if path]
    if report and report not in STANDARD_OUTPUT:
        from synth.io.spice_includes import find_included  # which loads numpy

        inputs += [included for path in inputs for included in find_included(path)]
        check_writable([report], inputs)
        check_formats(html=report)
    findings = synth.check(
        model,
        data,
        internal=internal,
        ports=ports,
        unused=unused,
        delay=delay,
        open=open,
        short=short,
        thru=thru,
        fixture=fixture,
        columns=columns,
        sweep=sweep,
        band=band,
        tol=tol,
        goal=goal,
        subckt=subckt,
    )
    text = str(findings)
    if at is not None:
        from synth.report.spots import format_spots

        text += f"\n\n{format_spots(findings.at(at))}"
    deliver_all(text, {report: findings.to_html()} if report else {}, inputs)
    return Status.OK if findings.ok else Status.MISSED
