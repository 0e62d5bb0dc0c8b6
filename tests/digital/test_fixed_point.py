import math
import re
import subprocess

import numpy as np
import pytest

from fdigen.base.errors import InputError
from fdigen.targets.c.filter import compile_filter

DESIGNS = [
    ("s^-0.4", {"method": "wei2", "n": 10, "k": 2}),
    ("s^0.9", {"output_range": 1}),
    ("s^1.5", {}),
    ("s^-2.3", {"output_range": 1000}),
    ("1e4/(s^2+0.5s+1e4)", {"output_range": 2}),
    ("s^2/(s^2+100s+1e6)", {}),
    ("2 + 3/s^0.7 + 0.05 s^0.6", {"limits": (-1, 3), "input_range": 10}),
    ("2 + 3/s^0.7 + 0.05 s^0.6", {"limits": (-1, 3), "tunable": True}),
    (
        "2 + 3/s^0.7 + 0.05 s^0.6",
        {"tunable": True, "rate_limit": 1e3, "setpoint_weights": (2, 0), "tracking": True},
    ),
    ("((1+s/200)/(1+s/2))^0.6", {"limits": (-0.1, 0.1)}),
]

ABUSE = """
#include "fdi.h"
#define SPARE (32 - 8 * sizeof(fdi_sample_t))
#define LEAST (INT32_MIN >> SPARE)
#define MOST (INT32_MAX >> SPARE)
static uint32_t seed = 1;
static fdi_sample_t any(void) {
    seed = seed * 1664525u + 1013904223u;
    return (seed >> 8) % 3 == 0 ? LEAST : (seed >> 8) % 3 == 1 ? MOST : (int32_t)seed >> SPARE;
}
int main(void) {
    static const long halves[] = {1, 2, 3, 31, 1000, 150000};
    fdi_state_t state;
    fdi_init(&state);
    for (int round = 0; round < 6; round++) {
        for (long i = 0; i < 300000; i++)
            fdi_step(&state, i / halves[round] % 2 ? LEAST : MOST);
        for (long i = 0; i < 20000; i++) {
            if (i % 50 == 0) fdi_preset(&state, any(), any());
#ifdef FDI_KP
            if (i % 7 == 0) fdi_set_gains(&state, any(), any(), any());
#endif
#ifdef FDI_OUTPUT_STEP
            if (i % 70 == 0) fdi_preset_update(&state, any(), any(), any());
            if (i % 3 == 0) fdi_track(&state, any());
            fdi_update(&state, any(), any());
            if (i % 2 == 0) fdi_track(&state, any());
#endif
            fdi_step(&state, any());
        }
    }
    return 0;
}
"""


def under_ubsan(folder, *more_flags):
    (folder / "abuse.c").write_text(ABUSE)
    flags = ["-O1", "-fsanitize=undefined", "-fno-sanitize-recover=all", "-Ic/src", *more_flags]
    command = ["gcc", *flags, "abuse.c", "c/src/fdi.c", "-o", "abuse"]
    subprocess.run(command, cwd=folder, check=True, timeout=120)
    return subprocess.run([folder / "abuse"], capture_output=True, text=True, timeout=120)


@pytest.mark.slow
@pytest.mark.parametrize(("system", "options"), DESIGNS)
def test_no_input_causes_undefined_behaviour(make_c, system, options):
    done = under_ubsan(make_c(system, type="q31", **options)[0])
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "options"),
    [
        ("s^-0.5", {}),
        ("0.1 s^0.7 + 1e4/(s^2+60s+1e4)", {}),
        ("2 + 3/s^0.7 + 0.05 s^0.6", {"limits": (-1, 3), "tunable": True}),
        (
            "2 + 3/s^0.7 + 0.05 s^0.6",
            {"rate_limit": 1e3, "setpoint_weights": (2, 0), "tracking": True},
        ),
    ],
)
def test_no_input_causes_undefined_behaviour_in_q15(make_c, system, options):
    folder, interface = make_c(system, type="q15", band=(1, 100), **options)
    assert "int64_t" not in (folder / interface.source_path).read_text()
    done = under_ubsan(folder)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_sanitiser_sees_a_missing_headroom(make_c):
    folder, interface = make_c("s^0.4", type="q31")
    source = folder / interface.source_path
    source.write_text(source.read_text().replace("INT64_C(1073741824)", "INT64_C(4294967296)"))
    assert "overflow" in under_ubsan(folder).stderr


@pytest.mark.parametrize("system", ["1/s", "s^-1.3", "s^-0.4"])
@pytest.mark.parametrize("bits", [31, 15])
def test_the_output_saturates_and_comes_back(make_c, system, bits):
    compiled = compile_filter(*make_c(system, type=f"q{bits}", output_range=0.5))
    rising = compiled.process(np.ones(100_000))
    assert np.all(np.diff(rising) >= 0)
    assert rising[-1] == 0.5 * (1 - 2.0**-bits)
    assert compiled.process(-np.ones(400_000))[-1] == -0.5


@pytest.mark.slow
@pytest.mark.parametrize("system", ["s^-0.5", "s^0.9", "s^1.5", "1e4/(s^2+20s+1e4)"])
@pytest.mark.parametrize("level", [0, 0.123456789])
def test_there_is_no_limit_cycle_at_rest(make_c, system, level):
    folder, interface = make_c(system, type="q31", band=(1, 1000))
    compiled = compile_filter(folder, interface)
    compiled.process(np.random.default_rng(0).uniform(-1, 1, 5000))
    tail = interface.encode_output(compiled.process(np.full(600_000, level))[-5000:])
    assert np.ptp(tail) <= 1
    assert level or np.abs(tail).max() <= 1


def test_the_code_is_integer_only(make_c):
    folder, interface = make_c("s^-0.4", type="q31", limits=(-1, 1), tunable=True)
    code = re.sub(r"/\*.*?\*/", "", (folder / interface.source_path).read_text(), flags=re.S)
    assert "int64_t" in code
    assert not re.search(r"float|double|\d\.\d|\bint\b|\blong\b", code)


def test_the_chosen_range_holds_a_full_scale_step(make_c):
    folder, interface = make_c("7/(1 + s^0.5)", type="q31", input_range=3, band=(0.01, 1000))
    assert interface.output_range == 32
    assert compile_filter(folder, interface).process(np.full(10**6, 3))[-1] > 20


def test_ranges_too_far_apart_are_refused(make_c):
    with pytest.raises(InputError, match="--output-range"):
        make_c("s^-0.4", type="q31", output_range=1e-12)


@pytest.mark.parametrize("system", ["1 + 1/s^1.4", "(s^1.4 + 1)/s^1.4"])
def test_the_chosen_range_resolves_the_proportional_term(make_c, system):
    folder, interface = make_c(system, type="q31", dt=1)
    assert interface.output_range * 2.0**-31 <= 2e-4
    time = np.arange(20, 100) + 0.5
    exact = 0.01 * (1 + time**1.4 / math.gamma(2.4))
    outputs = compile_filter(folder, interface).process(np.full(100, 0.01))
    assert outputs[20:] == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(
    ("system", "options"), [("1e-6 + 1e3/(s + 1e-3)", {}), ("1 + 1/s", {"limits": (-1e9, 1e9)})]
)
def test_a_term_that_no_automatic_range_resolves_gets_a_request(make_c, system, options):
    with pytest.raises(InputError, match=r"weakest term.*--output-range"):
        make_c(system, type="q31", **options)
    assert make_c(system, type="q31", output_range=1e9, **options)[1].output_range == 1e9
