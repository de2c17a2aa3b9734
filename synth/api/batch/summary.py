"""What became of each file of a batch, as a row, and the rows as CSV and JSON."""

import csv
import io
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass, fields
from typing import Literal

FORMAT_VERSION = 1
LIBRARY = "library"  # the stem of the combined netlist


@dataclass(frozen=True)
class LibraryRow:
    """A `LibraryRow` tells what became of one data file of `fit_library`.

    Attributes
    ----------
    file
        The path of the data. For a part of a library, its name follows in square brackets.
    status
        "met" or "missed" for the goal, "failed", or "pending" in the summary of a run that was stopped. Only the
        first two have a model, and so the fields from `subcircuit` to `passive`.
    subcircuit, model
        The name of the subcircuit, and that of its netlist in the output folder.
    ports, elements, method, rms, passive
        The model's size, the method that made it, its rms error in S, and the verdict on its passivity.
    message
        Why the fit failed or missed, and what is wrong with the data.
    reused
        Whether the model is from an earlier run.

    Examples
    --------
    >>> import synth
    >>> (row,) = synth.fit_library("examples/coil.s2p", "models", jobs=1, method="branch", tol=0.05)
    >>> row.status, row.subcircuit, row.ports, row.passive, row.reused
    ('met', 'coil', 2, True, False)
    """

    file: str
    status: Literal["met", "missed", "failed", "pending"]
    subcircuit: str | None = None
    model: str | None = None
    ports: int | None = None
    elements: int | None = None
    method: str | None = None
    rms: float | None = None
    passive: bool | None = None
    message: str = ""
    reused: bool = False

    def __str__(self) -> str:
        noun = "element" if self.elements == 1 else "elements"
        figures = f", {self.elements} {noun}, rms {self.rms:.3g}" if self.model else ""
        return f"{self.file}: {self.status}{figures}" + (f". {self.message}" if self.message else "")


_COLUMNS = [field.name for field in fields(LibraryRow)]
HEADER = ",".join(_COLUMNS[:4])  # by which a summary is told from data, even if columns are added


def tally(rows: Sequence[LibraryRow]) -> str:
    counts = Counter(row.status for row in rows)
    words = {"met": "met the goal", "missed": "missed it", "failed": "failed", "pending": "still to do"}
    verdicts = ", ".join(f"{counts[status]} {text}" for status, text in words.items() if status in {"met", *counts})
    reused = sum(row.reused for row in rows)
    earlier = f" ({reused} from an earlier run)" if reused else ""
    noun = "part" if any(row.file.endswith("]") for row in rows) else "file"
    return f"{len(rows)} {noun}{'' if len(rows) == 1 else 's'}: {verdicts}{earlier}"


def format_csv(rows: Sequence[LibraryRow]) -> str:
    text = io.StringIO()
    text.write(",".join(_COLUMNS) + "\n")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(
        [_escape_formulas(cell) if isinstance(cell, str) else cell for cell in astuple(row)] for row in rows
    )
    return text.getvalue()


def format_json(rows: Sequence[LibraryRow]) -> str:
    return json.dumps({"format_version": FORMAT_VERSION, "rows": [asdict(row) for row in rows]}, indent=1) + "\n"


def _escape_formulas(text: str) -> str:
    """Return text that no spreadsheet runs, even one that starts a new cell at each semicolon."""
    pieces = "".join(c if c.isprintable() else " " for c in text).split(";")
    return ";".join(f"'{piece}" if piece.lstrip(' "').startswith(tuple("=+-@")) else piece for piece in pieces)
