"""The calls that start a project and examine the machine."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from fdigen.base.errors import InputError

if TYPE_CHECKING:
    from fdigen.jobs.doctor import Finding


def init(path: str | Path = "fdigen.toml") -> Path:
    """Write a commented project file.

    Parameters
    ----------
    path : str or Path
        Its name, which ends in .toml.

    Returns
    -------
    Path

    Raises
    ------
    InputError
        If the file exists. It is never overwritten.

    Examples
    --------
    >>> import fdigen
    >>> fdigen.init("motor.toml").name
    'motor.toml'
    """
    from fdigen.base.resources import render
    from fdigen.storage import create_file

    if Path(path).suffix.lower() != ".toml":
        raise InputError(f"a project file's name ends in .toml, and {path} does not")
    create_file(Path(path), render("project/fdigen.toml.j2"))
    return Path(path)


def doctor() -> list[Finding]:
    """Look for each outside tool that fdigen drives.

    Returns
    -------
    list of Finding
        Each has its `tool`, its `purpose`, the version that was `found`, and how to `install` it.

    Examples
    --------
    >>> import fdigen
    >>> "ngspice" in [finding.tool for finding in fdigen.doctor()]
    True
    """
    from fdigen.jobs.doctor import examine

    return examine()
