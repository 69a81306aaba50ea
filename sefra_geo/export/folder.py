"""Replacing results on disk so that a failure, or a kill, never costs the earlier ones.

New files are written in full to a hidden folder, and only then moved into place. Those moves are
listed in a journal beforehand, and undone if they are interrupted: at once after an error, or by
the next run after a kill. A file that no run wrote is never deleted.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import os
import shutil
import signal
import uuid
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from ..messages import InputError, warn

RECORD = "run.json"
_WORK = ".sefra-writing"
_LOCK = ".sefra-lock"
_WAIT = 120  # seconds, for another run to finish writing


@contextlib.contextmanager
def _explained(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{place}: it cannot be written ({error.strerror or error}). Check the path, its "
            "permissions and the free space. Whatever was there before is unchanged."
        ) from None


def _write(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def write_file(path: Path, data: bytes) -> None:
    """Replace one file, or leave it as it was."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    with _explained(path):
        try:
            _write(draft, data)
            draft.replace(path)
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()


def check_writable(folder: Path) -> None:
    """Fail before the work is done, and without creating anything, if it could not be saved."""
    nearest = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
    )
    if not nearest.is_dir():
        raise InputError(f"{nearest}: this is a file, not a folder. Choose another output folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest}: permission to write there is denied. Choose another folder.")


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_folder(
    folder: Path,
    files: Iterable[tuple[str, bytes]],
    record: Callable[[], dict[str, Any]],
    inputs: Iterable[Path] = (),
) -> None:
    """Replace the earlier results in a folder by ``files`` and a ``run.json`` that lists them."""
    import filelock

    work = folder / _WORK
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(folder / _LOCK, timeout=_WAIT):
            _undo(folder)
            try:
                hashes = {}
                for name, data in files:
                    _write(work / "new" / name, data)
                    hashes[name] = hashlib.sha256(data).hexdigest()
                moves = _plan(folder, list(hashes), {path.resolve() for path in inputs})
                text = json.dumps(record() | {"outputs": hashes}, indent=2, ensure_ascii=False)
                _write(work / "new" / RECORD, text.encode(errors="backslashreplace") + b"\n")
                write_file(work / "journal", json.dumps(moves).encode())
                with _uninterrupted():
                    for source, target in moves:
                        (folder / target).parent.mkdir(parents=True, exist_ok=True)
                        (folder / source).replace(folder / target)
                    (work / "journal").unlink()
            finally:
                _undo(folder)


def earlier_outputs(folder: Path) -> dict[str, str] | None:
    """The hash of each file that the run recorded in a folder wrote; None if there is no record."""
    try:
        outputs = json.loads((folder / RECORD).read_bytes())["outputs"]
        return {name: str(digest) for name, digest in outputs.items() if _within(name)}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


def _within(name: str) -> bool:
    return not (PurePosixPath(name).is_absolute() or Path(name).anchor or ".." in Path(name).parts)


def _plan(folder: Path, names: list[str], inputs: set[Path]) -> list[tuple[str, str]]:
    """The moves that clear the way and bring the new files in.

    The record goes first and comes back last, so a folder that has one is always whole.
    """
    earlier = earlier_outputs(folder)
    moves = []
    for name in dict.fromkeys([RECORD, *names, *(earlier or {})]):
        path, replaced = folder / name, name == RECORD or name in names
        if not os.path.lexists(path) or (path.resolve() in inputs and not replaced):
            continue
        if path.resolve() in inputs:
            raise InputError(
                f"{path}: this input would be overwritten. Choose another output folder."
            )
        if earlier is not None and (
            name == RECORD or (path.is_file() and sha256(path) == earlier.get(name))
        ):
            moves.append((name, f"{_WORK}/old/{name}"))
        elif replaced:
            spare = (path.with_stem(f"{path.stem}.kept-{n}") for n in range(1, 10**6))
            kept = next(option for option in spare if not os.path.lexists(option))
            warn(f"{path} was edited, or not written by a run, so it is kept as {kept.name}.")
            moves.append((name, kept.relative_to(folder).as_posix()))
    return moves + [(f"{_WORK}/new/{name}", name) for name in [*names, RECORD]]


def _undo(folder: Path) -> None:
    """Reverse any moves that were left unfinished, and remove the hidden folder."""
    journal = folder / _WORK / "journal"
    if journal.exists():
        for source, target in reversed(json.loads(journal.read_bytes())):
            done = os.path.lexists(folder / target) and not os.path.lexists(folder / source)
            if done and _within(source) and _within(target):
                (folder / target).replace(folder / source)
        journal.unlink()
    shutil.rmtree(folder / _WORK, ignore_errors=True)


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and polite kills for a moment."""
    caught: list[int] = []
    previous = {}
    with contextlib.suppress(ValueError):  # only the main thread may handle signals
        for number in (signal.SIGINT, signal.SIGTERM):
            previous[number] = signal.signal(number, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)
        for pending in caught:
            signal.raise_signal(pending)
