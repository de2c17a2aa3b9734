"""Writing files safely: none replaces an input, and none is left half written."""

import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from synth.errors import InputError
from synth.io.text import naming

_DRAFT = re.compile(r"\.synth-[0-9a-f]{16}\.tmp")
_STREAM = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/self/fd/\d+")
_LONGEST_HEAD = 200  # bytes


def check_writable(paths: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Refuse outputs that cannot be written, or that would replace an input or each other."""
    sources = {_identity(path): path for path in inputs}
    outputs: dict[object, Path] = {}
    for path in paths:
        with naming(path, "write"):
            identity, target = _identity(path), _resolve(path)
            if path.is_dir():
                raise InputError(f"cannot write {path}: it is a directory")
            if identity in sources and path.is_file():
                raise InputError(f"cannot write {path}: it is the input {sources[identity]}")
            if _is_stream(path):
                continue
            if identity in outputs:
                raise InputError(f"cannot write {path}: it is the same file as the output {outputs[identity]}")
            if not target.parent.is_dir():
                raise InputError(f"cannot write {path}: the folder {target.parent} does not exist")
            if not all(os.access(place, os.W_OK) for place in (target.parent, target) if place.exists()):
                raise InputError(f"cannot write {path}: permission denied")
            outputs[identity] = path


def check_ours(path: Path, mark: str, what: str) -> None:
    """Refuse to replace a file unless it is empty, or its first line has the `mark` that we write there."""
    with naming(path, "write"):
        if not path.is_file() or _is_stream(path):
            return
        with path.open("rb") as file:
            first = file.readline(_LONGEST_HEAD)
    if first and mark.encode() not in first:
        raise InputError(f"cannot write {path}: it would replace {what}. Choose another name, or remove that file")


def encode_text(text: str) -> bytes:
    """Return the bytes that `write_files` writes for a text."""
    return text.encode(errors="replace")


def write_files(
    texts: Mapping[Path, str], inputs: Iterable[Path] = (), *, last_check: Callable[[Path], None] | None = None
) -> None:
    """Write UTF-8 files. None is replaced until all are on the disk in full beside their targets.

    `last_check` is called with each path just before the file takes its place, and may raise to prevent that.
    """
    check_writable(texts, inputs)
    contents = {path: encode_text(text) for path, text in texts.items()}
    drafts = {
        path: _resolve(path).with_name(f".synth-{secrets.token_hex(8)}.tmp") for path in texts if not _is_stream(path)
    }
    try:
        for path in sorted(texts, key=lambda path: path not in drafts):  # streams last: they cannot be taken back
            with naming(path, "write"):
                if path in drafts:
                    _write_draft(drafts[path], contents[path])
                else:
                    with path.open("ab") as stream:
                        stream.write(contents[path])
        for path, draft in drafts.items():
            with naming(path, "write"):
                if last_check:
                    last_check(path)
                if path.exists():
                    shutil.copymode(path, draft)
                draft.replace(_resolve(path))
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
    for folder in {draft.parent for draft in drafts.values()}:
        flush_folder(folder)


def remove_drafts(folder: Path) -> None:
    """Clear away what `write_files` left in a process that was killed."""
    for path in folder.glob(".synth-*.tmp"):
        if _DRAFT.fullmatch(path.name):
            with suppress(OSError):
                path.unlink()


def write_through(path: Path, mode: str, content: bytes) -> None:
    """Returns once the bytes are on the disk."""
    with path.open(mode) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def flush_folder(folder: Path) -> None:
    """Makes the names of new files last, on the systems that can."""
    with suppress(OSError), _open_descriptor(folder, os.O_RDONLY) as descriptor:
        os.fsync(descriptor)


def _write_draft(draft: Path, content: bytes) -> None:
    """On Linux the file gets its name only when it is whole, so that not even a kill leaves part of one."""
    if nameless := getattr(os, "O_TMPFILE", 0):
        with suppress(OSError), _open_descriptor(draft.parent, nameless | os.O_WRONLY) as descriptor:
            handle = Path(f"/proc/self/fd/{descriptor}")
            write_through(handle, "wb", content)
            os.link(handle, draft, src_dir_fd=descriptor)  # only with a descriptor does Python follow the handle
            return
    write_through(draft, "xb", content)


@contextmanager
def _open_descriptor(path: Path, flags: int) -> Iterator[int]:
    descriptor = os.open(path, flags, 0o666)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _resolve(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _identity(path: Path) -> object:
    """Equal for all names of one file, through symbolic and hard links."""
    try:
        status = path.stat()
    except OSError:
        return _resolve(path)
    return status.st_dev, status.st_ino


def _is_stream(path: Path) -> bool:
    """A device or pipe. /dev/stdout counts even when the shell has pointed it at a file."""
    return bool(_STREAM.fullmatch(path.absolute().as_posix())) or (path.exists() and not path.is_file())
