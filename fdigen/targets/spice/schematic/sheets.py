"""A whole sheet for each kind of circuit."""

import itertools
import textwrap
from collections.abc import Iterator

from fdigen.analog.controlled_sources import BufferedCells, Chain, ControlledSources
from fdigen.analog.network import Part, couplings, parts_of
from fdigen.analog.opamps import Amplifier
from fdigen.analog.subcircuit import Subcircuit
from fdigen.analog.two_pin import PassiveNetwork
from fdigen.targets.spice.schematic.marks import LETTER_WIDTH, LINE_HEIGHT, Box, text_width
from fdigen.targets.spice.schematic.networks import in_series, network_box, part_box, rail, upright
from fdigen.targets.spice.schematic.svg import OPAMP_INPUTS_APART, OPAMP_LENGTH

WIDTH = 18.0
"""In half inches: about the width of a page."""


def sheet(title: str, circuit: Subcircuit) -> Box:
    tags = (f"t{number}" for number in itertools.count(1))
    lines = [title, circuit.description]
    if isinstance(circuit, PassiveNetwork):
        rows = [_between(network_box(circuit.network, WIDTH, tags), "a", "b")]
        lines += [f"{a} and {b} are perfectly coupled." for a, b in couplings(circuit.network)]
    elif isinstance(circuit, Amplifier):
        rows = [_stage(circuit, number, tags) for number in range(1, len(circuit.stages) + 1)]
        lines.append(f"Op-amps: {circuit.opamp}. Ground is the pin ref.")
    elif isinstance(circuit, BufferedCells):
        cells = circuit.cells()
        chains = [_chain(chain, number) for number, chain in enumerate(cells.chains, 1)]
        rows = [_port(cells.farads), *_side_by_side(chains)]
        direct = f"{cells.ohms:.4g} V(i), plus " if cells.ohms else ""
        lines.append("V(i) is the current into a. Ground is the pin b.")
        lines.append(f"V(sum) is {direct}each marked voltage times its factor.")
    else:
        assert isinstance(circuit, ControlledSources)
        rows = [_between(_sections(circuit), "in", "out")]
    if any(len(part.pieces) > 1 for part in circuit.parts()):
        lines.append("A + B: two resistors in series, or two capacitors in parallel.")
    if any(m.kind == "pin" and m.text == "t1" for r in rows for m in r.marks):
        lines.append("Terminals with the same name are joined.")

    page = Box()
    letters = int(WIDTH / LETTER_WIDTH)
    for line in (piece for text in lines for piece in textwrap.wrap(text, letters, max_lines=3)):
        page.write(complex(-0.6, page.bottom), line, "left")
        page.bottom -= 1.2 * LINE_HEIGHT
    for row in rows:
        page.place(row, (page.bottom - row.top - 0.4) * 1j)
    return page


def _between(inner: Box, first: str, second: str) -> Box:
    box = Box()
    box.add("wire", 0, 0.4)
    end = box.place(inner, 0.4)
    box.exit = end + 0.4
    box.add("wire", end, box.exit)
    box.pin(0, first, -1)
    box.pin(box.exit, second, 1)
    return box


def _stage(amplifier: Amplifier, number: int, tags: Iterator[str]) -> Box:
    """The inputs on the left, and the feedback above the op-amp on the right."""
    stage, box = amplifier.stages[number - 1], Box()
    before = max(len(parts_of(network)) for _, network in stage.inputs)
    fraction = before / (before + len(parts_of(stage.feedback)))
    left = min(max(fraction * WIDTH, 4.5), WIDTH - 4.5)
    arms = [network_box(network, left, tags) for _, network in stage.inputs]
    x = max(arm.width for arm in arms) + 0.6
    taps: list[complex] = []
    for (signal, _), arm in zip(stage.inputs, arms, strict=True):
        start = (box.bottom - arm.top) * 1j if taps else 0j
        box.pin(start, amplifier.node(signal), -1)
        box.add("wire", start, start + 0.4)
        end = box.place(arm, start + 0.4)
        taps.append(complex(x, end.imag))
        box.add("wire", end, taps[-1])
    minus = taps[0] + 1.3
    summing, output = minus - 0.9, minus + complex(OPAMP_LENGTH, -OPAMP_INPUTS_APART / 2)
    rail(box, taps, summing)
    box.add("wire", summing, minus)
    box.add("opamp", minus, text=f"U{number}")
    box.write(output - 0.6 - 0.85j, f"U{number}")
    plus = minus - OPAMP_INPUTS_APART * 1j
    box.add("wire", plus, plus - 0.45)
    box.add("ground", plus - 0.45)

    feedback = network_box(stage.feedback, WIDTH - x, tags).mirrored()
    entry = summing + 0.2 + (0.8 - feedback.bottom) * 1j
    box.add("wire", summing, entry - 0.2, entry)
    end = box.place(feedback, entry)
    joint = complex(max(end.real + 0.2, output.real + 0.4), output.imag)
    box.add("wire", end, complex(joint.real, end.imag), joint)
    box.add("wire", output, joint, joint + 0.6)
    box.add("dot", summing)
    box.add("dot", joint)
    box.pin(joint + 0.6, amplifier.node(number), 1)
    box.bottom = min(box.bottom, plus.imag - 0.8)
    return box


def _port(farads: float | None) -> Box:
    inner = Box(5.2 + 0j, 1.0, -0.7)
    for letter, start, label in (("V", 0.0, "Vsense"), ("E", 2.6, "Eport = V(sum)")):
        ends = (start + 2.6, start) if letter == "E" else (start, start + 2.6)
        inner.add(letter, *ends, text=label)
        inner.write(start + 1.3 + 0.8j, label)
    blocking = [part_box(Part("C", farads, "C0"))] if farads else []
    return _between(in_series([*blocking, inner], WIDTH), "a", "b")


def _chain(chain: Chain, number: int) -> Box:
    box, at = Box(bottom=-2.2), 0j
    box.pin(at, "i", -1)
    for depth, weight in enumerate(chain.weights, 1):
        tag = f"{number}_{depth}"
        if depth > 1:
            box.add("wire", at, at + 0.9)
            box.add("outline", at + 0.9 + 0.4j, at + 1.6, at + 0.9 - 0.4j, at + 0.9 + 0.4j)
            box.write(at + 1.12, "1")
            at += 1.6
        box.add("wire", at, at + 0.2)
        at = box.place(part_box(Part("R", chain.ohms, f"R{tag}")), at + 0.2)
        box.add("wire", at, at + 0.2, at + 0.2 + 0.65j)
        at += 0.2
        box.add("dot", at)
        box.add("pin", at + 0.65j)
        box.write(at + 0.2 + 0.68j, f"× {weight:.4g}", "left")
        box.add("wire", at, at - 0.4j)
        upright(box, Part("C", chain.farads, f"C{tag}"), at - 0.4j, at - 1.5j)
        box.add("ground", at - 1.5j)
    box.exit = at + 3.0
    return box


def _side_by_side(boxes: list[Box]) -> Iterator[Box]:
    pitch = max(box.width for box in boxes)
    count = max(1, int((WIDTH + 2) // pitch))
    for first in range(0, len(boxes), count):
        row = Box()
        for column, box in enumerate(boxes[first : first + count]):
            row.place(box, complex(column * pitch))
        yield row


def _sections(circuit: ControlledSources) -> Box:
    sections, gain = circuit.sections()
    blocks = []
    for number, section in enumerate(sections, 1):
        lines = [f"Section {number}, gain {section.gain:.4g}"]
        for word, roots in (("zero", section.zeros), ("pole", section.poles)):
            lines += [
                f"{word}s {r.real:.4g} ± {r.imag:.4g}j" if r.imag else f"{word} {r.real:.4g}"
                for r in roots
                if r.imag >= 0
            ]
        blocks.append(_block(lines))
    return in_series([*blocks, _block([f"gain {gain:.4g}"])], WIDTH)


def _block(lines: list[str]) -> Box:
    right, half = text_width(*lines) + 0.7, LINE_HEIGHT * len(lines) / 2 + 0.2
    box, up = Box(complex(right + 0.3), half + 0.1, -half - 0.1), half * 1j
    box.add("wire", 0, 0.3)
    box.add("wire", right, box.exit)
    box.add("outline", 0.3 + up, right + up, right - up, 0.3 - up, 0.3 + up)
    for index, line in enumerate(lines):
        box.write(complex(0.5, LINE_HEIGHT * ((len(lines) - 1) / 2 - index)), line, "left")
    return box
