"""Reads a project file: one system, or several with names, and their options."""

import os
import re
import tomllib
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fdigen.base.choices import choice, suggestion
from fdigen.base.errors import InputError
from fdigen.base.textfile import read_text
from fdigen.options.code import CONTROLLER_OPTIONS
from fdigen.options.commands import options_of
from fdigen.options.schema import Given
from fdigen.system.delay import parse_plant

PROJECT_FORMAT = 1
MOST_SYSTEMS = 100
_MAX_BYTES = 200_000
_MOST_DOTS = 50
_JOBS = ("simulate", "fit", "tune", "verilog", "build")
_OPTIONS = {o.name.rstrip("_"): o for job in _JOBS for o in options_of(job)}
del _OPTIONS["check"]
_LISTS = [key for key, option in _OPTIONS.items() if option.takes_list]
_SYSTEM_KEYS = (*_OPTIONS, "system", "make")
_TOP_KEYS = (*_SYSTEM_KEYS, "format", "output", "systems")
_ONE_OF = ("system", "circuit")
# These options of the C make the system a controller, or a sum of terms, which changes its model.
_SHAPE_THE_MODEL = {*CONTROLLER_OPTIONS, "tunable", "plant"}
# Text pasted from a web page has spaces that TOML does not know. Between quotes they are kept.
_TEXT_OR_ODD_SPACE = re.compile(r"""("[^"\n]*"|'[^'\n]*')|[\u00a0\u2009\u202f]""")


@dataclass(frozen=True)
class Entry:
    system: object
    make: str
    """`c`, `spice`, `both` or `verilog`."""
    options: dict[str, Any]

    def options_for(self, command: str, given: Given) -> Given:
        """Those that the command takes, where the ones that were `given` beside the file win."""
        wanted = {option.name for option in options_of(command)}
        if command in ("design", "compare"):
            wanted |= _SHAPE_THE_MODEL
        return {name: value for name, value in {**self.options, **given}.items() if name in wanted}


@dataclass(frozen=True)
class Project:
    path: Path
    output: Path | None
    entries: list[Entry]
    several: bool
    """The systems are in a `systems` table, and each gets a folder of its own."""

    def only_entry(self, command: str) -> Entry:
        if (count := len(self.entries)) > 1:
            raise InputError(
                f"{self.path} has {count} systems, and {command} takes one; give it as text"
            )
        return self.entries[0]


def read_project(path: Path) -> Project:
    text = read_text(path, _MAX_BYTES)
    try:
        return _project(_tidy(_decoded(text), _TOP_KEYS, ""), path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def names_file(given: object, folder: Path = Path()) -> bool:
    """Whether it is a path, relative to `folder`. What can be read as an expression is one."""
    if not isinstance(given, str) or not given.strip():
        return isinstance(given, os.PathLike)
    text = given.strip().replace("\\", "/")
    if not re.search(r"\w\.[A-Za-z][A-Za-z\d]{0,4}$", text) and not os.path.lexists(folder / text):
        return False
    with suppress(InputError):
        parse_plant(given)
        return False
    return True


def _decoded(text: str) -> dict[str, Any]:
    # The time that tomllib takes grows as the square of a dotted key's length.
    if re.search(rf"^[\s\[]{{0,20}}(?:[^.=#\n]{{1,80}}\.){{{_MOST_DOTS}}}[^=\n]*[=\]]", text, re.M):
        raise InputError(f"a key is nested deeper than the limit of {_MOST_DOTS}")
    try:
        return tomllib.loads(_TEXT_OR_ODD_SPACE.sub(lambda match: match[1] or " ", text))
    except RecursionError:
        raise InputError("its lists or tables are nested far too deeply") from None
    except ValueError as error:
        raise InputError(
            f'this is not valid TOML: {error}. Text needs straight quotes, as in dt = "1ms"; '
            "a Windows path needs single ones; numbers take a decimal point; true and false are "
            "in lower case"
        ) from error


def _tidy(table: Mapping[str, Any], known: Collection[str], where: str) -> dict[str, Any]:
    """The table with its keys in lower case and with underscores."""
    tidy: dict[str, Any] = {}
    for written, value in table.items():
        key = re.sub(r"[-\s]+", "_", written.strip().lower())
        if key not in known:
            hint = suggestion(key, known)
            if key in _TOP_KEYS:
                hint = " (it belongs at the top, above the first table)"
            elif isinstance(value, dict) and not hint:
                hint = f" (a system's table is written [systems.{written[:40]}])"
            raise InputError(f"unknown key {written[:40]!r}{where}{hint}")
        if key in tidy:
            raise InputError(f"the key {key!r} is given twice{where}")
        nested = isinstance(value, dict) and key not in ("systems", "columns", "set", "vary")
        if nested or (isinstance(value, list) and key not in (*_LISTS, "system")):
            raise InputError(f"{key!r}{where} takes a single value, not a list or a table")
        tidy[key] = value
    return tidy


def _project(top: dict[str, Any], path: Path) -> Project:
    folder = path.parent
    stored_format = top.pop("format", None)
    if stored_format is None:
        raise InputError(f"it has no format version; put format = {PROJECT_FORMAT} at the top")
    if str(stored_format).strip() not in (str(PROJECT_FORMAT), f"{PROJECT_FORMAT}.0"):
        raise InputError(
            f"it has format {stored_format}, and this fdigen reads format {PROJECT_FORMAT}; "
            "upgrade fdigen"
        )
    output = _path(top.pop("output"), folder) if "output" in top else None
    if "systems" not in top:
        return Project(path, output, [_entry(top, folder, "")], several=False)
    systems = top.pop("systems")
    for key in (*_ONE_OF, "name"):
        if key in top:
            raise InputError(
                f"{key!r} cannot stand above [systems]; each has its own table and name"
            )
    if not isinstance(systems, dict) or not 0 < len(systems) <= MOST_SYSTEMS:
        raise InputError(f"give 1 to {MOST_SYSTEMS} systems, each as a table [systems.NAME]")
    if len({name.lower() for name in systems}) < len(systems):
        raise InputError("two systems differ only in letter case, and would share a folder")
    entries = []
    for name, table in systems.items():
        where = f" in [systems.{name[:40]}]"
        if not isinstance(table, dict):
            raise InputError(f"{name[:40]!r} must be a table: write [systems.NAME] above its keys")
        own = _tidy(table, _SYSTEM_KEYS, where)
        if own.setdefault("name", name) != name:
            raise InputError(f"'name'{where} differs from the table's own name; leave it out")
        entries.append(_entry(top | own, folder, where))
    return Project(path, output, entries, several=True)


def _entry(table: dict[str, Any], folder: Path, where: str) -> Entry:
    # Beside a spectrum, a circuit is what to fit to it.
    if isinstance(spectra := table.get("system"), list):
        table = table | {"system": [_path(each, folder) for each in spectra]}
    is_file = names_file(table.get("system"), folder)
    named = sum(key in table for key in _ONE_OF) or "plant" in table  # a plant alone is to be tuned
    if named != 1 and not is_file:
        raise InputError(f'give either system = "s^-0.5" or circuit = "..."{where}')
    paths = [key for key in ("system", "plant") if names_file(table.get(key), folder)]
    table |= {
        key: _path(table[key], folder) for key in [*paths, *{"validate", "input"} & set(table)]
    }
    system = table.get("system")
    if isinstance(system, Path) and system.suffix.lower() == ".toml":
        raise InputError(f"'system'{where} is another project file; give the system itself")
    make = choice(table.get("make"), ("both", "c", "spice", "verilog"), "make", "both")
    return Entry(system, make, {_OPTIONS[k].name: v for k, v in table.items() if k in _OPTIONS})


def _path(given: object, folder: Path) -> Path:
    """Relative to the project file, with either kind of slash."""
    text = str(given).strip()
    if not isinstance(given, str) or not text or re.search(r"[\x00-\x1f]", given):
        raise InputError(
            f"{text[:60]!r} is not a path. Between double quotes a backslash starts an escape, "
            "so use single quotes or forward slashes"
        )
    return folder / text.replace("\\", "/")
