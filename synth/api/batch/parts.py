"""Which files a batch fits, and what their models are called."""

import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from urllib.parse import quote

from synth.api.batch.summary import HEADER, LIBRARY
from synth.errors import InputError
from synth.io.netlist_sweep import is_netlist, read_head
from synth.io.spice_library import list_parts, read_library
from synth.io.spice_names import keep_name, subcircuit_name
from synth.io.tables.reader import holds_sweep
from synth.io.text import read_text

MAX_FILES = 100_000

_DATA_SUFFIX = re.compile(r"\.([syzgh](\d+|n)p|ts|csv)", re.IGNORECASE)
_TOUCHSTONE_START = re.compile(r"\[version\].*|#(\s*([kmg]?hz|[syzgh]|db|ma|ri|r\s*[-+.,\de]+)\b)+", re.IGNORECASE)
_OURS = re.compile(r"(\*|//) .*written by lumpsynth")
_NAME_BYTES = 240  # with a suffix, within what file systems allow


@dataclass(frozen=True)
class DataFile:
    """A data file has a path, a stem for its outputs, and a name for its model. `subckt` is its part of a library."""

    path: Path
    name: str
    subcircuit: str
    subckt: str | None = None


def find_parts(
    places: Iterable[Path], dialect: str, *, sweeps: bool = False, subckt: str | None = None
) -> list[DataFile]:
    """List each file that is named, and the data files in and below each folder, once each.

    If the batch `sweeps`, a netlist gives each of its parts, or only `subckt`, and a folder that has no data gives its
    netlists.
    """
    found: dict[tuple[Path, str | None], Path] = {}
    for place in places:
        for path in _search_folder(place, sweeps) if os.path.isdir(place) else [place]:  # noqa: PTH112 (never raises)
            if not _is_summary(path):
                real = Path(os.path.realpath(path.parent), path.name)
                for part in list_subcircuits(path, subckt) if sweeps and is_netlist(path) else [None]:
                    found.setdefault((real, part), path)
            if len(found) > MAX_FILES:
                raise InputError(f"a batch is limited to {MAX_FILES:,} files")
    if not found:
        others = ", and no netlist" if sweeps else ". For netlists, give --band"
        raise InputError(f"found no Touchstone file or CSV table to fit{others}")
    # A part is named as if it were a file in a folder that is its library.
    stand_ins = [real if part is None else real / f"{quote(part, safe='+')}.part" for real, part in found]
    names = _choose_names(stand_ins, dialect)
    plain = [subcircuit_name(name, dialect) for name in names]
    wanted = [keep_name(part, dialect) if part else own for (_, part), own in zip(found, plain, strict=True)]
    claims = Counter(name for pair in zip(wanted, plain, strict=True) for name in set(map(str.lower, pair)))
    return [
        DataFile(path, name, kept if claims[kept.lower()] == 1 else own, part)
        for ((_, part), path), name, own, kept in zip(found.items(), names, plain, wanted, strict=True)
    ]


def list_subcircuits(path: Path, subckt: str | None = None) -> Sequence[str | None]:
    """List the parts of a library. One that cannot be read is left to fail in its own row."""
    if subckt is None and path.is_file():
        with suppress(InputError):
            return [part.name for part in list_parts(read_library(read_text(path), str(path)))]
    return [subckt]


def _search_folder(folder: Path, sweeps: bool) -> Iterator[Path]:
    """Yield the data. Netlists beside data are its models or test benches, so they count only where there is none."""
    has_data = False
    for path in _list_files(folder):
        if (_DATA_SUFFIX.fullmatch(path.suffix) or _is_touchstone(path) or _is_table(path)) and not _is_summary(path):
            has_data = True
            yield path
    if sweeps and not has_data:
        yield from (path for path in _list_files(folder) if is_netlist(path) and not _OURS.match(read_head(path)))


def _list_files(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"cannot read the folder {error.filename}: {str(error.strerror).lower()}")

    for parent, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for path in (Path(parent, name) for name in sorted(files) if not name.startswith(".")):
            if path.is_file() or not path.exists():  # reading a pipe would never end
                yield path


def _is_summary(path: Path) -> bool:
    return path.suffix.lower() == ".csv" and read_head(path).startswith(HEADER)


def _is_table(path: Path) -> bool:
    return holds_sweep(read_head(path), path.suffix)


def _is_touchstone(path: Path) -> bool:
    """Tell whether an option line comes first, after any comments and a title."""
    lines = [text for line in read_head(path).split("\n") if (text := line.partition("!")[0].strip())]
    return any(_TOUCHSTONE_START.fullmatch(line[:200]) for line in lines[:2])


def _choose_names(paths: list[Path], dialect: str) -> list[str]:
    """Choose names that differ even as subcircuits, in which case is ignored.

    All files that want one name give it up, and none is numbered. So adding a file can make a name vanish from the
    library, which a simulator reports, but does not hand it to another part.
    """
    levels = zip(*(path.parent.parts for path in paths), strict=False)
    shared = len(list(takewhile(lambda level: len(set(level)) == 1, levels)))
    choices = [_propose_names(Path(*path.parts[shared:])) for path in paths]
    while True:
        keys = [subcircuit_name(names[0], dialect).lower() for names in choices]
        claims = Counter([LIBRARY, *keys])
        clashing = [names for names, key in zip(choices, keys, strict=True) if claims[key] > 1 and names[1:]]
        if not clashing:
            return [names[0] for names in choices]
        for names in clashing:
            del names[0]


def _propose_names(path: Path) -> list[str]:
    """List names, from the plainest to one that is sure to be unique."""
    mark = hashlib.sha256(os.fsencode(path.as_posix())).hexdigest()
    placed = "_".join((*path.parent.parts, path.stem))
    names = [path.stem, placed, f"{placed}_{path.suffix[1:]}", f"{path.stem[:32]}_{mark[:6]}", f"part_{mark[:32]}"]
    return [name for name in names if len(os.fsencode(name)) <= _NAME_BYTES]
