"""Finds the templates, SPICE sources and firmware, in a checkout or in an installed wheel."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from fdigen.base.version import __version__

_PACKAGE = Path(__file__).resolve().parents[1]


def resource(relative: str) -> Path:
    """The path of e.g. `firmware/agent.c`."""
    installed = _PACKAGE / "data"
    return (installed if installed.is_dir() else _PACKAGE.parent) / relative


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(resource("templates")),
        undefined=jinja2.StrictUndefined,
        autoescape=jinja2.select_autoescape(["html.j2"]),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        optimized=False,  # folding constants takes longer than one use of a template
    )


def render(template: str, /, **values: Any) -> str:
    """Fill a file below `templates/`. Every template also sees `version`."""
    return _environment().get_template(template).render(version=__version__, **values)
