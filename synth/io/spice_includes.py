"""The other files that a netlist names. Their circuits are not read, but no output may replace them."""

import re
from contextlib import suppress
from pathlib import Path

from synth.errors import InputError
from synth.io.netlist_sweep import is_netlist
from synth.io.text import read_text

_INCLUDE = re.compile(r"""^[ \t]*\.(?:include|inc|lib)[ \t]+(?:"([^"\n]+)"|'([^'\n]+)'|(\S+))""", re.I | re.M)


def find_included(netlist: Path) -> list[Path]:
    """Return the files that a netlist includes, directly or through others.

    Some simulators look beside the including file and some in the working folder, so both count.
    """
    found: dict[Path, Path] = {}
    waiting = [netlist] if is_netlist(netlist) else []
    while waiting:
        for path in _list_named(waiting.pop()):
            with suppress(OSError, ValueError):  # it is no name of a file
                if path.is_file() and path.resolve() not in found:
                    found[path.resolve()] = path
                    waiting.append(path)
    return list(found.values())


def _list_named(path: Path) -> list[Path]:
    with suppress(InputError, OSError):
        names = ["".join(forms) for forms in _INCLUDE.findall(read_text(path) if path.is_file() else "")]
        return [folder / name for name in names for folder in (path.parent, Path())]
    return []
