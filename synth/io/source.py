"""The one way in for data, so that a fit, a check, an audit and a report all see the same sweep."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from synth.errors import InputError, within
from synth.io.fixture.steps import prepare
from synth.io.netlist_sweep import Swept, is_netlist, sweep_netlist
from synth.io.spice_reader import LinearPart
from synth.io.text import PathName
from synth.io.touchstone import Source, load, refuse_choices
from synth.options import Reading, Role, Standard
from synth.sweep import Sweep, in_band
from synth.units import format_band

if TYPE_CHECKING:
    import skrf


@dataclass(frozen=True)
class Prepared(Source):
    """A source after the `steps` that its `reading` asks for, which now has the hashes of the standards."""

    points: int  # of the data, in any band
    reading: Reading
    steps: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    left_out: float | None = None  # the rms in S by which a two-port differs from its two-pin part
    netlist: LinearPart | None = None  # that was swept


class OtherStandardError(InputError):
    """A standard is not the one that a result records."""

    def __init__(self, message: str, role: str = "") -> None:
        super().__init__(message)
        self.role = role


def read_source(data: PathName | skrf.Network, reading: Reading, band: tuple[float, float] | None = None) -> Prepared:
    """Read the data and prepare it as `reading` says. The caller will use no point outside `band`."""
    if isinstance(data, str | os.PathLike) and (reading.subckt is not None or is_netlist(data)):
        refuse_choices(f"{os.fspath(data)} is a netlist, which", reading.columns, reading.sweep)
        source: Source = sweep_netlist(data, reading.subckt, band, reading.added)
    else:
        source = load(data, columns=reading.columns, sweep=reading.sweep, has_two_pins=bool(reading.fixture))
    found = {role: _find_standard(role, standard, data, reading) for role, standard in reading.standards.items()}
    reading = reading.with_standards({role: standard for role, (standard, _) in found.items()})
    whole = Prepared(source.sweep, source.name, source.sha256, source.notes, len(source.sweep), reading)
    whole = replace(whole, netlist=source.netlist) if isinstance(source, Swept) else whole
    if not reading.has_steps:
        return whole
    standards = {role: own for role, (_, own) in found.items()}
    with within(source.name):
        for role, own in standards.items():
            if own.sha256 == source.sha256:
                raise InputError(f"it is the same data as the {role} {own.name}, which would leave no part")
        bench = prepare(narrow(source.sweep, band), reading, standards)
    notes = [f"{own.name}: {note}" for own in standards.values() for note in own.notes]
    return replace(
        whole,
        sweep=bench.data,
        notes=(*source.notes, *notes, *bench.notes),
        steps=tuple(bench.steps),
        warnings=tuple(bench.warnings),
        left_out=bench.left_out,
    )


def narrow(sweep: Sweep, band: tuple[float, float] | None) -> Sweep:
    """Return the points in the band, of which there must be some."""
    if not len(inside := in_band(sweep, *band) if band else sweep):
        extent = format_band(sweep.hertz[0], sweep.hertz[-1])
        raise InputError(f"no point lies in the band; the data has {len(sweep):,} points from {extent}")
    return inside


def _read_standard(place: PathName | skrf.Network, reading: Reading) -> Source:
    """A standard may be saved like the data, or have only one sweep, or be Touchstone."""
    for sweep in (reading.sweep, None):
        if reading.columns or sweep:
            with suppress(InputError):
                return load(place, columns=reading.columns, sweep=sweep)
    return load(place)


def _find_standard(
    role: Role, standard: Standard, data: PathName | skrf.Network, reading: Reading
) -> tuple[Standard, Source]:
    """Read a standard, and return it as a result records it. One that is recorded already must be the same again."""
    folder = Path(data).absolute().parent if isinstance(data, str | os.PathLike) else None
    other = None
    for place in _list_places(standard, folder):
        with within(f"the {role}"):
            source = _read_standard(place, reading)
        if standard.sha256 == source.sha256:
            return standard, source
        if not standard.sha256:
            return Standard(_find_way(place, folder) or source.name, source.sha256, place), source
        other = other or source
    if other:
        message = f"the {role} {other.name} has the hash {other.sha256}, and the fit used one with {standard.sha256}"
        raise OtherStandardError(message, role)
    raise InputError(
        f"the fit used the {role} {standard.path!r}, which is missing: put it beside the data, or audit with --{role}"
    )


def _list_places(standard: Standard, folder: Path | None) -> Iterator[PathName | skrf.Network]:
    if standard.given is not None:
        yield standard.given
        return
    name = Path(standard.path).name
    places = (folder / standard.path, folder / name, Path(name)) if folder else (Path(name),)
    yield from filter(os.path.isfile, dict.fromkeys(places))


def _find_way(place: PathName | skrf.Network, folder: Path | None) -> str | None:
    """Return the path from the data's folder, which stays true when both are moved."""
    if folder and isinstance(place, str | os.PathLike):
        with suppress(ValueError):  # they are on two drives
            return Path(os.path.relpath(Path(place).parent.resolve() / Path(place).name, folder.resolve())).as_posix()
    return None
