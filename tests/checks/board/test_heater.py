"""The heater sketch of the guide, unchanged, on an Uno in simavr that is wired to an oven."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

import fdigen
from fdigen.base import tools

pytestmark = pytest.mark.slow

TUNED = Path(__file__).parents[2] / "stored/tune-2/tuned"
GUIDE = {"actuator": (0, 100), "sensor_range": (0, 300), "setpoint_weights": (0.7, 0)}
LINE = re.compile(r"wanted:(\S+) measured:(\S+) power:(\S+) fault:(\d)")


@pytest.fixture(scope="module")
def bake(uno, tmp_path_factory):
    """Returns each second's temperature and power at the pin, and the lines that were printed."""
    oven = tmp_path_factory.mktemp("oven") / "oven"
    source = Path(__file__).with_name("oven.c")
    subprocess.run([*tools.host_compiler(), "-O2", source, "-o", oven, "-lsimavr"], check=True)

    def run(seconds, load_at, break_at, mend_at, typed="", **options):
        folder = tmp_path_factory.mktemp("heater") / "out"
        fdigen.c(TUNED, folder, name="heater", dt=0.5, verify=False, **GUIDE, **options)
        elf = uno.link(folder, "c/examples/Heater")
        subprocess.run(["avr-objcopy", "-O", "ihex", elf, elf.with_suffix(".hex")], check=True)
        command = [
            oven,
            elf.with_suffix(".hex"),
            *map(str, (seconds, load_at, break_at, mend_at)),
        ]
        done = subprocess.run(
            command, input=typed, capture_output=True, text=True, timeout=300, check=True
        )
        temperature, power = np.loadtxt(done.stderr.splitlines()).T
        return temperature, power, np.array(LINE.findall(done.stdout), float)

    return run


def test_a_cold_start_a_load_and_a_broken_sensor(bake):
    temperature, power, printed = bake(900, load_at=320, break_at=560, mend_at=590)
    assert temperature[0] == 22 and power[5:12].min() > 95
    assert temperature.max() < 88
    for settled in (slice(280, 320), slice(520, 560), slice(860, 900)):
        assert temperature[settled] == pytest.approx(76, abs=1.2)
    assert temperature[320:520].min() < 75, "the load must show"
    assert power[520:560].mean() > power[280:320].mean() + 8

    assert power[561:564].min() > 20, "the first bad readings hold the power"
    assert not power[566:590].any()
    assert power[590:592].max() < 5, "it resumes from the safe output"
    (faults,) = np.nonzero(printed[:, 3])
    assert (faults[0], faults[-1]) == pytest.approx((565, 589), abs=1.5)
    assert printed[100:550, 1] == pytest.approx(temperature[100:550], abs=1.5)


def test_fixed_point_and_a_typed_set_point(bake):
    typed = "hot\n999\n24\r\n"
    _, power, printed = bake(20, 99, break_at=8, mend_at=17, typed=typed, type="q15")
    assert set(printed[:, 0]) == {24}
    # From 30% at rest, an error of 2° adds 0.7 * 2.4 * 2, and the integral 0.19 a second.
    assert power[5] == pytest.approx(34, abs=1.5)
    assert not power[14:17].any() and printed[14, 3] == 1 and printed[-1, 3] == 0
