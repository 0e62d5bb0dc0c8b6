"""The generated pair as a compiler and a linker see it."""

import subprocess

import pytest

from fdigen.base.errors import InputError

STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wdouble-promotion", "-Werror"]
PID = "2 + 3/s^0.7 + 0.05 s^0.6"
VARIANTS = [
    ("s^-0.4", {"method": "wei2", "n": 10, "k": 2}),
    ("s^0.9", {"type": "double"}),
    ("s^2.5/(s^2+30s+90000)", {"guard": False}),
    ("s^-0.5", {"form": "biquad"}),
    (PID, {"form": "multirate", "limits": (0, 100), "tunable": True}),
    ("1", {"guard": False}),
    ("1/s", {}),
    (PID, {"limits": (0, 100), "tunable": True}),
    (PID, {"limits": (-1, 1), "tunable": True, "type": "q31"}),
    ("1/(0.8s^2.2+0.5s^0.9+1)", {"limits": (-1, 1), "type": "q31"}),
    ("-2.5", {"type": "q31"}),
    (PID, {"rate_limit": 9, "setpoint_weights": (0.5, 0), "tracking": True}),
    (PID, {"rate_limit": 9, "setpoint_weights": (1, 1), "tracking": True, "type": "q31"}),
]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(("system", "options"), VARIANTS)
def test_it_is_silent_and_stands_alone(make_c, system, options):
    folder = make_c(system, **options)[0] / "c/src"
    run("clang", "-std=c99", *STRICT, "-fsyntax-only", "fdi.c", cwd=folder)
    run("gcc", "-std=c99", "-O2", *STRICT, "-c", "fdi.c", cwd=folder)
    symbols = [line.split()[-2:] for line in run("nm", "fdi.o", cwd=folder).splitlines()]
    assert not [name for kind, name in symbols if kind in "BbDdCU" and name != "memset"]
    assert all(name.startswith("fdi_") for kind, name in symbols if kind == "T")


def test_float_code_needs_no_double_arithmetic(make_c):
    folder = make_c(PID, limits=(-1, 1), tunable=True)[0] / "c/src"
    flags = ["-mcpu=cortex-m0", "-mthumb", "-O2", "-ffreestanding"]
    run("arm-none-eabi-gcc", *flags, "-c", "fdi.c", cwd=folder)
    needed = run("arm-none-eabi-nm", "-u", "fdi.o", cwd=folder)
    assert "__aeabi_fmul" in needed
    assert "__aeabi_d" not in needed
    assert "2d" not in needed


def test_two_filters_link_into_one_cpp_program(make_c, tmp_path):
    for name, system in (("half", "s^-0.5"), ("triple", "3")):
        source = make_c(system, name=name)[0] / "c/src"
        for suffix in "hc":
            (tmp_path / f"{name}.{suffix}").write_bytes((source / f"{name}.{suffix}").read_bytes())
        run("gcc", "-c", f"{name}.c", cwd=tmp_path)
    (tmp_path / "main.cpp").write_text(
        '#include <cstdio>\n#include "half.h"\n#include "triple.h"\n'
        "int main() { half_state_t a; triple_state_t b; half_init(&a); triple_init(&b);"
        "float x[1001]; for (float &v : x) v = 1; half_process(&a, x, x, 1001);"
        'std::printf("%f", static_cast<double>(triple_step(&b, x[1000]))); }'
    )
    run("g++", *STRICT, "main.cpp", "half.o", "triple.o", "-o", "both", cwd=tmp_path)
    assert float(run("./both", cwd=tmp_path)) == pytest.approx(3 * 1.1284, rel=0.01)


def test_double_is_refused_by_a_compiler_whose_double_is_short(make_c):
    folder = make_c("s^-0.5", type="double")[0] / "c/src"
    command = ["avr-gcc", "-mmcu=atmega328p", "-std=c99", "-c", "fdi.c"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)
    assert "--type float" in done.stderr


def test_a_gain_beyond_float_is_refused_and_fits_a_double(make_c):
    with pytest.raises(InputError, match="--type double"):
        make_c("1e60/s^0.5")
    assert make_c("1e60/s^0.5", type="double")[1].model.gain > 1e58


def test_the_design_id_follows_the_code(make_c):
    ids = [make_c("s^-0.5", **o)[1].design_id for o in ({}, {}, {"n": 8}, {"limits": (-1, 1)})]
    assert ids[0] == ids[1]
    assert len(set(ids)) == 3
