"""Layout of two-pin networks, wrapped to a width."""

from collections.abc import Iterator, Sequence

from fdigen.analog.network import (
    BruneSection,
    ElementParts,
    Ladder,
    Network,
    ParallelNetwork,
    Part,
    SeriesNetwork,
    parts_of,
)
from fdigen.analog.notation import UNITS, engineering
from fdigen.targets.spice.schematic.marks import LINE_HEIGHT, Box, text_width

_LEAD = 0.3
_BARE, _LABELLED = 0.42, 1.15  # the room beside a horizontal part
_UPRIGHT = 1.7  # the length of a vertical part

Rung = tuple[Part | None, Sequence[Part]]
"""A part in the top rail, and then the parts from there down to the bottom rail."""


def network_box(network: Network, width: float, tags: Iterator[str]) -> Box:
    """`tags` names the nets that join the rows of a ladder."""
    if isinstance(network, Part):
        return part_box(network)
    if isinstance(network, BruneSection):
        return _brune(network, width, tags)
    if rungs := _rungs(network):
        return _ladder(rungs, width, tags)
    if isinstance(network, ParallelNetwork) and len(cell := parts_of(network)) == 2:
        return _in_parallel([part_box(cell[0]), part_box(cell[1], labels_below=True)], True)
    boxes = [network_box(member, width - 1, tags) for member in network.members]
    if isinstance(network, ElementParts):
        lone = isinstance(network.members[0], Part)
        return boxes[0] if lone else _framed(boxes[0], f"{network.name}: {network.kind}")
    return in_series(boxes, width) if isinstance(network, SeriesNetwork) else _in_parallel(boxes)


def _brune(section: BruneSection, width: float, tags: Iterator[str]) -> Box:
    """Each coupled inductor has a dot, at the end that faces away from the capacitor."""
    primary, capacitor, secondary, load = (network_box(m, width - 4, tags) for m in section.members)
    primary.add("dot", primary.width / 2 - 0.62 + 0.22j)
    secondary.add("dot", secondary.width / 2 + 0.62 + 0.22j)
    return in_series(
        [primary, _in_parallel([capacitor, in_series([secondary, load], width - 2)])], width
    )


def value_label(part: Part) -> str:
    texts = (engineering(value, UNITS[part.kind]) for value in part.pieces or (part.value,))
    return " + ".join(texts).replace("ohm", "Ω").replace("u", "µ")


def name_label(part: Part) -> str:
    return f"{part.name}A + {part.name}B" if len(part.pieces) > 1 else part.name


def part_box(part: Part, labels_below: bool = False) -> Box:
    name, value = name_label(part), value_label(part)
    length = max(1.7, text_width(name, value) + 0.4)
    box = Box(complex(length), *((_BARE, -_LABELLED) if labels_below else (_LABELLED, -_BARE)))
    box.add(part.kind, 0, length, text=part.name)
    first = complex(length / 2, -0.52 if labels_below else 0.52 + LINE_HEIGHT)
    box.write(first, name)
    box.write(first - LINE_HEIGHT * 1j, value)
    return box


def upright(box: Box, part: Part, top: complex, bottom: complex) -> None:
    box.add(part.kind, top, bottom, text=part.name)
    for line, text in enumerate((name_label(part), value_label(part))):
        box.write((top + bottom) / 2 + 0.38 + (0.5 - line) * LINE_HEIGHT * 1j, text, "left")


def in_series(boxes: Sequence[Box], width: float) -> Box:
    """Left to right, and on in further rows as text is."""
    rows = [Box()]
    for box in boxes:
        if rows[-1].marks and rows[-1].width + box.width > width:
            rows.append(Box())
        rows[-1].exit = rows[-1].place(box, rows[-1].exit)
    if len(rows) == 1:
        return rows[0]
    whole, right = Box(), max(row.width for row in rows) + 2 * _LEAD
    whole.add("wire", 0, _LEAD)
    end = whole.place(rows[0], _LEAD)
    for row in rows[1:]:
        between = (whole.bottom - 0.2) * 1j
        start = _LEAD + between - (row.top + 0.2) * 1j
        turn = end.real + _LEAD / 2
        whole.add("wire", end, complex(turn, end.imag), turn + between, _LEAD + between, start)
        end = whole.place(row, start)
    whole.exit = complex(right, end.imag)
    whole.add("wire", end, whole.exit)
    return whole


def _in_parallel(boxes: Sequence[Box], astride: bool = False) -> Box:
    """The branches hang from the line, or two sit astride it."""
    whole, right = Box(), max(box.width for box in boxes) + _LEAD
    y = _BARE if astride else 0.0
    starts, ends = [], []
    for index, box in enumerate(boxes):
        y = whole.bottom - box.top if index else y
        entry = complex(_LEAD + (right - _LEAD - box.width) / 2, y)
        end = whole.place(box, entry)
        starts.append(complex(_LEAD, y))
        ends.append(complex(right, end.imag))
        whole.add("wire", starts[-1], entry)
        whole.add("wire", end, ends[-1])
    whole.exit = complex(right + _LEAD, 0 if astride else ends[0].imag)
    rail(whole, starts, 0j)
    rail(whole, ends, whole.exit)
    return whole


def rail(box: Box, taps: Sequence[complex], lead: complex) -> None:
    """A vertical wire through the taps, a wire from it across to `lead`, and junction dots."""
    joint = complex(taps[0].real, lead.imag)
    points = sorted({*taps, joint}, key=lambda point: point.imag)
    box.add("wire", *points)
    box.add("wire", joint, lead)
    for point in points:
        if len(points) > 1 and (point not in (points[0], points[-1]) or point == joint in taps):
            box.add("dot", point)


def _framed(inner: Box, title: str) -> Box:
    width = max(inner.width, text_width(title) + 0.2)
    box = Box(complex(width + 2 * _LEAD, inner.exit.imag))
    box.add("wire", 0, _LEAD)
    box.add("wire", box.place(inner, _LEAD), box.exit)
    left, right = _LEAD / 2, box.width - _LEAD / 2
    top, bottom = (inner.top + 0.55) * 1j, (inner.bottom - 0.1) * 1j
    box.add("frame", left + top, right + top, right + bottom, left + bottom, left + top)
    box.write(left + 0.15 + top - 0.28j, title, "left")
    box.top, box.bottom = top.imag + 0.15, bottom.imag - 0.15
    return box


def _rungs(network: Network) -> list[Rung]:
    """Cauer's ladders and Foster's branches, which are best drawn between two rails."""
    if isinstance(network, Ladder):
        rungs: list[Rung] = []
        before = None
        for index, part in enumerate(parts_of(network)):
            if network.in_series(index) and index < len(network.members) - 1:
                before = part
            else:
                rungs.append((before, [part]))
                before = None
        return rungs
    branches = network.members if isinstance(network, ParallelNetwork) else ()
    if len(branches) > 2 and all(map(_is_chain, branches)):
        return [(None, parts_of(branch)) for branch in branches]
    return []


def _is_chain(network: Network) -> bool:
    if isinstance(network, SeriesNetwork):
        return all(isinstance(member, Part) for member in network.members)
    return isinstance(network, Part)


def _ladder(rungs: Sequence[Rung], width: float, tags: Iterator[str]) -> Box:
    depth = _UPRIGHT * max(len(shunt) for _, shunt in rungs)
    headroom = _LABELLED if any(before for before, _ in rungs) else _BARE
    box, y, x, room = Box(top=headroom), 0.0, 0.0, _LEAD
    rows: list[list[complex]] = [[]]
    right = 0.0
    for index, (before, shunt) in enumerate(rungs):
        arm = part_box(before) if before else Box()
        label = text_width(*(f(part) for part in shunt for f in (name_label, value_label))) + 0.9
        if rows[-1] and x + max(room, arm.width) + label > width:
            tag = next(tags)
            box.add("wire", complex(x, y), complex(x + 0.6, y))
            box.pin(complex(x + 0.6, y), tag, 1)
            y, x, room = y - depth - headroom - 0.3, 0.9, 0.5
            box.pin(complex(x, y), tag, -1)
            rows.append([])
        start, x = complex(x, y), x + max(room, arm.width)
        entry = (start + complex(x, y) - arm.exit) / 2
        box.add("wire", start, entry)
        box.add("wire", box.place(arm, entry), complex(x, y))
        taps = [complex(x, y - depth * i / len(shunt)) for i in range(len(shunt) + 1)]
        for part, top, bottom in zip(shunt, taps, taps[1:], strict=False):
            upright(box, part, top, bottom)
        if index < len(rungs) - 1:
            box.add("dot", taps[0])
        if rows[-1]:
            box.add("dot", taps[-1])
        rows[-1].append(taps[-1])
        room, right = label, max(right, x + label - 0.2)
    ends = [complex(right, row[0].imag) for row in rows]
    for row, end in zip(rows, ends, strict=True):
        box.add("wire", *row, end)
    box.exit, box.bottom = ends[-1] + _LEAD, ends[-1].imag - 0.2
    rail(box, ends, box.exit)
    return box
