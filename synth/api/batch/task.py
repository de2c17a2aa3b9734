"""The fit of one file, as a worker runs it. A worker writes no output: it hands back text."""

import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from synth.api.batch.summary import LibraryRow
from synth.errors import InputError, SynthError
from synth.io.spice_names import choose_pins
from synth.io.text import read_bytes
from synth.version import __version__

STANDARDS = ("open", "short", "thru")
_FILE_OPTIONS = ("topology", "family", *STANDARDS)


@dataclass(frozen=True)
class Recipe:
    """A recipe holds all that decides a file's outputs, apart from the file. `options` are those of `fit`."""

    options: Mapping[str, Any]
    dialect: str
    with_page: bool
    version: str = __version__
    pins: tuple[str, ...] | None = None

    @property
    def netlist_suffix(self) -> str:
        return ".scs" if self.dialect == "spectre" else ".cir"

    @property
    def suffixes(self) -> tuple[str, ...]:
        return (self.netlist_suffix, ".json", ".html") if self.with_page else (self.netlist_suffix, ".json")

    @property
    def files(self) -> dict[str, Path]:
        """Return the files that the options name, by option."""
        given = {name: self.options.get(name) for name in _FILE_OPTIONS}
        paths = {name: Path(path) for name, path in given.items() if isinstance(path, str | os.PathLike)}
        return {name: path for name, path in paths.items() if os.path.isfile(path)}  # noqa: PTH113


@dataclass(frozen=True)
class Task:
    path: Path
    name: str
    subcircuit: str
    recipe: Recipe
    subckt: str | None = None  # the part, if the file is a library

    @property
    def label(self) -> str:
        return str(self.path) if self.subckt is None else f"{self.path}[{self.subckt}]"


@dataclass(frozen=True)
class Outcome:
    row: LibraryRow
    texts: Mapping[str, str] = field(default_factory=dict)  # by suffix
    sha256: str = ""  # of the data that was fitted
    interrupted: bool = False


def failure(task: Task, message: str) -> Outcome:
    return Outcome(LibraryRow(task.label, "failed", message=" ".join(message.split())))


def run(task: Task) -> Outcome:
    """Fit one file. A fault in it is an outcome, and one in the options is raised, as it would fail every file."""
    if task.recipe.version != __version__:
        raise InputError(f"a worker has lumpsynth {__version__}, and this is {task.recipe.version}")
    from synth.api.fit import checked_options  # the parent of the workers never needs it

    checked_options(**task.recipe.options)
    try:
        return _fit_file(task)
    except (SynthError, OSError) as error:
        return failure(task, str(error))
    except MemoryError:
        return failure(task, "there is not enough memory for an input of this size")
    except Exception as error:
        return failure(task, f"this is a bug in lumpsynth, and fitting the file alone shows where: {error!r}")


def pack(task: Task) -> dict[str, bytes]:
    """Read the files that a worker on another machine needs, by name."""
    return {path.name: read_bytes(path) for path in (*task.recipe.files.values(), task.path)}


def run_packed(task: Task, files: Mapping[str, bytes]) -> Outcome:
    """Call `run` on private copies of the files."""
    with tempfile.TemporaryDirectory(prefix="synth-") as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        options = dict(task.recipe.options)
        for option in _FILE_OPTIONS:
            if (name := Path(str(options.get(option))).name) in files:
                options[option] = Path(folder, name)
        copy = replace(task, path=Path(folder, task.path.name), recipe=replace(task.recipe, options=options))
        private = folder + os.sep
        try:
            outcome = run(copy)
        except InputError as error:
            raise InputError(str(error).replace(private, "")) from None
    return replace(
        outcome,
        row=replace(outcome.row, file=task.label, message=outcome.row.message.replace(private, "")),
        texts={suffix: text.replace(private, "") for suffix, text in outcome.texts.items()},
    )


def _fit_file(task: Task) -> Outcome:
    from synth.api.fit import count_pins, fit

    recipe = task.recipe
    options = {**recipe.options, **({} if task.subckt is None else {"subckt": task.subckt})}
    if recipe.pins and (counted := count_pins(task.path, **options)):
        choose_pins(recipe.pins, recipe.dialect, counted[0], has_reference=counted[1])
    result = fit(task.path, **options)
    netlist = result.to_spice(task.subcircuit, recipe.dialect, recipe.pins)
    texts = {recipe.netlist_suffix: netlist, ".json": result.to_json()}
    if recipe.with_page:
        texts[".html"] = result.to_html(name=task.subcircuit, dialect=recipe.dialect, pins=recipe.pins)
    stopped = ["The fit was stopped early."] if result.stopped else []
    notes = () if task.subckt is None else result.notes  # they give the original's size, and what was assumed
    row = LibraryRow(
        file=task.label,
        status="met" if result.met else "missed",
        subcircuit=task.subcircuit,
        model=task.name + recipe.netlist_suffix,
        ports=len(result.circuit.ports),
        elements=result.circuit.size,
        method=result.method,
        rms=float(result.rms),
        passive=bool(result.passive),
        message=" ".join((*result.warnings, *result.cautions, *result.advice, *stopped, *notes)),
    )
    return Outcome(row, texts, result.input.sha256, result.stopped and result.options.time_limit is None)
