"""From data and options to a result."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from synth.api.advice import advice, advise_port_order, suggest_fixture
from synth.api.netlist_fit import fit_netlist
from synth.api.topologies import find_topology, suit_ports
from synth.auditing.between import Added
from synth.circuit.family import Family
from synth.circuit.graph import Circuit
from synth.circuit.topology import Topology
from synth.errors import InputError, within
from synth.goal.diagnosis import complete_entries, is_active_device, warnings
from synth.goal.figures import figures
from synth.goal.goal import goal_of
from synth.io.netlist_sweep import is_netlist
from synth.io.source import Prepared, narrow, read_source
from synth.io.subjects import What, find_family, subject
from synth.io.text import PathName
from synth.methods import METHODS
from synth.methods.choose import choose_model, other_sizes
from synth.methods.thinning import find_measured_models
from synth.optimise.internal import Tapped
from synth.optimise.problem import Model, Problem
from synth.optimise.uncertainty import Uncertainties
from synth.options import (
    Options,
    Ports,
    Quantity,
    Range,
    as_band,
    as_budget,
    as_choice,
    as_curves,
    as_flag,
    as_frequencies,
    as_internal,
    as_limits,
    as_part,
    as_positive,
    as_preference,
    as_reading,
    as_time_limit,
    as_tol,
)
from synth.record import Alternative, Input, Target
from synth.result import Result, cautions_on
from synth.stopping import STOPPED, deadline_after, stoppable
from synth.version import __version__

if TYPE_CHECKING:
    import skrf

MAX_PORTS = 200  # a model has elements between each two, and more would not be proved passive in 4 GB
_GO_ON = "Let the fit run to its end, or allow it more time."
_HOPELESS = 0.02  # of the usual effort, for an amplifier


def fit(
    data: PathName | skrf.Network,
    method: str = "auto",
    tol: Quantity | None = None,
    *,
    part: str | None = None,
    curves: Mapping[str, str] | None = None,
    topology: PathName | Circuit | None = None,
    family: PathName | None = None,
    prefer: str | None = None,
    internal: int | str | Iterable[int] | None = None,
    ports: Ports | None = None,
    unused: str | Mapping[int, str] | None = None,
    delay: Quantity | Iterable[Quantity] | None = None,
    open: PathName | skrf.Network | None = None,
    short: PathName | skrf.Network | None = None,
    thru: PathName | skrf.Network | None = None,
    fixture: str | None = None,
    columns: str | None = None,
    sweep: int | str | None = None,
    subckt: str | None = None,
    max_elements: int | None = None,
    band: Range | None = None,
    polish: bool = True,
    allow_active: bool = False,
    frequencies: Quantity | Iterable[Quantity] | None = None,
    limits: Mapping[str, Range] | None = None,
    effort: float = 1.0,
    time_limit: float | None = None,
    progress: Callable[[str], object] | None = None,
) -> Result:
    """Find a small passive circuit that meets the goal or, failing that, the closest one.

    A missed goal is not an error: `Result.met` is False and `Result.advice` says why. Numbers are in SI units, or
    are text such as "2.4GHz" or "10n".

    Parameters
    ----------
    data
        A Touchstone file, a table from an instrument or a simulator, a scikit-rf Network, or a SPICE netlist to
        sweep over `band`.
    method
        "auto", or one method such as "search", "branch", "rational", "cauer" or "modified-t".
    tol
        Ask for an rms error in S of at most this, and nothing more. Without it, every curve that is read for such a
        part must lie in a corridor round the data, and the model must be right at DC.
    part
        The kind of part, which is otherwise recognised from the data: "network", "two-terminal", "inductor",
        "capacitor", "resonator", "supply", "transformer", "choke" or "tapped-coil".
    curves
        Corridors of your own, as in {"Q": "2%@2GHz:3GHz", "S21": "0.05dB", "S11": "off"}.
    topology
        Fit the values of this circuit: a name such as "inductor" or "IX-4", an expression such as "C|(R+L)", a
        topology file, a netlist or a Circuit. Symbols are fitted and numbers are kept, but if every value is a
        number, all are fitted, starting from those.
    family
        Try this family first: a name such as "low-pass", or a family file.
    prefer
        "structure" takes a circuit of a known family if it is at most 1.5 times the size of the smallest, and "size"
        takes the smallest. The default is "structure", or "size" with `tol`.
    internal
        Ports of the data, counted from 1, that become open inner nodes: [3, 4, 5] or "3,4,5". The model has the other
        ports, and is judged on the response at those.
    ports
        Keep these ports of the data, in this order: [1, 3, 2, 4] or "1,3,2,4". `internal` counts in the new order.
    unused
        What is on the other ports: "load" (50 ohm, the default), "open" or "short", or {3: "open", 4: "short"}.
    delay
        Remove a matched line of this one-way delay from each port, or one from each: "50ps" or ["50ps", "60ps"].
    open, short
        Remove the fixture that these measurements show, with the part left out and with its pins grounded.
    thru
        Remove the two halves of this 2x-thru. The order is `thru`, `delay`, `open` and `short`, `ports`, `fixture`.
    fixture
        "series" or "shunt": the two-port is a two-pin part that is connected so. The model and its goal are the part's.
    columns
        Name the columns of a table, by heading or number: "Rs,Xs" or "1=Freq (Hz),2=S11 re,3=S11 im".
    sweep
        Choose one of the sweeps in a file, by its number from 1 or by words of its label: 2 or "vb=0.7".
    subckt
        The name of the subcircuit, if the data, or else the topology, is a netlist of several parts.
    max_elements
        The most element lines that the netlist may have.
    band
        Fit only these frequencies: "100MHz:6GHz" or (1e8, 6e9). An empty side, or None, is open.
    polish
        Refine the values by least squares. False keeps those of the closed form.
    allow_active
        Accept a circuit that is not passive. The method "rational" gives one only if no passive one meets the goal.
    frequencies
        Solve the closed form at the points nearest to these, instead of choosing them automatically.
    limits
        The least and greatest magnitude of a kind of element, as in {"R": "1m:1Meg", "C": (None, "10p")}.
    effort
        Multiplies the work that the search may spend on a smaller circuit.
    time_limit
        Seconds after which to stop, as Ctrl-C does, with the best model so far. The result then varies from run to run.
    progress
        Is called now and then with a line that says how the fit stands.

    Raises
    ------
    InputError
        If the data or an argument is wrong, or if the time runs out before there is a model. The message is one line.

    Examples
    --------
    >>> import synth
    >>> result = synth.fit("examples/coil.s2p")
    >>> result.met, result.passive, result.goal.part.kind
    (True, True, 'inductor')
    """
    chosen: What | None = topology
    if subckt is not None and not is_netlist(data):
        if topology is None:
            raise InputError("a subcircuit is chosen from a netlist, and neither the data nor a topology is one")
        chosen, subckt = subject(topology, subckt=subckt), None
    options, own_topology, own_family = checked_options(
        method=method,
        tol=tol,
        part=part,
        curves=curves,
        topology=chosen,
        family=family,
        prefer=prefer,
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
        subckt=subckt,
        max_elements=max_elements,
        band=band,
        polish=polish,
        allow_active=allow_active,
        frequencies=frequencies,
        limits=limits,
        effort=effort,
        time_limit=time_limit,
    )
    deadline, source = deadline_after(options.time_limit), read_source(data, options.reading, options.band)

    def read_at(added: Added) -> Prepared:
        return read_source(data, replace(options.reading, added=added), options.band) if added else source

    def fit_at(added: Added) -> Result:
        own = read_at(added)
        with within(own.name):
            return _fit_source(own, replace(options, reading=own.reading), own_topology, own_family, deadline, progress)

    return fit_netlist(source.netlist, fit_at, lambda added: read_at(added).sweep) if source.netlist else fit_at(())


_SIGNATURE = inspect.signature(fit)


def checked_options(**given: Any) -> tuple[Options, Topology | None, Family | None]:
    """Check the keywords of `fit`. Those that are left out have its defaults."""
    arguments = _SIGNATURE.bind(None, **given)
    arguments.apply_defaults()
    given = arguments.arguments

    def optional(name: str, check: Callable[[Any], Any], absent: object = None) -> Any:
        return absent if given[name] is None else check(given[name])

    topology = optional("topology", find_topology)
    family = optional("family", find_family)
    options = Options(
        as_choice(given["method"], tuple(METHODS), "method"),
        optional("tol", as_tol),
        optional("max_elements", as_budget),
        optional("band", as_band),
        as_flag(given["polish"], "polish"),
        as_flag(given["allow_active"], "allow_active"),
        optional("frequencies", as_frequencies, ()),
        optional("limits", as_limits, {}),
        topology.name if topology else None,
        as_positive(given["effort"], "the effort"),
        as_time_limit(given["time_limit"]),
        optional("part", as_part),
        optional("curves", as_curves, ()),
        optional("prefer", as_preference),
        family.name if family else None,
        optional("internal", as_internal, ()),
        as_reading(given),
    )
    if topology and family:
        raise InputError("give a topology or a family, not both")
    if topology and options.method != "auto":
        raise InputError(f"give a topology or the method {options.method}, not both")
    if family and options.method not in ("auto", "structure"):
        raise InputError(f"give a family or the method {options.method}, not both")
    if not options.polish and (family or options.method == "structure"):
        raise InputError("a family's closed form is only a start, and has to be polished")
    return options, topology, family


def count_pins(data: PathName, **given: Any) -> tuple[int, bool] | None:
    """Foretell how many ports the model of a fit with these keywords has, and whether it has a reference pin.

    Return None for a pipe, which can be read only once, and where the fit itself will name a fault.
    """
    if not os.path.isfile(data):  # noqa: PTH113 (never raises)
        return None
    own = {"topology": None, "subckt": given.get("subckt") if is_netlist(data) else None}
    options, *_ = checked_options(**given | own)
    source = read_source(data, options.reading, options.band)
    if any(not 1 <= port <= source.sweep.ports for port in options.internal):
        return None
    ports = source.sweep.ports - len(options.internal)
    return (ports, _find_replaced(source, options)[1] != ports) if ports else None


def _find_replaced(source: Prepared, options: Options) -> tuple[str | None, int]:
    """Return the name of the subcircuit whose place the model can take, and the number of its pins."""
    keeps_pins = not (options.reading.ports or options.internal)
    return (own.name, len(own.pins)) if (own := source.netlist) and keeps_pins else (None, 0)


def _fit_source(
    source: Prepared,
    options: Options,
    topology: Topology | None,
    family: Family | None,
    deadline: float,
    progress: Callable[[str], object] | None,
) -> Result:
    if source.sweep.ports > MAX_PORTS:
        raise InputError(f"it has {source.sweep.ports} ports, and the limit for a fit is {MAX_PORTS}")
    data, assumed = complete_entries(narrow(source.sweep, options.band))
    tapped = Tapped(data, options.internal) if options.internal else None
    if tapped:
        data, assumed = tapped.outer, (tapped.note,)
    topology = topology and suit_ports(topology, data)
    with stoppable(deadline, progress) as watch:
        goal = replace(goal_of(data, options.tol, options.part, options.curves), follows_gain=options.allow_active)
        wrong = (*source.warnings, *warnings(data, goal.tol))
        for line in wrong if tapped else (*assumed, *wrong):
            watch.tell(f"warning: {line}")
        problem = Problem(
            data,
            goal,
            options.max_elements,
            options.polish,
            options.allow_active,
            options.frequencies,
            options.limits,
            topology,
            options.effort * (_HOPELESS if wrong and is_active_device(data) else 1),
            prefers_structure=options.prefer == "structure" if options.prefer else options.tol is None,
            family=family,
            tapped=tapped,
        )
        found = find_measured_models(problem, options.method)
    model, stopped = choose_model(found, problem), watch.has_stopped
    notes = (*source.notes, *assumed, *(() if tapped or source.netlist else suggest_fixture(data, goal.part)))
    replaced = _find_replaced(source, options)
    hertz = data.hertz.view()
    hertz.flags.writeable = False
    return Result(
        method=model.method,
        met=bool(model.met),
        version=__version__,
        input=Input(source.name, source.sha256, source.points, source.steps, source.left_out, *replaced),
        options=options,
        goal=Target.of(goal),
        errors=model.errors,
        passivity=model.passivity,
        advice=() if model.met else _explain_miss(problem, model, options, stopped=stopped),
        notes=(*notes, *model.notes, *_note_family(family, model), *([STOPPED] if stopped else [])),
        trail=model.trail,
        hertz=hertz,
        alternatives=tuple(
            Alternative(m.method, bool(m.met), m.errors, m.passivity, (*notes, *m.notes), m.trail)
            for m in other_sizes(found)
            if m is not model
        ),
        figures=figures(goal, data, problem.respond(model.circuit)) if options.tol is None else (),
        uncertainty=Uncertainties(model.circuit, data, goal),
        stopped=stopped,
        judged=(float(hertz[part.points[0]]), float(hertz[part.points[-1]])) if (part := goal.component) else None,
        warnings=wrong,
        cautions=cautions_on(model.circuit, data, options),
        data=data,
    )


def _explain_miss(problem: Problem, model: Model, options: Options, *, stopped: bool) -> tuple[str, ...]:
    return advise_port_order(problem, options.reading.ports) or ((_GO_ON,) if stopped else advice(problem, model))


def _note_family(family: Family | None, model: Model) -> list[str]:
    if not family or (model.structure and model.structure.family == family.name):
        return []
    return [f"The family {family.name} did not meet the goal, and another circuit was taken."]
