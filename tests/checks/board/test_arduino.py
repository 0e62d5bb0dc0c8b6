"""The sketches, built against Debian's Arduino AVR core for an Uno and run in simavr."""

import math
import shutil
from pathlib import Path

import pytest

import fdigen
from fdigen.targets.board.emulated.catalogue import TARGETS
from fdigen.targets.board.emulated.emulators import emulator_command
from fdigen.targets.board.protocol.links import process_link

pytestmark = pytest.mark.slow
STORED = Path(__file__).parents[2] / "stored"


@pytest.fixture
def flash(uno):
    """Builds a sketch with the library, and returns the command that runs it."""
    return lambda folder, sketch: emulator_command(TARGETS["atmega328p"], uno.link(folder, sketch))


@pytest.mark.parametrize("number_type", ["float", "q31"])
def test_the_agent_sketch_passes_through_a_port(built, flash, cable, number_type):
    folder = built(type=number_type)
    line = cable(flash(folder, "hil/fdi_hil"))
    result = fdigen.run_hil(folder, port=line.port, samples=100, timeout=60).to_json()
    hil = result["hil"]
    assert result["passed"]
    assert result["emulated"] is None, "a pseudo-terminal must not be taken for a board"
    assert (hil["core"], hil["int_bytes"], hil["double_bytes"]) == ("AVR", 2, 4)
    # By the emulated 16 MHz clock: some thousands of cycles for three poles.
    assert 5e-5 < result["seconds_per_sample"] < 1e-3
    assert result["seconds_per_sample"] <= result["longest_step_seconds"] < 1e-3
    assert 0 < hil["stack_bytes"] < 256


@pytest.mark.parametrize("number_type", ["float", "q31", "q15"])
def test_the_example_sketch_prints_the_step_response(built, flash, number_type):
    folder = built(type=number_type, band=(0.1, 100), dt=0.002, n=6)
    printed = b""
    with process_link(flash(folder, "c/examples/StepResponse"), "the example") as link:
        while printed.count(b"\n") < 10:
            chunk = link.receive(60)
            assert chunk
            printed += chunk
    values = [float(line) for line in printed.split(b"\r\n")[1:9]]
    # For s^-0.5 the square of the response grows by 1/Gamma(1.5)^2 a second.
    height = 1.0 if number_type == "float" else 0.5
    growth = (values[-1] ** 2 - values[0] ** 2) / 0.7
    assert growth == pytest.approx((height / math.gamma(1.5)) ** 2, rel=0.05)


def test_the_agent_in_a_released_folder_still_passes(flash, cable, tmp_path):
    folder = shutil.copytree(STORED / "format-1/output", tmp_path / "output")
    line = cable(flash(folder, "hil/speed_hil"))
    result = fdigen.run_hil(folder, port=line.port, samples=100, timeout=60).to_json()
    assert result["passed"] and result["seconds_per_sample"] > 0
    assert "longest_step_seconds" not in result


def test_the_sketches_ask_for_tinyusb_only_where_the_core_uses_it(originals, uno, tmp_path):
    (tmp_path / "Adafruit_TinyUSB.h").write_text("int stand_in_for_tinyusb;")
    for sketch in originals().rglob("*.ino"):
        flags = ("-E", f"-I{originals()}/c/src", f"-I{tmp_path}")
        assert "stand_in_for_tinyusb" in uno.compile(sketch, *flags, "-DUSE_TINYUSB")
        assert "stand_in_for_tinyusb" not in uno.compile(sketch, *flags)


def test_a_core_header_that_hides_the_filters_is_named(originals, uno, tmp_path):
    (tmp_path / "fdi.h").touch()
    with pytest.raises(AssertionError, match=r"has its own fdi\.h, which hides"):
        uno.compile(originals() / "hil/fdi_hil/fdi_hil.ino", "-E", f"-I{tmp_path}")
