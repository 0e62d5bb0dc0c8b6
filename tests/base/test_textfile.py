import codecs
import os

import pytest

from fdigen.base.errors import InputError
from fdigen.base.textfile import read_text

TEXT = 'dt = "100 µs"\nname = "Zürich Ω"\n'


def saved(tmp_path, data):
    path = tmp_path / "mon modèle.toml"
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF8 * 2, "utf-8"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (codecs.BOM_UTF32_BE, "utf-32-be"),
    ],
)
def test_every_unicode_form_gives_the_same_text(tmp_path, mark, encoding, line_end):
    data = mark + TEXT.replace("\n", line_end).encode(encoding)
    assert read_text(saved(tmp_path, data)) == TEXT


@pytest.mark.parametrize("code_page", ["cp1250", "cp1251", "cp1252", "cp1254", "cp1257"])
def test_signs_that_code_pages_share_are_read(tmp_path, code_page):
    text = "100 µs ± 1° · 2"
    assert read_text(saved(tmp_path, text.encode(code_page))) == text


def test_a_letter_that_depends_on_the_code_page_is_refused_with_its_line(tmp_path):
    with pytest.raises(InputError, match=r"line 2: .*0xFC.*save the file as UTF-8"):
        read_text(saved(tmp_path, "a\nZürich".encode("cp1252")))


@pytest.mark.parametrize(
    "data", [b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" * 3, codecs.BOM_UTF16_LE + b"a\0b", b"abc\0defghi"]
)
def test_what_is_not_text_is_refused(tmp_path, data):
    with pytest.raises(InputError, match="not a text file"):
        read_text(saved(tmp_path, data))


def test_what_is_not_a_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="there is no file"):
        read_text(tmp_path / "missing.json")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="pipe"):
        read_text(tmp_path / "pipe")


def test_the_size_is_limited(tmp_path):
    assert read_text(saved(tmp_path, b"x" * 1_000_000)) == "x" * 1_000_000
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_text(saved(tmp_path, b"x" * 1_000_001))
