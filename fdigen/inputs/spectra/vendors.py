"""Each vendor's spelling of the columns of a spectrum. A new instrument is one row.

`{}` stands for the unit and `*` for any text. Case, spaces and hyphens do not count, but a name
that starts with a minus sign holds −Z'' or the negated phase.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

ROLES = ("frequency", "real", "imaginary", "magnitude", "phase")


class Vendor(NamedTuple):
    layout: str
    spellings: str
    """Of the columns for `ROLES`, between semicolons. A vendor may lack the last two."""
    sign_varies: bool = False
    """Tables with these names are met with either sign, so the data may overrule them."""
    likely_unit: str = ""
    """Of the impedance, if that is set elsewhere and the file does not state it."""


VENDORS = (
    Vendor("BioLogic column export", "freq/{}; Re(Z)/{}; -Im(Z)/{}; |Z|/{}; Phase(Z)/{}"),
    Vendor("Keysight export", "Frequency({}); R({})-data; X({})-data; |Z|({})-data; "
           "theta-z({})-data"),
    Vendor("Bode 100 export", "Frequency({}); *Impedance:Real({}); *Impedance:Imaginary({}); "
           "*Impedance:Magnitude({}); *Impedance:Phase({})"),
    Vendor("WaveForms export", "Frequency({}); Trace Rs({}); Trace Xs({}); Trace |Z|({}); "
           "Trace θ({})"),
    Vendor("Digatron export", "ActFreq*; Zreal1*; Zimg1*", likely_unit="milliohm"),
    Vendor("Zurich Instruments export", "frequency; realz; imagz"),
    Vendor("Ivium export", "freq./{}; Z1/{}; Z2/{}", sign_varies=True),
    Vendor("CH Instruments export", 'Freq/{}; Z\'/{}; Z"/{}; Z/{}; Phase/{}', sign_varies=True),
    Vendor("Parstat export", "Frequency({}); Zre({}); Zim({}); |Z|({}); Phase of Z({})",
           sign_varies=True),
    Vendor("PowerSuite export", "Frequency; Zre; Zimg", sign_varies=True),
    Vendor("Autolab NOVA export", "Frequency({}); Z'({}); -Z''({}); Z({}); -Phase({})",
           sign_varies=True),
)  # fmt: skip


class Column(NamedTuple):
    role: str
    unit: str
    negated: bool


def vendor_of(names: Sequence[str]) -> tuple[Vendor, dict[int, Column]] | None:
    """The vendor whose names give a whole spectrum, and what each of those columns holds."""
    bare = list(map(_bare, names))
    for vendor in VENDORS:
        columns = {}
        for role, spelling in zip(ROLES, map(_bare, vendor.spellings.split(";")), strict=False):
            pattern = re.escape(spelling).replace(r"\{\}", "(.*)").replace(r"\*", ".*")
            for place, name in enumerate(bare):
                if match := re.fullmatch(pattern, name[:200], re.I):
                    columns[place] = Column(role, "".join(match.groups()), name.startswith("-"))
        roles = {column.role for column in columns.values()}
        if roles >= set(ROLES[:3]) or roles >= {ROLES[0], *ROLES[3:]}:
            return vendor, columns
    return None


def _bare(name: str) -> str:
    return re.sub(r"[ _]|(?<=[\w)])-(?=[^\W\d])", "", name)
