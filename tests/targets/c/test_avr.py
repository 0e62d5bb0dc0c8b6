"""q15's products in AVR instructions, on an emulated ATmega328P, against Python's integers."""

from dataclasses import replace

import numpy as np
import pytest

from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.program.interpreter import Interpreter
from fdigen.targets.board.emulated.catalogue import TARGETS
from fdigen.targets.board.emulated.emulators import emulator_command
from fdigen.targets.board.emulated.images import target_image
from fdigen.targets.board.protocol.agent import Agent
from fdigen.targets.board.protocol.links import process_link
from fdigen.targets.c.files import c_files

INPUT, LAST = e.Local("input", e.INT16), e.State("last", e.INT16)
WIDE, DIGEST = e.Local("wide", e.INT32), e.Local("digest", e.INT32)
ENDS = [0, 32767, -32768, 32767, 32767, -1, -32768, -32768, 1, -1, -1, 255, -256, 0]


def products():
    """Every kind, with a factor of one byte and of two, on values as large as the result allows."""
    sample, last = e.Convert(INPUT, e.INT32), e.Convert(LAST, e.INT32)
    for number in (255, 32767):
        factor = e.Constant(number, e.INT16)
        yield e.Multiply(e.Subtract(sample, last), factor, e.INT32)
        yield from (e.shifted(e.Multiply(INPUT, factor, e.INT32), bits) for bits in (0, 8, 16))
        for shift in (0, 3, 8, 13, 16):
            value = e.shifted(WIDE, max(number.bit_length() - shift, 0))
            yield e.Multiply(value, factor, e.INT32, shift)
    yield from (e.Shift(sample, bits) for bits in (-5, -13))
    yield from (e.Shift(WIDE, bits) for bits in (3, 7, 12, 21, 30))


def digest_of_products():
    low = e.Remainder(e.Convert(LAST, e.INT32), 16)
    body = [
        s.Let(WIDE.name, e.Add(e.Shift(e.Convert(INPUT, e.INT32), -16), low)),
        s.Let(DIGEST.name, e.Constant(0, e.INT32)),
    ]
    for number, product in enumerate(products()):
        result = s.Let(f"p{number}", product)
        parts = e.Add(e.Remainder(result.local, 16), e.Shift(result.local, 16))
        mixed = e.Add(e.Add(DIGEST, e.Shift(DIGEST, -1)), e.Add(parts, e.Shift(parts, 8)))
        body += [result, s.Assign(DIGEST, e.Remainder(mixed, 15))]
    return (*body, s.Assign(LAST, INPUT), s.Return(e.Convert(DIGEST, e.INT16)))


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["-O0"], ["-Os", "-DFDI_NO_ASSEMBLY"]])
def test_each_product_is_exact(realised, tmp_path, flags):
    member = s.Member(LAST.name, e.Constant(0, e.INT16))
    realisation = realised("2", type="q15")
    routines = (
        s.Routine("init", (), (s.Reset(member),)),
        s.Routine("step", (INPUT,), digest_of_products()),
        realisation.program.routine("preset"),
    )
    program, interface = s.Program((member,), routines, ""), realisation.interface
    for path, text in c_files(replace(realisation, program=program)).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    inputs = np.int16([*ENDS, *np.random.default_rng(0).integers(-32768, 32768, 150)])
    target, interpreter = TARGETS["atmega328p"], Interpreter(program)
    image = target_image(tmp_path, interface, target, tmp_path, [*flags, "-Wall", "-Werror"])
    with process_link(emulator_command(target, image.path), target.core) as link:
        agent = Agent(link, interface, timeout=60)
        agent.init()
        found = agent.call("step", inputs)
    assert found.tolist() == [interpreter.call("step", x) for x in inputs.tolist()]
