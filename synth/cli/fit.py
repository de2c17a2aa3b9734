"""`synth fit`"""

import os
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

from typer import Argument, Option

import synth
from synth.cli import handover, reading
from synth.cli.console import Status, progress_line, remark, show
from synth.cli.outputs import STANDARD_OUTPUT, Dialect, check_formats, deliver_all, show_cautions, wrote
from synth.cli.subjects import Subckt
from synth.errors import InputError
from synth.io.dialects import as_dialect
from synth.io.text import read_text
from synth.methods import METHODS

_NETLIST_SUFFIXES = (".cir", ".lib", ".scs", ".sp", ".spice", ".sub")
_NOT_DATA = dict.fromkeys(
    _NETLIST_SUFFIXES, "to write a netlist use -o, to check one use synth check, and to fit one give --band LOW:HIGH"
) | {".toml": "for a layout use synth layout, and for a topology use --topology"}
_NOT_IN_A_BATCH = {
    "name": "each model is named after its file, and no two may share a name",
    "testbench": "it names one file for one model. Fit that file alone, or use read_result(...).to_testbench()",
    "touchstone": "it names one file for one model. Fit that file alone, or use read_result(...).to_touchstone()",
    "at": "it prints the figures of one model. Use synth check MODEL DATA --at",
}


def fit(
    data: Annotated[
        list[Path],
        Argument(
            metavar="DATA",
            help="A Touchstone file, an instrument's table or a netlist. Several, or a folder, make a batch.",
        ),
    ],
    output: Annotated[
        str | None,
        Option("-o", "--output", metavar="OUT", help="Write the subcircuit here; - prints it. For a batch, a folder."),
    ] = None,
    method: Annotated[str, Option(metavar="NAME", help=f"One of {', '.join(METHODS)}.")] = "auto",
    topology: Annotated[
        str | None,
        Option(
            metavar="WHAT",
            help='Fit the values of this circuit: a name (inductor, IX-4), a branch ("C|(R+L)"), a topology file or a'
            " netlist. A netlist's symbols are fitted and its numbers kept. Numbers alone are the start.",
        ),
    ] = None,
    family: Annotated[
        str | None, Option(metavar="NAME|FILE", help="Try this family first, such as low-pass or mine.toml.")
    ] = None,
    prefer: Annotated[
        str | None,
        Option(
            metavar="structure|size",
            help="structure takes a circuit of a known family if it is at most 1.5 times the size of the smallest;"
            " size takes the smallest. The default is structure, or size with --tol.",
        ),
    ] = None,
    internal: Annotated[
        str | None,
        Option(metavar="P1,P2,..", help="Make these ports open inner nodes, and fit the response at the others."),
    ] = None,
    ports: reading.Ports = None,
    unused: reading.Unused = None,
    delay: reading.Delay = None,
    open: reading.Open = None,
    short: reading.Short = None,
    thru: reading.Thru = None,
    fixture: reading.Fixture = None,
    columns: reading.Columns = None,
    sweep: reading.Sweep = None,
    tol: Annotated[
        str | None, Option(metavar="X", help="Ask only for an rms error in S of at most X, such as 0.01.")
    ] = None,
    part: Annotated[
        str | None,
        Option(
            metavar="KIND",
            help="Read the data as a network, two-terminal, inductor, capacitor, resonator, supply, transformer, choke"
            " or tapped-coil. The default is to recognise it.",
        ),
    ] = None,
    curve: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=WIDTH[@LOW:HIGH]",
            help="Set a curve's corridor, as in Q=2%@2GHz:3GHz, S21=0.05dB or S11=off. May be repeated.",
        ),
    ] = None,
    subckt: Subckt = None,
    max_elements: Annotated[int | None, Option(metavar="N", help="Use at most N elements.")] = None,
    band: Annotated[
        str | None,
        Option(
            metavar="LOW:HIGH", help="Fit only this band, such as 100MHz:6GHz or :6GHz. A netlist is swept over it."
        ),
    ] = None,
    no_polish: Annotated[bool, Option("--no-polish", help="Keep the values of the closed form.")] = False,
    allow_active: Annotated[bool, Option("--allow-active", help="Accept a model that is not passive.")] = False,
    dialect: Dialect = "spice",
    name: handover.Name = None,
    pins: handover.Pins = None,
    symbol: handover.Symbol = None,
    testbench: handover.Testbench = None,
    touchstone: handover.Touchstone = None,
    at: handover.At = None,
    json: Annotated[
        Path | None, Option(metavar="FILE", help="Write the whole result, or a batch's summary, as JSON; - prints it.")
    ] = None,
    report: Annotated[
        Path | None,
        Option(metavar="FILE.html", help="Write a page with the schematic and plots, or a batch's index of them."),
    ] = None,
    frequencies: Annotated[
        str | None, Option(metavar="F1,F2,..", help="Solve the closed form at these frequencies.")
    ] = None,
    limit: Annotated[
        list[str] | None,
        Option(metavar="KIND=LOW:HIGH", help="Bound the size of each R, L or C, as in R=1m:1Meg. May be repeated."),
    ] = None,
    effort: Annotated[float, Option(metavar="X", help="Let the search do X times its usual work.")] = 1.0,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop then with the best model so far, as Ctrl-C does.")
    ] = None,
    jobs: Annotated[
        int | None, Option(metavar="N", min=1, help="Fit N files of a batch at once. The default is one a core.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run a batch on this Dask cluster.")] = None,
) -> Status:
    """Fit a small, passive circuit to S-parameters.

    Without --tol the goal is that every curve which is read for such a part lies in a corridor round the data, and
    that the model is right at DC.

    Exit status: 0 if the goal is met, 1 if the best model was written but misses it, 2 for bad input. A batch gives
    1 if any file misses the goal or fails, and running it again skips what is finished.
    """
    options = {
        "method": method,
        "tol": tol,
        "part": part,
        "curves": _curves(curve or []),
        "topology": topology,
        "family": family,
        "prefer": prefer,
        "internal": internal,
        "ports": ports,
        "unused": unused,
        "delay": delay,
        "open": open,
        "short": short,
        "thru": thru,
        "fixture": fixture,
        "columns": columns,
        "sweep": sweep,
        "subckt": subckt,
        "max_elements": max_elements,
        "band": band,
        "polish": not no_polish,
        "allow_active": allow_active,
        "frequencies": frequencies,
        "limits": _limits(limit or []),
        "effort": effort,
        "time_limit": time_limit,
    }
    for path in data:
        is_swept = band is not None and path.suffix.lower() in _NETLIST_SUFFIXES and os.path.lexists(path)
        if not is_swept and (hint := _NOT_DATA.get(path.suffix.lower())):
            raise InputError(f"{path} is not S-parameter data: {hint}")
    if output == "":  # as from an unset shell variable; Path would read it as the current folder
        raise InputError("the name after -o is empty")
    target = None if output is None else Path(output)
    request = handover.Request(target, dialect, name, pins, symbol, testbench, touchstone, at)
    is_folder = (output or "").endswith(("/", os.sep)) or any(p and os.path.isdir(p) for p in (data[0], target))  # noqa: PTH112
    if (
        len(data) > 1
        or scheduler is not None
        or is_folder
        or (band and subckt is None and _is_library(data[0], target))
    ):
        return _fit_many(data, request, json, report, jobs=jobs, scheduler=scheduler, **options)
    return _fit_one(data[0], request, json, report, options)


def _is_library(data: Path, target: Path | None) -> bool:
    """Tell whether the data is a netlist of several parts, and the output may be a folder for them."""
    from synth.api.batch.parts import list_subcircuits
    from synth.io.netlist_sweep import SUFFIXES, is_netlist

    if not target or target in STANDARD_OUTPUT or target.suffix.lower() in SUFFIXES:
        return False
    return is_netlist(data) and len(list_subcircuits(data)) > 1


def _fit_one(
    data: Path, request: handover.Request, json: Path | None, report: Path | None, options: dict[str, Any]
) -> Status:
    from synth.api.fit import count_pins
    from synth.io.spice_includes import find_included

    inputs = [data, *(Path(options[name]) for name in ("topology", "family", "open", "short", "thru") if options[name])]
    inputs += [included for path in inputs for included in find_included(path)]
    request.check(inputs, [json, report])
    request.spare_data()
    check_formats(json=json, html=report)
    if request.needs_ports and (counted := count_pins(data, **options)):
        request.check_ports(counted[0], has_reference=counted[1])
    with progress_line() as progress:
        result = synth.fit(data, progress=progress, **options)
    texts = request.render(result, len(result.circuit.ports))
    if json:
        texts[json] = result.to_json()
    if report:
        texts[report] = result.to_html(name=request.name, dialect=request.dialect, pins=request.pins)
    deliver_all(request.describe(result), texts, inputs)
    return Status.OK if result.met else Status.MISSED


def _fit_many(
    data: list[Path], request: handover.Request, json: Path | None, report: Path | None, **settings: Any
) -> Status:
    from synth.api.batch.store import SUMMARY, library_name
    from synth.api.batch.summary import format_json, tally

    folder, symbol = request.netlist, request.symbol
    for option, reason in _NOT_IN_A_BATCH.items():
        if getattr(request, option) is not None:
            raise InputError(f"--{option} is not for a batch: {reason}")
    if symbol and not folder:
        raise InputError("for a batch --symbol needs -o FOLDER, for the netlists that the symbols are bound to")
    settings |= {"dialect": request.dialect, "pins": request.pins, "symbol": symbol}
    if folder and (folder in STANDARD_OUTPUT or (folder.suffix.lower() in _NETLIST_SUFFIXES and not folder.is_dir())):
        raise InputError(f"for a batch -o names a folder, which will hold the models and their library, not {folder}")
    if report and (not folder or report in STANDARD_OUTPUT):
        raise InputError("for a batch --report names a file, and needs -o FOLDER for the pages that it links to")
    check_formats(netlist=folder, json=json, html=report)
    piped = json in STANDARD_OUTPUT
    with nullcontext(folder) if folder else TemporaryDirectory(prefix="synth-") as home:
        try:
            rows = synth.fit_library(
                data, home, json=None if piped else json, report=report, progress=remark, **settings
            )
        except KeyboardInterrupt:
            remark("Interrupted. The same command will go on from here." if folder else "Interrupted.")
            return Status.INTERRUPTED
    show(tally(rows), aside=piped)
    if piped:
        show(format_json(rows).removesuffix("\n"))
    files = [folder / library_name(as_dialect(settings["dialect"])), folder / SUMMARY] if folder else []
    if symbol:
        files.append(symbol if symbol.suffix.lower() == ".kicad_sym" else symbol.with_stem("*"))
    if files := [*files, *(path for path in (json, report) if path and path not in STANDARD_OUTPUT)]:
        show(wrote(files), aside=piped)
    if note := handover.advise_dialect(symbol, request.dialect):
        show(note, aside=piped)
    if folder:
        show_cautions(read_text(files[0]), aside=piped)
    return Status.OK if all(row.status == "met" for row in rows) else Status.MISSED


def _limits(settings: list[str]) -> dict[str, str]:
    limits = {}
    for setting in settings:
        kind, equals, sides = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"{setting!r} is not a limit KIND=LOW:HIGH such as R=1m:1Meg")
        if kind in limits:
            raise InputError(f"the limit on {kind} is given twice")
        limits[kind] = sides
    return limits


def _curves(settings: list[str]) -> dict[str, str]:
    curves = {}
    for setting in settings:
        name, equals, limit = setting.partition("=") if "=" in setting else setting.partition("@")
        if not equals:
            raise InputError(f"{setting!r} is not a curve's limit NAME=WIDTH[@LOW:HIGH] such as Q=2%@2GHz:3GHz")
        if name in curves:
            raise InputError(f"the limit on the curve {name!r} is given twice")
        curves[name] = limit if equals == "=" else f"@{limit}"
    return curves
