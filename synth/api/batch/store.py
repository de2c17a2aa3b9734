"""The output folder. A receipt is written after each model's files, and tells a later run that they are current."""

import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import get_type_hints

from synth.api.batch.ledger import Ledger, describe_text, write_outputs
from synth.api.batch.summary import LIBRARY, LibraryRow
from synth.api.batch.task import Outcome, Recipe, Task
from synth.errors import InputError
from synth.io.dialects import DIALECTS
from synth.io.text import read_bytes, read_text
from synth.io.writing import write_files

FORMAT_VERSION = 1
RECEIPTS = ".synth"
SUMMARY = "summary.csv"

# The command passes the defaults of `fit` that a caller in Python leaves out, and they may share a folder.
_UNSAID = {"method": "auto", "polish": True, "allow_active": False, "limits": {}, "curves": {}, "effort": 1.0}
_FIELD_TYPES = {name: hint for name, hint in get_type_hints(LibraryRow).items() if name != "status"}


def library_name(dialect: str) -> str:
    return LIBRARY + (".scs" if dialect == "spectre" else ".lib")


def list_outputs(folder: Path, task: Task) -> dict[str, Path]:
    """Return the paths of a task's outputs, by suffix."""
    return {suffix: folder / (task.name + suffix) for suffix in task.recipe.suffixes}


def receipt_path(folder: Path, task: Task) -> Path:
    return folder / RECEIPTS / f"{task.name}.json"


def ledger_path(folder: Path) -> Path:
    return folder / RECEIPTS / "ledger.jsonl"


def fingerprint(recipe: Recipe) -> str:
    """Hash what decides the model of a recipe. A page is only one more output, and does not count."""
    options = {name: value for name, value in recipe.options.items() if repr(value) != repr(_UNSAID.get(name))}
    options |= {name: _hash_file(path) for name, path in recipe.files.items()}
    options |= {"pins": recipe.pins} if recipe.pins else {}
    text = json.dumps([recipe.version, recipe.dialect, options], sort_keys=True, default=_to_plain)
    return hashlib.sha256(text.encode()).hexdigest()


def save(folder: Path, ledger: Ledger, task: Task, recipe_print: str, outcome: Outcome) -> None:
    paths = list_outputs(folder, task)
    write_outputs(ledger, {paths[suffix]: text for suffix, text in outcome.texts.items()})
    if not outcome.interrupted:
        receipt = {
            "format_version": FORMAT_VERSION,
            "source": _describe_source(task, outcome.sha256, recipe_print),
            # The digests are of the texts, as the files may have been edited already.
            "outputs": {suffix: describe_text(paths[suffix], text)[1] for suffix, text in outcome.texts.items()},
            "row": asdict(outcome.row),
        }
        write_files({receipt_path(folder, task): json.dumps(receipt, indent=1) + "\n"})


def finished(folder: Path, task: Task, recipe_print: str) -> LibraryRow | None:
    """Return the row of an earlier run, if it had this data and recipe and its outputs are untouched."""
    try:
        receipt = json.loads(read_text(receipt_path(folder, task)))
        row = LibraryRow(**receipt["row"])
        is_current = (
            receipt["format_version"] == FORMAT_VERSION
            and task.path.is_file()
            and receipt["source"] == _describe_source(task, _hash_file(task.path), recipe_print)
            and all(
                receipt["outputs"][suffix] == _hash_file(path) for suffix, path in list_outputs(folder, task).items()
            )
            and all(isinstance(getattr(row, name), hint) for name, hint in _FIELD_TYPES.items())
            and row.status in ("met", "missed")
            and row.rms is not None
            and row.model == task.name + task.recipe.netlist_suffix
        )
    except (InputError, ValueError, LookupError, TypeError, RecursionError):  # missing or damaged: fit again
        return None
    return replace(row, file=task.label, reused=True) if is_current else None


def format_library(folder: Path, rows: Iterable[LibraryRow], recipe: Recipe) -> str:
    netlists = [read_text(folder / row.model) for row in rows if row.model]
    comment = DIALECTS[recipe.dialect].comment
    return "\n".join(
        (f"{comment} A library written by lumpsynth {recipe.version}. {SUMMARY} lists its models.\n", *netlists)
    )


def _describe_source(task: Task, sha256: str, recipe_print: str) -> list[str]:
    return [task.path.name, sha256, recipe_print, *(() if task.subckt is None else (task.subckt, task.subcircuit))]


def _hash_file(path: Path) -> str:
    return hashlib.sha256(read_bytes(path)).hexdigest()


def _to_plain(value: object) -> object:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return list(value) if isinstance(value, Iterable) else repr(value)
