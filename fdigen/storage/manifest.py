"""The record of which files in an output folder are fdigen's, and of what they held."""

import hashlib
import json
from pathlib import Path, PurePosixPath

from fdigen.base.errors import InputError
from fdigen.base.textfile import read_text

MANIFEST = ".fdigen-files.json"
_FORMAT = 1


def digest(content: bytes) -> str:
    """The same for a checkout that turned line ends into CRLF."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def digest_on_disk(folder: Path, path: str) -> str | None:
    """None unless it is an ordinary file, reached without following a link."""
    file = folder / path
    if link_on_the_way(folder, path) or not file.is_file():
        return None
    return digest(file.read_bytes())


def is_below(path: str) -> bool:
    """Whether a stored path stays below its folder, on any operating system."""
    return not set(path) & set("\\:\0") and not set(path.split("/")) & {"", ".", ".."}


def folders_of(path: str) -> list[str]:
    """`a/b` and `a` for `a/b/c`."""
    return [str(parent) for parent in PurePosixPath(path).parents[:-1]]


def link_on_the_way(folder: Path, path: str) -> Path | None:
    steps = (folder / step for step in (path, *folders_of(path)))
    return next((step for step in steps if step.is_symlink()), None)


def read_manifest(folder: Path) -> dict[str, str]:
    """Digests by path. Anyone can edit the file, so paths that leave the folder are dropped."""
    file = folder / MANIFEST
    if not file.exists():
        return {}
    try:
        stored = json.loads(read_text(file))
        if stored["format"] != _FORMAT:
            raise ValueError("another format")
        files = stored["files"].items()
        return {path: str(held) for path, held in files if is_below(path) and path != MANIFEST}
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{file}, the list of the files that fdigen wrote, is damaged or comes from a newer "
            "fdigen; restore it, delete it along with the generated files, or use another folder"
        ) from error


def manifest_text(digests: dict[str, str]) -> str:
    return json.dumps({"format": _FORMAT, "files": digests}, indent=2, sort_keys=True) + "\n"
