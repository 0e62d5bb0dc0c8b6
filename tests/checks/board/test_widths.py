"""The agent on a chip whose smallest integer has 16 bits."""

import pytest

import fdigen
from fdigen.inputs.stored.build import load_build
from fdigen.targets.board.emulated.images import host_program

pytestmark = pytest.mark.slow

# As on TI's C2000: no 8-bit types, and the least ones hold more than an octet.
WIDE_STDINT = """#include_next <stdint.h>
#define uint_least8_t uint16_t
#define uint8_t there_is_no_uint8_t
#define int8_t there_is_no_int8_t
"""


@pytest.mark.parametrize("number_type", ["float", "q15"])
def test_the_agent_works_with_no_8_bit_type(built, cable, tmp_path, number_type):
    folder = built(type=number_type)
    (tmp_path / "stdint.h").write_text(WIDE_STDINT)
    interface = load_build(folder).interface
    program = host_program(folder, interface, tmp_path, ["-isystem", str(tmp_path)])
    assert fdigen.run_hil(folder, port=cable([program]).port, samples=200, timeout=60).passed
