"""What to call the artefacts, and whether to check them."""

import re
from dataclasses import dataclass

from fdigen.base.errors import InputError
from fdigen.options.schema import OptionGroup, option, switch

LONGEST_NAME = 63

_KEYWORDS = """auto break case char const continue default do double else enum extern float for goto
if inline int long register restrict return short signed sizeof static struct switch typedef union
unsigned void volatile while"""
_HEADERS = """arduino assert complex ctype errno features fenv inttypes limits locale math setjmp
signal stdarg stdbool stddef stdint stdio stdlib string time wchar"""
_TAKEN = {
    **dict.fromkeys(_KEYWORDS.split(), "a keyword of C"),
    **dict.fromkeys(_HEADERS.split(), "the name of a standard header, which it would hide"),
    **dict.fromkeys(("fdigen", "fdigen_hil"), "the prefix of the test agent"),
    "gnd": "ground in SPICE",
    "_": "too short: its __init would replace the start-up code of an AVR",
}
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d")


def checked_name(given: object) -> str:
    """The name that becomes a C prefix, a subcircuit and a file stem."""
    name = str(given).strip()
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        example = re.sub(r"[^A-Za-z0-9]+", "_", name[:40]).lstrip("_0123456789").rstrip("_")
        raise InputError(
            f"the name {name[:40]!r} is not a C identifier; use ASCII letters, digits and _, "
            f"with no digit first, as in {example or 'pid'}"
        )
    if len(name) > LONGEST_NAME:
        raise InputError(f"the name is longer than the limit of {LONGEST_NAME} characters")
    # Some file systems ignore letter case.
    folded = name.lower()
    if why := _TAKEN.get(folded) or (_DEVICE.fullmatch(folded) and "a device on Windows"):
        other = f"{name.strip('_') or 'my'}_filter"
        raise InputError(f"the name {name} is {why}; choose another, such as {other}")
    return name


@dataclass(frozen=True, kw_only=True)
class OutputOptions(OptionGroup):
    title = "Output"

    name: str = option(
        lambda given, _: checked_name(given),
        "NAME",
        "C prefix, subcircuit name and file stem. [fdi]",
        "fdi",
    )
    verify: bool = switch("Run the checks, or only write the files. [on]", True)
    check: bool = switch("Write nothing; exit 1 if the files in DIR are out of date.")
