"""Reads a user's text file, however it was saved."""

import codecs
import stat
from pathlib import Path

from fdigen.base.errors import InputError

MAX_BYTES = 1_000_000

# UTF-32 comes first, since its little-endian mark starts like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# ° ± µ · are the same bytes in the Western, Central European, Cyrillic, Turkish and Baltic
# code pages of Windows. Accented letters are not.
_SAME_IN_WINDOWS_CODE_PAGES = frozenset(b"\xa0\xb0\xb1\xb5\xb7")


def read_text(path: str | Path, max_bytes: int = MAX_BYTES) -> str:
    """The file's text, with `\\n` line ends and no byte-order mark. Raises InputError."""
    return decode(Path(path), read_bytes(Path(path), max_bytes))


def decode(path: Path, data: bytes, any_code_page: bool = False) -> str:
    """The text in `data`, which came from `path`.

    Letters in a legacy code page are refused, since the file does not say which page it is.
    `any_code_page` lets them through as Western ones, for files in which only numbers count.
    """
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"{path} is damaged or is not a text file; save it again as UTF-8"
            ) from error
        text = _line_by_line(data) if any_code_page else _legacy_text(path, data)
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as plain text in UTF-8")
    # Old DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """The contents of a regular file. Raises InputError."""
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            what = "a folder" if stat.S_ISDIR(mode) else "a device or a pipe"
            raise InputError(f"{path} is {what}; give the path of a file")
        with path.open("rb") as stream:
            data = stream.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"there is no file {path}; check the path") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from error
    if len(data) > max_bytes:
        raise InputError(
            f"{path} is larger than the limit of {max_bytes / 1e6:g} MB; is it the right file?"
        )
    return data


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Mostly-ASCII text in UTF-16 has a zero in every second byte.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _line_by_line(data: bytes) -> str:
    """One stray byte in a comment must not spoil an Ω on another line."""

    def decoded(line: bytes) -> str:
        try:
            return line.decode("utf-8")
        except UnicodeDecodeError:
            return line.decode("cp1252", errors="replace")

    return "".join(map(decoded, data.splitlines(keepends=True)))


def _legacy_text(path: Path, data: bytes) -> str:
    if 0 in data:
        return data.decode("latin-1")  # not text at all, which the caller reports
    # Valid UTF-8 beside the stray bytes has lead bytes outside the set, so it is refused too.
    for place, byte in enumerate(data):
        if byte > 127 and byte not in _SAME_IN_WINDOWS_CODE_PAGES:
            line = data.count(b"\n", 0, place) + 1
            raise InputError(
                f"{path}, line {line}: the file is not UTF-8, and the meaning of byte "
                f"0x{byte:02X} depends on the code page; save the file as UTF-8"
            )
    return data.decode("cp1252")
