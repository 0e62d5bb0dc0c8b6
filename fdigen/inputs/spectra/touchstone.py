"""Touchstone files of one or two ports, in versions 1 and 2 of the format."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import InputError
from fdigen.inputs.reading import Reading
from fdigen.inputs.spectra.two_port import part_impedance
from fdigen.inputs.tables.numbers import is_number
from fdigen.inputs.tables.rows import Document, Row
from fdigen.inputs.tables.table import table_of

_HERTZ = {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9}
_FORMS = {"RI": "real and imaginary parts", "MA": "magnitude and angle", "DB": "dB and angle"}
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:E[-+]?\d+)?"
_OPTION_LINE = re.compile(
    rf"#(?: ?(?:[KMG]?HZ|[SYZGH]|RI|MA|DB|R(?: {_NUMBER}){{1,99}})(?!\S)){{0,4}}"
)
_HEAD_STATEMENTS = 20
_NOISE_WIDTH = 5
# For each kind of matrix, whether it gives the voltage of each port, and not its current.
_GIVES_VOLTAGE = {"Z": (True, True), "Y": (False, False), "H": (True, False), "G": (False, True)}


@dataclass(frozen=True)
class _Contents:
    options: str | None
    keywords: dict[str, str]
    rows: list[Row]

    @property
    def is_version_2(self) -> bool:
        return "VERSION" in self.keywords and not self.keywords["VERSION"].startswith("1")


def is_touchstone(document: Document) -> bool:
    """The option line may lack every word, or be missing, and then only the suffix tells."""
    head = [text for _, text in islice(_statements(document), _HEAD_STATEMENTS)]
    if not head:
        return False
    if head[0].startswith("[VERSION]") or (_OPTION_LINE.fullmatch(head[0]) and " R " in head[0]):
        return True
    if _ports_by_suffix(document) or document.path.suffix.lower() == ".ts":
        is_data = all(map(is_number, head[0].split())) and " " in head[0]
        return is_data or any(text[0] == "#" for text in head)
    return bool(_OPTION_LINE.fullmatch(head[0]) and len(head[0].split()) > 2)


def read_touchstone(document: Document, fixture: str | None) -> tuple[Reals, Complexes, Reading]:
    contents, reading = _contents(document), Reading(str(document.path), "Touchstone file")
    if contents.options is None:
        reading.warnings.append(
            "The file has no option line, so it was read by the format's default, # GHz S MA R 50. "
            "If that is wrong, put the right line above the data."
        )
    words = (contents.options or "#")[1:].split()
    unit, kind, form = (
        next((word for word in words if word in known), default)
        for known, default in ((_HERTZ, "GHZ"), (set("SYZGH"), "S"), (_FORMS, "MA"))
    )
    ports = _ports(document, contents)
    if ports == 1 and (kind in "GH" or fixture):
        what = "`fixture` is for two; leave it out" if fixture else f"{kind}-parameters need two"
        raise InputError(f"{document.path} has one port, and {what}")
    frequency, matrices = _network(contents, ports, form, reading)
    stated = _stated_references(contents, ports, reading.source)
    references = _port_impedances(document, ports, len(frequency)) if kind == "S" else None
    described = "each point's port impedance as its reference"
    if references is None:
        references = np.tile(stated.astype(complex), (len(frequency), 1))
        described = f"a reference of {stated[0]:g} ohm"
    if kind != "S" and contents.is_version_2:  # version 1 has Z and Y relative to the reference
        references, described = np.ones_like(references), "no normalisation"
    reading.columns["frequency"] = f"column 1 in {unit.replace('HZ', 'Hz').replace('K', 'k')}"
    by_power = any(re.match(r"\s*!.*uses the power definition", x) for x in document.lines[:100])
    with np.errstate(all="ignore"):
        volts, amps = _volts_and_amps(matrices, kind, references, by_power)
        is_idle = ports == 2 and not np.nan_to_num(matrices[:, 1, 0]).any() and not fixture
        if ports == 1 or is_idle:  # an analyser may save one port's reflection as two ports
            impedance = volts[:, 0, 0] / amps[:, 0, 0]
            reading.columns["impedance"] = f"{kind}11 as {_FORMS[form]}, with {described}"
        else:
            scattering = _scattering(volts, amps, stated[0])
            impedance = part_impedance(scattering, stated[0], fixture, reading)
    return frequency * _HERTZ[unit], impedance, reading


def _statements(document: Document) -> Iterator[tuple[int, str]]:
    bare = (" ".join(line.split("!")[0].upper().split()) for line in document.lines)
    return ((number, text) for number, text in enumerate(bare, 1) if text)


def _ports_by_suffix(document: Document) -> int | None:
    match = re.fullmatch(r"\.[syzgh](\d{1,4})p", document.path.suffix, re.I)
    return int(match[1]) if match else None


def _contents(document: Document) -> _Contents:
    options, keywords, rows, section = None, dict[str, str](), list[Row](), "NETWORK DATA"
    for number, text in _statements(document):
        if keyword := re.match(r"\[([^\]]*)\](.*)", text):
            name = keyword[1].strip().replace("_", " ")
            if section != "BEGIN INFORMATION" or name == "END INFORMATION":
                section, keywords[name] = name, keyword[2].strip()
        elif section in ("BEGIN INFORMATION", "NOISE DATA", "END"):
            continue
        elif text[0] == "#":
            if options is None and not _OPTION_LINE.fullmatch(text):
                raise InputError(
                    f"{document.path}, line {number}: cannot read {text[:60]!r}; write it like "
                    "# MHz S RI R 50"
                )
            options = options or text  # the format ignores any later one
        elif section == "REFERENCE" and len(keywords[section].split()) < _count(keywords, "PORTS"):
            keywords[section] += f" {text}"
        elif is_number((cells := text.split())[0]):
            rows.append(Row(number, cells))
        elif rows:
            raise InputError(
                f"{document.path}, line {number}: {text[:30]!r} is not a row of numbers; start a "
                "comment with !"
            )
    return _Contents(options, keywords, rows)


def _count(keywords: dict[str, str], what: str) -> int:
    """What [Number of ...] says, or 0."""
    given = keywords.get(f"NUMBER OF {what}", "")
    return int(given) if re.fullmatch(r"\+?\d{1,9}", given) else 0


def _ports(document: Document, contents: _Contents) -> int:
    widths = [len(row.cells) for row in contents.rows[:4]] or [0]
    by_suffix = _ports_by_suffix(document) or 0
    if stated := _count(contents.keywords, "PORTS"):
        ports = stated
    elif by_suffix > 2 or (len(widths) > 2 and widths[1] % 2 == widths[2] % 2 == 0):
        ports = 3  # only a larger matrix goes on in rows that have no frequency
    else:
        ports = 2 if max(widths) >= 9 or (by_suffix == 2 and max(widths) > 3) else 1
    if ports > 2 or "MIXED-MODE ORDER" in contents.keywords:
        raise InputError(
            f"{document.path} has more than two ports, or mixed modes; export the part's own port "
            "as .s1p, or its two as .s2p"
        )
    return ports


def _network(
    contents: _Contents, ports: int, form: str, reading: Reading
) -> tuple[Reals, Complexes]:
    """The frequencies as they are written, and a matrix for each."""
    rows, keywords = contents.rows, contents.keywords
    order = [(0, 0)] if ports == 1 else [(0, 0), (1, 0), (0, 1), (1, 1)]
    is_triangle = ports == 2 and keywords.get("MATRIX FORMAT") in ("LOWER", "UPPER")
    if is_triangle:
        del order[2]
    elif keywords.get("TWO-PORT DATA ORDER") == "12_21":
        order.sort()
    width = 1 + 2 * len(order)
    if contents.is_version_2:
        rows = _unwrapped(rows, width, reading.source)
    elif ports == 2 and rows and len(rows[0].cells) > _NOISE_WIDTH:
        while len(rows[-1].cells) == _NOISE_WIDTH:  # an amplifier's noise follows its matrices
            rows.pop()
    table = table_of(reading.source, reading.layout, [], rows)
    pairs = min(len(order), (len(table.names) - 1) // 2)
    if pairs < ports or len(table.names) % 2 == 0:
        raise InputError(
            f"{reading.source}, line {rows[0].line}: the rows have {len(table.names)} numbers, "
            f"where the format has {width}; export the file again"
        )
    if len(table.names) > width:
        reading.notes.append(f"Left out the columns after the first {width}.")
    if (announced := _count(keywords, "FREQUENCIES")) and announced != len(rows):
        reading.warnings.append(
            f"The file has {len(rows)} points, and its header announces {announced}."
        )
    matrices = np.zeros((len(rows), ports, ports), dtype=complex)
    for pair, (row, column) in enumerate(order[:pairs]):
        first, second = table.numbers(1 + 2 * pair), table.numbers(2 + 2 * pair)
        with np.errstate(all="ignore"):
            size = 10 ** (first / 20) if form == "DB" else first
            polar = size * np.exp(1j * np.radians(second))
        matrices[:, row, column] = first + 1j * second if form == "RI" else polar
    if is_triangle:
        matrices[:, 0, 1] = matrices[:, 1, 0]
    return table.numbers(0), matrices


def _unwrapped(rows: list[Row], width: int, source: str) -> list[Row]:
    """In version 2 a point starts on a new line, and may go on over any number of them."""
    points: list[Row] = []
    for row in rows:
        if not points or len(points[-1].cells) == width:
            points.append(Row(row.line, []))
        points[-1].cells.extend(row.cells)
        if len(points[-1].cells) > width:
            raise InputError(
                f"{source}, line {points[-1].line}: the point that starts here does not have "
                f"{width} numbers; correct it or remove it"
            )
    return points


def _stated_references(contents: _Contents, ports: int, source: str) -> Reals:
    after_r = re.search(rf"(?<![A-Z])R((?: {_NUMBER})+)", contents.options or "")
    words = contents.keywords.get("REFERENCE", after_r[1] if after_r else "50").split()
    ohms = [float(word.replace(",", ".")) for word in words if re.fullmatch(_NUMBER, word)]
    if (
        len(ohms) != len(words)
        or len(ohms) not in (1, ports)
        or not all(0 < r < 1e18 for r in ohms)
    ):
        raise InputError(
            f"{source}: the reference {' '.join(words)[:40]!r} is not a positive resistance for "
            "each port; write it like R 50"
        )
    return np.resize(ohms, ports)


def _port_impedances(document: Document, ports: int, points: int) -> Complexes | None:
    """Field solvers can refer each point to its own impedance, and say so only in a comment."""
    pattern = re.compile(rf"\s*!\s*Port Impedance\s*((?:{_NUMBER}(?:\s+|$))+)$", re.I)
    comments = [match[1].split() for line in document.lines if (match := pattern.match(line))]
    if not comments:
        return None
    sizes = {len(numbers) for numbers in comments}
    if len(comments) not in (1, points) or sizes not in ({2 * ports}, {2 * ports**2}):
        raise InputError(
            f"{document.path} gives port impedances in comments, but not one for each port at "
            "each point; export the data renormalised to one reference"
        )
    values = np.array([[float(x.replace(",", ".")) for x in numbers] for numbers in comments])
    impedances = values.view(complex)[:, [0, -1][:ports]]  # the ends of a matrix's diagonal
    return np.broadcast_to(impedances, (points, ports))


def _volts_and_amps(
    matrices: Complexes, kind: str, references: Complexes, by_power: bool
) -> tuple[Complexes, Complexes]:
    """A row for each port, and a column for each way of driving the network."""
    one, z = np.eye(matrices.shape[1]), references[:, :, None]
    volts: Complexes
    amps: Complexes
    if kind != "S":
        gives = np.array(_GIVES_VOLTAGE[kind][: len(one)])[:, None]
        volts, amps = np.where(gives, matrices, one), np.where(gives, one, matrices)
    elif by_power:
        volts, amps = z.conj() * one + z * matrices, one - matrices
        return volts / np.sqrt(z.real), amps / np.sqrt(z.real)
    else:
        volts, amps = one + matrices, one - matrices
    return volts * np.sqrt(z), amps / np.sqrt(z)


def _scattering(volts: Complexes, amps: Complexes, ohms: float) -> Complexes:
    """With this reference at both ports. The inverse is written out, so that NaN may pass."""
    (a, b), (c, d) = (volts + ohms * amps).transpose(1, 2, 0)
    inverse = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
    return (volts - ohms * amps) @ inverse.transpose(2, 0, 1)
