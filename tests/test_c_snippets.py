"""The manual's C, compiled as it stands and run in the situations that its text describes."""

import contextlib
import ctypes
import io
import math
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest

import fdigen
from fdigen.base import tools
from fdigen.cli.commands import fdigen as command_group

ROOT = Path(__file__).parents[1]
STRICT = ("-std=c99", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC")


def block(page, containing, language="c"):
    blocks = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    return next(text for text in blocks if containing in text)


def build_as_on(page, folder, monkeypatch):
    """Runs the page's first `fdigen c`. A stored tuning for the guide's log stands for its own."""
    commands = block(page, "fdigen c ", "sh").replace("\\\n", " ")
    words = shlex.split(re.search(r"^fdigen (c .*)", commands, re.M)[1])
    if words[1] == "tuned":
        words[1:2] = [str(ROOT / "tests/stored/tune-2/tuned"), "--dt", "0.5s"]
    monkeypatch.chdir(folder)
    with contextlib.redirect_stdout(io.StringIO()):
        command_group.main([*words, "--no-verify"], standalone_mode=False)
    return folder / words[-1]


def compiled(text, folder, **results):
    """`results` has the type that each function returns. Each takes floats."""
    source, library = folder / "snippet.c", folder / "snippet.so"
    source.write_text(text)
    files = [source, *(folder / "c/src").glob("*.c"), f"-I{folder / 'c/src'}"]
    subprocess.run([*tools.host_compiler(), *STRICT, *files, "-o", library], check=True)
    loaded = ctypes.CDLL(str(library))

    def function(name):
        getattr(loaded, name).restype = results[name]
        return lambda *values: getattr(loaded, name)(*map(ctypes.c_float, values))

    return map(function, results)


def test_the_readme_and_the_guide_start_with_the_same_commands():
    assert block("README.md", "", "sh") == block("docs/tuning.md", "", "sh")


def test_the_guides_heater(tmp_path, monkeypatch):
    folder = build_as_on("docs/tuning.md", tmp_path, monkeypatch)
    start, sample, has_failed = compiled(
        block("docs/tuning.md", "heater_update"),
        folder,
        start=None,
        every_500_ms=ctypes.c_float,
        sensor_has_failed=ctypes.c_bool,
    )
    start()
    assert {sample(76, 76) for _ in range(1000)} == {30}

    start()
    rises, powers = np.zeros(2), [0.0] * 24  # two lags, and 12 s of dead time
    for _ in range(2000):
        powers.append(sample(76, 22 + rises.sum()))
        rises += (np.array([1.05, 0.67]) * powers[-25] - rises) * 0.5 / np.array([95, 340])
    assert np.all(np.diff(powers[24:48]) >= 0), "a kick would fall back during the dead time"
    assert 22 + rises.sum() == pytest.approx(76, abs=0.2)

    for bad in (math.nan, -127, 1023):
        last = sample(76, 76)
        assert [sample(76, bad) for _ in range(9)] == [last] * 9 and not has_failed()
        assert sample(76, bad) == 0 and has_failed()
        assert sample(76, 70) == pytest.approx(0, abs=1e-4) and not has_failed()
        assert 0 < sample(76, 70) < 0.5


def test_the_speed_controller_takes_over_and_holds(tmp_path, monkeypatch):
    folder = build_as_on("docs/controller.md", tmp_path, monkeypatch)
    text = block("docs/controller.md", "speed_step")
    start, sample = compiled(text, folder, start=None, every_10_ms=ctypes.c_float)
    start(0.5, 7)
    assert sample(3.5, 3) == pytest.approx(7)
    start(0, 7)
    assert [sample(3, 3) for _ in range(500)] == pytest.approx([7] * 500)
    sample(3, 2.5)
    assert [sample(3, math.nan) for _ in range(3000)][-1] == 10, "a dead sensor lets it run on"


def test_manual_mode_is_left_without_a_bump(tmp_path):
    bench = {"actuator": (0, 100), "operating_point": (30, 76), "tracking": True}
    fdigen.c("2 + 0.1/s + 5s/(1 + s)", tmp_path, dt=0.5, name="pid", verify=False, **bench)
    program = f"""#include "pid.h"
        static pid_state_t state;
        static float drive;
        static bool was_manual;
        static float apply(float asked) {{ return asked > 80.0f ? 80.0f : asked; }}
        void start(void) {{ pid_init(&state); }}
        float sample(float setpoint, float measured, float by_hand) {{
            const bool manual = by_hand >= 0.0f;
            {block("docs/c-interface.md", "was_manual")}
            was_manual = manual;
            return drive;
        }}"""
    start, sample = compiled(program, tmp_path, start=None, sample=ctypes.c_float)
    start()
    assert sample(76, 76, -1) == 30
    assert {sample(76, 90, 55) for _ in range(300)} == {55}
    assert sample(76, 90, -1) == pytest.approx(55)
    assert sample(76, 90, -1) == pytest.approx(55 - 0.1 * 0.5 * 14, abs=0.01)


def test_the_prototypes_are_those_of_the_headers(tmp_path):
    every = {"actuator": (0, 1), "tunable": True, "tracking": True, "feedforward": True}
    fdigen.c("2 + 1/s + s/(1 + 0.1s)", tmp_path, dt=0.01, name="pid", verify=False, **every)
    prototypes = block("docs/c-interface.md", "void  NAME_init").replace("NAME", "pid")
    names = [
        set(re.findall(r"pid_\w+(?=\()", text))
        for text in (
            prototypes,
            re.sub(r"(?s)/\*.*?\*/", "", (tmp_path / "c/src/pid.h").read_text()),
        )
    ]
    assert names[0] == names[1]
    (agent,) = tmp_path.glob("hil/port/fdigen-agent.h")
    port = block("docs/hil.md", "fdigen_hil_read")
    compiled(f'#include "pid.h"\n#include "{agent}"\n{prototypes}{port}', tmp_path)


def test_the_order_is_changed_at_run_time(tmp_path, monkeypatch):
    folder = build_as_on("docs/varying.md", tmp_path, monkeypatch)
    program = f"""#include "half.h"
        float after_a_second(float u) {{
            float y;
            {block("docs/varying.md", "half_set_a")}
            for (int i = 0; i < 1000; i++) {{ y = half_step(&filter, u); }}
            return y;
        }}"""
    (response,) = compiled(program, folder, after_a_second=ctypes.c_float)
    assert response(1) == pytest.approx(1 / math.gamma(1.8), rel=0.01)


def test_the_battery_monitor_adds_the_cell_to_its_table(tmp_path):
    stored = ROOT / "tests/stored/fit-2-spectra"
    fdigen.c(stored, tmp_path, dt=0.1, name="bms", verify=False)
    program = f"""#include "bms.h"
        static float open_circuit(float soc) {{ return 3.2f + soc; }}
        float sample(float soc, float amperes) {{
            bms_state_t cell;
            float volts;
            bms_init(&cell);
            {block("docs/varying.md", "bms_set_soc")}
            return volts;
        }}"""
    (sample,) = compiled(program, tmp_path, sample=ctypes.c_float)
    assert sample(0.4, 0) == pytest.approx(3.6)
    assert sample(0.4, -1) < 3.599 and sample(0.4, 1) > 3.601, "charging is positive"


def test_chens_system_takes_a_step_with_another_parameter(tmp_path):
    options = {"dt": 1e-3, "duration": 20, "name": "chen", "verify": False}
    fdigen.c(ROOT / "examples/chen.fde", tmp_path, **options)
    program = f"""#include <stddef.h>
        #include "chen.h"
        float second_state(void) {{
            {block("docs/equations.md", "chen_step")}
            return states[1];
        }}"""
    (y,) = compiled(program, tmp_path, second_state=ctypes.c_float)
    # At first y moves by t^q / Gamma(1 + q) times its right side: 63 at c = 27, and 49 at 28.
    assert y() + 5 == pytest.approx(63 * 1e-3**0.9 / math.gamma(1.9), rel=0.1)
