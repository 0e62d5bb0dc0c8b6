"""Decides what may be written, replaced and removed in an output folder."""

import itertools
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from fdigen.base.errors import FdigenError, InputError
from fdigen.base.results import Files
from fdigen.storage import transaction
from fdigen.storage.manifest import (
    MANIFEST,
    digest,
    digest_on_disk,
    folders_of,
    is_below,
    link_on_the_way,
    manifest_text,
    read_manifest,
)

_WAY_OUT = "move it away or choose another output folder"


def recover(folder: str | Path) -> None:
    """Undo the change of a run that was killed while it published. Call this before reading.

    It also waits for a run that is publishing now. A whole folder is not written to.
    """
    folder = Path(folder)
    try:
        if os.path.lexists(folder / transaction.WORK):
            with transaction.locked(folder):
                if transaction.unfinished(folder):
                    transaction.recover(folder)
    except OSError as error:
        raise InputError(
            f"a run was killed while it wrote to {folder}, and its change cannot be undone "
            f"({error.strerror}); make the folder writable, or build into another"
        ) from error


def check_target(folder: str | Path, paths: Iterable[str]) -> None:
    """Raise InputError if these files could not be published. Recovers the folder first."""
    folder = Path(folder)
    try:
        _check_folder(folder)
        if folder.is_dir():
            with transaction.locked(folder):
                transaction.recover(folder)
                _check_paths(folder, paths, read_manifest(folder))
    except OSError as error:
        raise InputError(f"{folder} cannot be the output folder: {error.strerror}") from error


def publish(folder: str | Path, files: Files, *, keep: tuple[str, ...] = ()) -> list[str]:
    """Put the files in place, all or none, and remove fdigen's other ones.

    Those whose paths start with one of `keep` stay.
    Returns a message for each generated file that the user had edited, which is kept beside it.
    """
    folder = Path(folder)
    contents = {path: text.encode(errors="backslashreplace") for path, text in files.items()}
    created: list[Path] = []
    try:
        _check_folder(folder)
        created = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        with transaction.locked(folder):
            transaction.recover(folder)
            changes, messages = _plan(folder, contents, keep)
            transaction.apply(folder, changes)
    except OSError as error:
        raise FdigenError(
            f"could not write to {folder}: {error.strerror}. What it held is unchanged."
        ) from error
    finally:
        for path in created:
            with suppress(OSError):
                path.rmdir()  # only if nothing arrived in it
    return messages


def outdated(folder: str | Path, files: Files) -> list[str]:
    """The paths that are missing, differ, or are left over beside these files. Writes nothing.

    Those that a killed run was changing count too, because the next command will undo that.
    """
    folder = Path(folder)
    subfolders = {path.split("/")[0] for path in files}
    unfinished = []
    try:
        if os.path.lexists(folder / transaction.WORK):
            with transaction.locked(folder):
                unfinished = transaction.unfinished(folder)
        changed = [
            path
            for path, text in files.items()
            if digest_on_disk(folder, path) != digest(text.encode(errors="backslashreplace"))
        ]
        left_over = [
            path
            for path in read_manifest(folder)
            if path not in files and path.split("/")[0] in subfolders and (folder / path).exists()
        ]
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}") from error
    return sorted({*changed, *left_over, *unfinished})


def _plan(
    folder: Path, contents: Mapping[str, bytes], keep: tuple[str, ...]
) -> tuple[dict[str, bytes | None], list[str]]:
    ours = read_manifest(folder)
    wanted = {path: digest(content) for path, content in contents.items()}
    stale = [path for path in ours if path not in wanted and not path.startswith(keep)]
    # A file that already holds the right text is left alone, so that make does not rebuild it.
    on_disk = {path: digest_on_disk(folder, path) for path in (*stale, *wanted)}
    differing = [path for path in wanted if on_disk[path] != wanted[path]]
    _check_paths(folder, differing, ours)

    changes: dict[str, bytes | None] = {}
    messages = []
    for path in (*stale, *differing):
        if path in ours and on_disk[path] not in (None, ours[path]):
            spare = _spare_name(folder, path)
            changes[spare] = (folder / path).read_bytes()
            messages.append(f"{folder / path} had been edited; that version is now {spare}")
    removed = [path for path in stale if on_disk[path]]
    changes |= dict.fromkeys(removed)
    respelt = {path.lower() for path in removed}  # one file, where letter case is ignored
    changes |= {p: contents[p] for p in wanted if p in differing or p.lower() in respelt}
    record = {path: held for path, held in ours.items() if path.startswith(keep)} | wanted
    if record != ours:
        changes[MANIFEST] = manifest_text(record).encode()
    return changes, messages


def _spare_name(folder: Path, path: str) -> str:
    names = (f"{path}.edited{f'-{count}' if count > 1 else ''}" for count in itertools.count(1))
    return next(name for name in names if not os.path.lexists(folder / name))


def _check_folder(folder: Path) -> None:
    if "\0" in str(folder):
        raise InputError("the name of the output folder contains a null character")
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is not a folder; {_WAY_OUT}")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest} is not writable; choose another output folder")
    with suppress(FileNotFoundError):
        folder.stat()  # a name that is too long shows here


def _check_paths(folder: Path, paths: Iterable[str], ours: Mapping[str, str]) -> None:
    for path in (*paths, MANIFEST, f"{transaction.WORK}/journal"):
        if not is_below(path):
            raise InputError(f"{path!r} is not a path below the output folder")
        if link := link_on_the_way(folder, path):
            raise InputError(f"{link} is a link, and fdigen does not write through one; {_WAY_OUT}")
        for parent in (folder / name for name in folders_of(path)):
            if parent.exists() and not parent.is_dir():
                raise InputError(f"{parent} is a file where a folder is needed; {_WAY_OUT}")
        file = folder / path
        if file.exists() and not (file.is_file() and _is_ours(folder, path, ours)):
            raise InputError(f"{file} exists and fdigen has no record of writing it; {_WAY_OUT}")


def _is_ours(folder: Path, path: str, ours: Mapping[str, str]) -> bool:
    if path == MANIFEST or path in ours:
        return True
    twins = (folder / other for other in ours if other.lower() == path.lower())
    return any(twin.exists() and twin.samefile(folder / path) for twin in twins)
