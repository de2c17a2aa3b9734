"""The index page of a batch: each row with what its stored result adds, and the links to its files."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from synth.api.batch.summary import LibraryRow, tally
from synth.errors import InputError
from synth.report.index_page import Entry, enter_fit, render_index_page
from synth.result import read_result


def format_index(rows: Mapping[str, LibraryRow], folder: Path, index: Path, listings: Sequence[str]) -> str:
    """Return the page that will lie at `index`. `rows` go by the stems of their outputs, which are in `folder`.

    `listings` are the names of the files there that cover the whole batch.
    """
    way = find_way(folder, index)

    def link(name: str) -> str:
        return way + quote(os.fsencode(name))

    entries = [_enter(row, stem, folder, link) for stem, row in rows.items()]
    return render_index_page(entries, tally(list(rows.values())), {name: link(name) for name in listings})


def find_way(folder: Path, index: Path) -> str:
    """Return the start of a link from the page `index` into `folder`: relative, so that both can move together.

    A browser takes ".." off the address as it was typed, whatever symbolic links that went through. So a relative way
    must hold both from the page's given place and from its real one. Failing that, the link is absolute.
    """
    starts = (Path(os.path.abspath(index)).parent, index.resolve().parent)  # noqa: PTH100 (keeps the links)
    ends = (Path(os.path.abspath(folder)), folder.resolve())  # noqa: PTH100
    for start, end in zip(starts, ends, strict=True):
        with suppress(ValueError):  # they are on two drives
            way = Path(os.path.relpath(end, start))
            if all(Path(os.path.normpath(place / way)).resolve() == folder.resolve() for place in starts):
                return "".join(f"{quote(os.fsencode(step))}/" for step in way.parts)
    return f"{folder.resolve().as_uri().rstrip('/')}/"


def _enter(row: LibraryRow, stem: str, folder: Path, link: Callable[[str], str]) -> Entry:
    entry = Entry(row.file, row.status, remarks=row.message)
    if not row.model:
        return entry
    with suppress(InputError):  # the result was moved during the run, and the row is all that is known
        links = {"page": link(f"{stem}.html"), "netlist": link(row.model), "json": link(f"{stem}.json")}
        entry = enter_fit(entry, row.subcircuit or stem, links, read_result(folder / f"{stem}.json"))
    return entry
