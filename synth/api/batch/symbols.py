"""The symbols of a batch. They are made from the stored results, so a model that is not fitted again has one too."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from synth.api.batch import store
from synth.api.batch.ledger import Ledger, write_outputs
from synth.api.batch.task import Task
from synth.errors import InputError
from synth.io.handover import check_binding, make_symbol
from synth.io.spice_names import default_pins
from synth.io.symbols.formats import check_library, format_library, format_symbol, link_netlist, symbol_format_of
from synth.io.symbols.symbol import Symbol
from synth.io.writing import write_files


@dataclass(frozen=True)
class Shelf:
    """A shelf says where the symbols for an `editor` go, and by which paths they find their netlists.

    Each is bound to its own netlist. Xschem includes that for every placed part, and would repeat a whole library.
    """

    editor: str
    links: Mapping[str, str]  # by the name of the task
    files: Mapping[str, Path]

    @property
    def is_one_file(self) -> bool:
        return self.editor == "kicad"

    @property
    def paths(self) -> list[Path]:
        return list(dict.fromkeys(self.files.values()))


def plan_shelf(path: Path, folder: Path, tasks: Sequence[Task], say: Callable[[str], object]) -> Shelf:
    """Name the files before any fit. A vendor's part whose name the editor cannot carry is left out."""
    editor, dialect = symbol_format_of(path), tasks[0].recipe.dialect
    check_binding(link_netlist(folder / store.library_name(dialect), path.parent, editor), editor, dialect)
    check_library(path)
    drafts = {}
    for task in tasks:
        link = link_netlist(store.list_outputs(folder, task)[task.recipe.netlist_suffix], path.parent, editor)
        try:
            format_symbol(draft := Symbol(task.subcircuit, default_pins(1), link), editor)
            drafts[task.name] = draft
        except InputError as error:
            say(f"{task.label} gets no symbol: {error}")
    names = format_library(list(drafts.values()), editor)
    paths = [path] * len(drafts) if editor == "kicad" else [path.with_name(name) for name in names]
    if not paths:
        raise InputError(f"no part of this batch can have a symbol in {path}")
    links = {name: draft.netlist for name, draft in drafts.items()}
    return Shelf(editor, links, dict(zip(drafts, paths, strict=True)))


def write_shelf(shelf: Shelf, folder: Path, ledger: Ledger, tasks: Sequence[Task]) -> None:
    """Write a symbol for each finished task. Files that the user did not name are guarded by the ledger."""
    from synth.result import read_result

    symbols = {}
    for task in (task for task in tasks if task.name in shelf.files):
        result = read_result(store.list_outputs(folder, task)[".json"])
        symbols[task.name] = make_symbol(result, task.subcircuit, task.recipe.pins, shelf.links[task.name])
    if shelf.is_one_file:
        (text,) = format_library(list(symbols.values()), shelf.editor).values()
        write_files({shelf.paths[0]: text})
    else:
        write_outputs(ledger, {shelf.files[name]: format_symbol(own, shelf.editor) for name, own in symbols.items()})
