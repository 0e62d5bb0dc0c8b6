"""Changes several files of a folder as one step.

Everything that needs time or space happens in a work folder: the new contents, copies of the old
ones, and last a journal. Only renames follow, and deleting the journal ends the change. While the
journal exists the change can be undone, by this run or, if it was killed, by the next.
"""

import json
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from fdigen.base import interrupts
from fdigen.base.errors import FdigenError
from fdigen.storage.manifest import (
    digest,
    digest_on_disk,
    folders_of,
    is_below,
    link_on_the_way,
)

WORK = ".fdigen-work"
_JOURNAL = "journal"
_WORK_FILE = re.compile(r"(new|old)-\d+|journal(-draft)?")
_LOCK_SECONDS = 30.0


def apply(folder: Path, changes: Mapping[str, bytes | None]) -> None:
    """Write each file in order, or delete it where its content is None. Hold the lock."""
    work = folder / WORK
    work.mkdir(exist_ok=True)
    try:
        journal = []
        for index, (path, content) in enumerate(changes.items()):
            if content is not None:
                _write(work / f"new-{index}", content)
            if (folder / path).exists():
                _write(work / f"old-{index}", (folder / path).read_bytes())
            journal.append([path, None if content is None else digest(content)])
        _write(work / f"{_JOURNAL}-draft", json.dumps(journal).encode())
        with interrupts.deferred():
            (work / f"{_JOURNAL}-draft").replace(work / _JOURNAL)
            for index, (path, content) in enumerate(changes.items()):
                _put(None if content is None else work / f"new-{index}", folder / path)
            (work / _JOURNAL).unlink()
            _prune(folder, changes)
    finally:
        with interrupts.deferred():
            recover(folder)


def unfinished(folder: Path) -> list[str]:
    """The paths of a change that was begun and not finished. Hold the lock."""
    return [path for path, _ in _read_journal(folder / WORK / _JOURNAL) if is_below(path)]


def recover(folder: Path) -> None:
    """Undo a change that was not finished, and clear the work folder away. Hold the lock."""
    work = folder / WORK
    if work.is_symlink() or not work.is_dir():
        return
    entries = _read_journal(work / _JOURNAL)
    for index, (path, written) in reversed(list(enumerate(entries))):
        if not is_below(path) or link_on_the_way(folder, path):
            continue
        # Any other content is the old one, or an edit that the user has made since.
        if digest_on_disk(folder, path) == written:
            old = work / f"old-{index}"
            _restore(old, folder / path)
    (work / _JOURNAL).unlink(missing_ok=True)
    _prune(folder, (path for path, _ in entries if is_below(path)))
    for file in work.iterdir():
        if _WORK_FILE.fullmatch(file.name):
            file.unlink()
    with suppress(OSError):
        work.rmdir()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of the folder. The lock ends with the process, however that ends."""
    deadline = time.monotonic() + _LOCK_SECONDS
    while (handle := _try_lock(folder)) is None:
        if time.monotonic() > deadline:
            raise FdigenError(f"another run is still writing to {folder}; let it end, or stop it")
        time.sleep(0.02)
    try:
        yield
    finally:
        os.close(handle)


def _try_lock(folder: Path) -> int | None:
    if sys.platform == "win32":
        try:
            return os.open(folder / ".fdigen-lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
        except FileExistsError:
            return None
        except PermissionError:
            # Windows says this of a file that is being deleted, too.
            if os.path.lexists(folder / ".fdigen-lock"):
                return None
            raise
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(handle)
        return None
    except OSError:
        pass  # some network file systems cannot lock a folder
    return handle


def _read_journal(file: Path) -> list[tuple[str, str | None]]:
    try:
        return [(str(path), written) for path, written in json.loads(file.read_bytes())]
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError, RecursionError):
        return []


def _write(file: Path, content: bytes) -> None:
    with file.open("xb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())  # a full disk may only say so here


def _put(source: Path | None, target: Path) -> None:
    if source is None:
        target.unlink(missing_ok=True)
    else:
        target.parent.mkdir(parents=True, exist_ok=True)
        source.replace(target)


def _restore(old: Path, target: Path) -> None:
    _put(old if old.is_file() and not old.is_symlink() else None, target)


def _prune(folder: Path, paths: Iterable[str]) -> None:
    """Remove the folders that deleting these files has left empty."""
    for path in paths:
        if not link_on_the_way(folder, path):
            with suppress(OSError):
                for parent in folders_of(path):
                    (folder / parent).rmdir()
