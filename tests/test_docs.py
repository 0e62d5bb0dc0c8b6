"""Runs each page's `fdigen` commands and Python blocks in order, in a folder of its own."""

import contextlib
import io
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import fdigen
from fdigen.cli.commands import fdigen as command_group
from fdigen.options.commands import FLAGS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml)\n(.*?)^```", re.M | re.S)


def own_blocks(page):
    """The README's guide is the manual's, word for word, and runs once."""
    elsewhere = (ROOT / "docs/tuning.md").read_text() if page.name == "README.md" else ""
    return [block for block in BLOCK.findall(page.read_text()) if block[1] not in elsewhere]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_the_commands_and_code_run(page, tmp_path, monkeypatch, short_runs):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in own_blocks(page):
        if language == "toml":
            Path("fdigen.toml").write_text(text)
        elif language == "python":
            Path("block.py").write_text(text)
            names = runpy.run_path("block.py", names)
        else:
            for line in re.findall(r"^fdigen (.*)", text.replace("\\\n", " "), re.M):
                with contextlib.redirect_stdout(io.StringIO()) as printed:
                    words = shlex.split(line, comments=True)
                    status = command_group.main(words, standalone_mode=False)
                assert not status, f"{line}\n{printed.getvalue()}"


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in anchors, f"{page.name}: {path}#{anchor}"


def test_the_reference_has_every_option_and_public_name():
    pages = ("commands", "equations", "spectra", "step-tests", "tuning")
    commands = "".join((ROOT / "docs" / f"{page}.md").read_text() for page in pages)
    python = (ROOT / "docs/python.md").read_text()
    flags = FLAGS.values()
    assert [flag for flag in flags if f"`{flag}" not in commands] == []
    assert [name for name in fdigen.__all__ if f"`{name}" not in python] == []
