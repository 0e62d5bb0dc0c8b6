"""Draws a laid-out sheet as SVG."""

import cmath
import math

from fdigen.base.resources import render
from fdigen.targets.spice.schematic.marks import Box, Mark, text_width

OPAMP_INPUTS_APART = 1.25
OPAMP_LENGTH = 2.165

_POINTS_PER_UNIT = 36
_MARGIN = 0.3
# For each alignment, SVG's name for it and the fraction of the text that lies left of its point.
_ALIGNMENTS = {"left": ("start", 0.0), "centre": ("middle", 0.5), "right": ("end", 1.0)}
_RADII = {"dot": 0.055, "pin": 0.09}

Stroke = list[complex]


def _arc(centre: complex, radius: float, turns: float) -> Stroke:
    """Clockwise from its leftmost point."""
    steps = range(round(32 * turns) + 1)
    return [centre - cmath.rect(radius, -math.tau * step / 32) for step in steps]


def _sign(at: complex, plus: bool) -> list[Stroke]:
    return [[at - arm, at + arm] for arm in (0.09, 0.09j)[: 1 + plus]]


# Each two-pin symbol lies along the real axis about 0: half its length, and its strokes.
_BODIES: dict[str, tuple[float, list[Stroke]]] = {
    "R": (0.5, [[-0.5, *((2 * i - 5) / 12 + 0.25j * (-1) ** i for i in range(6)), 0.5]]),
    "C": (0.09, [[x - 0.25j, x + 0.25j] for x in (-0.09, 0.09)]),
    "L": (0.5, [_arc(x / 8, 0.125, 0.5) for x in (-3, -1, 1, 3)]),
    "V": (0.5, [_arc(0, 0.5, 1), [-0.15 - 0.2j, 0.2j, 0.15 - 0.2j], [-0.1 - 0.07j, 0.1 - 0.07j]]),
    "E": (0.5, [[-0.5, 0.5j, 0.5, -0.5j, -0.5], *_sign(0.22, True), *_sign(-0.22, False)]),
}
# These lie about their first pin, which for an op-amp is the inverting input.
_TIP = complex(OPAMP_LENGTH, -OPAMP_INPUTS_APART / 2)
_FIGURES: dict[str, list[Stroke]] = {
    "ground": [
        [0, -0.3j],
        *([-w - y * 1j, w - y * 1j] for w, y in ((0.25, 0.3), (0.16, 0.4), (0.06, 0.5))),
    ],
    "opamp": [
        [0.625j, _TIP, -(OPAMP_INPUTS_APART + 0.625) * 1j, 0.625j],
        *_sign(0.3, False),
        *_sign(0.3 - OPAMP_INPUTS_APART * 1j, True),
    ],
}


def as_svg(sheet: Box) -> str:
    strokes = [(m.kind, stroke) for m in sheet.marks for stroke in _strokes(m)]
    texts = [mark for mark in sheet.marks if mark.kind in _ALIGNMENTS]
    points = [point for _, stroke in strokes for point in stroke]
    for mark in texts:
        width = text_width(mark.text)
        left = mark.points[0] - width * _ALIGNMENTS[mark.kind][1]
        points += [left + 0.2j, left + width - 0.2j]
    xs, ys = [point.real for point in points], [point.imag for point in points]
    corner = complex(min(xs) - _MARGIN, max(ys) + _MARGIN)

    def xy(point: complex) -> tuple[float, float]:
        moved = (point - corner) * _POINTS_PER_UNIT
        return round(moved.real, 2), round(-moved.imag, 2)

    return render(
        "spice/schematic.svg.j2",
        size=xy(complex(max(xs) + _MARGIN, min(ys) - _MARGIN)),
        lines=[(kind == "frame", [xy(point) for point in stroke]) for kind, stroke in strokes],
        circles=[
            (*xy(m.points[0]), round(_RADII[m.kind] * _POINTS_PER_UNIT, 2), m.kind == "dot")
            for m in sheet.marks
            if m.kind in _RADII
        ],
        # Viewers agree on where a baseline is, but not on the middle of a line.
        texts=[(*xy(m.points[0] - 0.11j), _ALIGNMENTS[m.kind][0], m.text) for m in texts],
    )


def _strokes(mark: Mark) -> list[Stroke]:
    start = mark.points[0]
    if mark.kind in _BODIES:
        (half, body), end = _BODIES[mark.kind], mark.points[1]
        middle, along = (start + end) / 2, (end - start) / abs(end - start)
        leads = [[start, middle - half * along], [middle + half * along, end]]
        return leads + [[middle + point * along for point in stroke] for stroke in body]
    if mark.kind in _FIGURES:
        return [[start + point for point in stroke] for stroke in _FIGURES[mark.kind]]
    return [list(mark.points)] if len(set(mark.points)) > 1 else []
