"""One new file outside any output folder."""

from contextlib import suppress
from pathlib import Path

from fdigen.base.errors import FdigenError, InputError


def create_file(path: Path, content: str) -> None:
    """Raises InputError if something is there already."""
    try:
        stream = path.open("xb")
    except FileExistsError:
        raise InputError(f"{path} exists already; move it away or give another name") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from error
    try:
        with stream:
            stream.write(content.encode())
    except OSError as error:
        with suppress(OSError):
            path.unlink()
        raise FdigenError(f"could not write {path}: {error.strerror}") from error
