"""Checking a stored result against its data, without taking its word for anything."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from synth.auditing.between import Added, holds_between
from synth.auditing.findings import Finding, compared, differences, guarded, note
from synth.auditing.first_goal import is_first, read_stored_goal
from synth.auditing.internal import check_opening, count_tapped_stages
from synth.auditing.measures import Holds, check_goal, check_outcome, check_readings
from synth.auditing.netlist import check_netlist
from synth.auditing.stages import check_trail, origins
from synth.auditing.structure import check_structures
from synth.circuit.graph import Circuit
from synth.compiler import allow_kernels, uncompiled
from synth.errors import InputError
from synth.goal.diagnosis import complete_entries
from synth.goal.goal import Goal, goal_of
from synth.io.result_json import parse_claims
from synth.io.source import OtherStandardError, Prepared, read_source
from synth.io.text import PathName, one_line, read_text
from synth.optimise.internal import Tapped
from synth.optimise.trail import Trail
from synth.options import Options, Reading, Role, as_internal, as_reading, as_standard, as_tol
from synth.record import Alternative, Record
from synth.report.phrases import labelled, listed, plural, span
from synth.result import Result
from synth.sweep import Sweep, in_band

if TYPE_CHECKING:
    import skrf

_MOST_ALIGNED = 44  # characters of a place


@dataclass(frozen=True, repr=False)
class Audit:
    """An `Audit` holds what `audit` found, claim by claim. It prints as a report.

    Attributes
    ----------
    findings
        Each has its `place` in the result file, `ok`, `text` and perhaps a `formula`.
    origins
        How each element of the final circuit came by its value.

    Examples
    --------
    >>> import synth
    >>> from dataclasses import replace
    >>> result = synth.fit("examples/coil.s2p", "branch", tol=0.05)
    >>> report = synth.audit(replace(result, met=False), "examples/coil.s2p")
    >>> report.ok, [finding.place for finding in report.failures]
    (False, ['met'])
    """

    findings: tuple[Finding, ...]
    origins: Mapping[str, str]
    _activity: str = ""  # how the circuit is not passive, which a true result may say, and a reader must not miss

    @property
    def ok(self) -> bool:
        """Tell whether every check passed."""
        return not self.failures

    @property
    def failures(self) -> tuple[Finding, ...]:
        """Return the findings that did not pass."""
        return tuple(finding for finding in self.findings if not finding.ok)

    @property
    def formulas(self) -> dict[str, sympy.Eq]:
        """Return the equations that sympy derived afresh, by place."""
        return {finding.place: finding.formula for finding in self.findings if finding.formula is not None}

    def __str__(self) -> str:
        width = min(max(len(finding.place) for finding in self.findings), _MOST_ALIGNED)
        lines = (one_line(f"{f.mark:4}  {f.place:{width}}  {f.text}") for f in self.findings)
        return "\n".join([*lines, "", labelled(self._summary())])

    def __repr__(self) -> str:
        return f"<Audit: ok={self.ok}, findings={len(self.findings)}, failures={len(self.failures)}>"

    def _repr_markdown_(self) -> str:
        lines = [f"- {label}: {_quote_literally(text)}" for label, text in self._summary()] + ["", "---", ""]
        for f in self.findings:
            parts = [f.mark if f.ok else f"**{f.mark}**", _quote_literally(f.place)]
            parts += [_quote_literally(f.text)] if f.formula is None or not f.ok else []
            parts += [] if f.formula is None else [rf"$\displaystyle {sympy.latex(f.formula)}$"]
            lines.append(f"- {' '.join(parts)}")
        return "\n".join(lines)

    def _summary(self) -> list[tuple[str, str]]:
        rows = [
            (f"By {origin}", listed([name for name, own in self.origins.items() if own == origin]))
            for origin in dict.fromkeys(self.origins.values())
        ]
        checks = plural(sum(finding.checked for finding in self.findings), "check")
        places = listed(list(dict.fromkeys(finding.place for finding in self.failures)))
        verdict = f"passed all {checks}" if self.ok else f"FAILED {len(self.failures):,} of {checks}, at {places}"
        rows += [("Warning", f"the circuit is {self._activity}")] if self._activity else []
        return [*rows, ("Verdict", verdict)]


@uncompiled()
def audit(
    result: PathName | Result,
    data: PathName | skrf.Network,
    *,
    netlist: PathName | None = None,
    open: PathName | skrf.Network | None = None,
    short: PathName | skrf.Network | None = None,
    thru: PathName | skrf.Network | None = None,
) -> Audit:
    """Derive a result's formulas again, evaluate them in high precision, and measure its circuit on `data`.

    Parameters
    ----------
    result
        A Result, or a file from `--json` or `Result.to_json`.
    data
        The file or the scikit-rf Network that was fitted.
    netlist
        A SPICE file that must be the result's circuit. A finding names each element that differs.
    open, short, thru
        The standards that the fit used, if they are no longer where it found them, or beside the data.

    Returns
    -------
    Audit
        The findings. Whatever does not hold is a finding, not an error.

    Raises
    ------
    InputError
        If the result, the data, a standard or the netlist cannot be read.

    Examples
    --------
    >>> import synth
    >>> result = synth.fit("examples/coil.s2p", "branch", tol=0.05)
    >>> synth.audit(result, "examples/coil.s2p").ok
    True
    """
    if isinstance(result, Result):
        record, summary = result, dict[str, Any]()
    elif isinstance(result, str | os.PathLike):
        record, summary = parse_claims(Result, read_text(result), os.fspath(result))
    else:
        raise InputError(f"the result must be a path or a Result, not {type(result).__name__}")
    reading = _with_standards(record.options.reading, {"open": open, "short": short, "thru": thru})

    def sweep_at(added: Added) -> Sweep:
        return read_source(data, replace(reading, added=added), record.options.band).sweep

    def holds(model: Circuit) -> bool:
        return not source.netlist or holds_between(model, record, sweep_at)

    try:
        source = read_source(data, reading, record.options.band)
        on_data = _check_against_data(record, source, holds)
    except OtherStandardError as error:
        on_data = iter([Finding(f"options.reading.{error.role}.sha256", False, str(error))])
    ports = record.input.pins if record.trail and record.input.pins == len(record.circuit.ports) else None
    exported = check_netlist(record.circuit, netlist, ports) if netlist is not None and record.trail else []
    with np.errstate(all="ignore"):  # what is not finite fails its comparison
        findings = (*guarded("options", on_data), *_check_summary(record, summary))
    return Audit((*findings, *exported), origins(record.trail), "" if record.passive else str(record.passivity))


def _with_standards(reading: Reading, given: Mapping[Role, Any]) -> Reading:
    """Return the stored reading, with the standards that the caller has found."""
    as_reading({"ports": reading.ports, "delay": reading.delay})  # a file may hold what no fit accepts
    standards = reading.standards
    for role, place in given.items():
        if place is not None:
            if role not in standards:
                raise InputError(f"the fit used no {role}, so leave out --{role}")
            standards[role] = replace(standards[role], given=as_standard(place, role).given)
    return reading.with_standards(standards)


def _check_steps(record: Record, source: Prepared) -> Iterator[Finding]:
    """The wording of a step may change between versions, so those that were repeated are shown and only counted."""
    for role, standard in source.reading.standards.items():
        claim = record.options.reading.standards[role].sha256
        yield compared(f"options.reading.{role}.sha256", claim, standard.sha256, f"the {role} has the hash")
    if len(record.input.steps) != len(source.steps):
        yield Finding("input.steps", False, f"has {len(record.input.steps)}, but the options give {len(source.steps)}")
    yield from (note(f"input.steps[{k}]", f"repeated: {step}") for k, step in enumerate(source.steps))
    if (record.input.left_out, source.left_out) != (None, None):
        yield compared("input.left_out", record.input.left_out, source.left_out, "it measures", rel=1e-6, margin=1e-9)


def _check_against_data(record: Record, source: Prepared, holds: Holds) -> Iterator[Finding]:
    yield compared("input.sha256", record.input.sha256, source.sha256, "the data has the hash")
    yield compared("input.points", record.input.points, source.points, "the data's points number")
    yield from _check_steps(record, source)
    data = in_band(source.sweep, *(record.options.band or (0, np.inf)))
    if not len(data):
        yield Finding("options.band", False, f"holds none of the data's {span(source.sweep.hertz)}")
        return
    yield from differences("hertz", record.hertz, data.hertz, "the data in the band has") or [
        Finding("hertz", True, f"the data in the band has {span(data.hertz)}")
    ]
    data, _ = complete_entries(data, sees_noise=not is_first(record))
    tapped = Tapped(data, as_internal(record.options.internal)) if record.options.internal else None
    data = tapped.outer if tapped else data
    if is_first(record):
        goal, findings = read_stored_goal(record, data)
        yield from findings
    else:
        options = record.options
        goal = goal_of(data, None if options.tol is None else as_tol(options.tol), options.part, options.curves)
        yield from check_goal(record.goal, goal)
    yield from _check_model("", record, record.options, data, goal, tapped, holds)
    if record.trail and len(record.circuit.ports) == data.ports:
        yield from _by_either_solver(lambda: check_readings(record, data, goal))
    for k, other in enumerate(record.alternatives):
        place = f"alternatives[{k}]"
        found = list(_check_model(f"{place}.", other, record.options, data, goal, tapped, holds))
        yield from [finding for finding in found if not finding.ok] or [
            Finding(
                place,
                True,
                f"{plural(other.circuit.size, 'element')}, rms {other.errors.rms:.6g}: it passes the same checks",
            )
        ]


def _check_model(
    prefix: str,
    model: Record | Alternative,
    options: Options,
    data: Sweep,
    goal: Goal,
    tapped: Tapped | None,
    holds: Holds,
) -> Iterator[Finding]:
    opened = count_tapped_stages(model.trail, tapped) if tapped else 0
    if faults := list(_check_usable(f"{prefix}trail", model.trail, data.ports, opened)):
        yield from faults
        return
    yield from check_trail(prefix, model.trail, tapped.whole if tapped and opened else data, goal.mending_harm)
    if tapped and opened:
        yield from check_opening(f"{prefix}trail[{opened}]", model.trail[opened], model.trail[opened - 1], tapped)
    yield from check_structures(prefix, model.trail, data)
    place = f"{prefix}trail[{len(model.trail) - 1}].circuit"
    yield from _by_either_solver(lambda: guarded(place, check_outcome(prefix, model, options, data, goal, holds)))


def _by_either_solver(check: Callable[[], Iterator[Finding]]) -> list[Finding]:
    """The last digits of an ill-conditioned circuit are the solver's, so what fails is tried with the fit's own too.

    Either solver must also agree with the high-precision solution of `check_outcome`.
    """
    findings = list(check())
    if all(finding.ok for finding in findings):
        return findings
    with allow_kernels():
        again = list(check())
    return again if all(finding.ok for finding in again) else findings


def _check_usable(place: str, trail: Trail, ports: int, opened: int) -> Iterator[Finding]:
    """The stages before the one numbered `opened` have internal ports too."""
    if not trail:
        yield Finding(place, False, "is empty")
    for k, stage in enumerate(trail):
        own, circuit = f"{place}[{k}].circuit", stage.circuit
        if k >= opened and len(circuit.ports) != ports:
            yield Finding(f"{own}.ports", False, f"has {len(circuit.ports)}, but the data has {ports}")
        for j, element in enumerate(circuit.elements):
            if isinstance(element.value, str):
                yield Finding(f"{own}.elements[{j}].value", False, "must be a number")


def _check_summary(record: Record, summary: Mapping[str, Any]) -> Iterator[Finding]:
    """Where the top of the file and the rest differ, either may be wrong, so both are named."""
    homes = {"rms": "errors.rms", "passive": "passivity.passive", "circuit": f"trail[{len(record.trail) - 1}].circuit"}
    structured = [k for k, stage in enumerate(record.trail) if stage.structure] or [len(record.trail) - 1]
    homes["structure"] = f"trail[{structured[-1]}].structure"
    for key, claim in summary.items():
        true = getattr(record, key)
        yield from differences(key, claim, true, f"{homes.get(key, 'hertz')} has", rel=0)
        if key in homes:
            yield from differences(homes[key], true, claim, f"{key}, at the top of the file, has", rel=0)


def _quote_literally(text: str) -> str:
    """Text from a file must not be taken for markup."""
    return "`" + one_line(text).replace("`", "'") + "`"
