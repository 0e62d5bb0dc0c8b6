"""`hil` takes the C as it stands, so an edit must show in the verdict and in the cost."""

import json
import re

import pytest

import fdigen
from fdigen.base.errors import FdigenError, InputError

pytestmark = pytest.mark.slow
ON_TARGET = "defined(__thumb__) || defined(__AVR__) || __riscv_xlen == 32"


def run(folder, target="rv32", timeout=60):
    return fdigen.run_hil(folder, target=target, samples=100, timeout=timeout)


def replace_function(folder, function, definition):
    """The generated function lives on as `original`."""
    source = folder / "c/src/fdi.c"
    renamed = f'#include "fdi.h"\n#define {function} original\n{source.read_text()}'
    source.write_text(f"{renamed}\n#undef {function}\n{definition}\n")


def after_step(folder, statements, where="1"):
    replace_function(
        folder,
        "fdi_step",
        "fdi_sample_t fdi_step(fdi_state_t *state, fdi_sample_t input) {\n"
        f"fdi_sample_t y = original(state, input);\n#if {where}\n{statements}\n#endif\n"
        "return y;\n}",
    )


def failed(result):
    return [check.name for check in result.sections[0].checks if check.failed]


@pytest.mark.parametrize(
    ("system", "options"),
    [
        ("s^-0.4", {"method": "wei2", "n": 10, "k": 2}),
        ("s^-0.5", {"type": "q31"}),
        ("s^-0.5", {"limits": (2, 5)}),
        # Its outputs stay below a thousandth of full scale in every test signal.
        ("1/(s^2 + 0.02 s + 100)", {"type": "q31"}),
    ],
)
def test_a_gain_error_of_one_in_a_thousand_fails(built, system, options):
    folder = built(system, **options)
    after_step(folder, "y += y / 1000;")
    result = run(folder)
    assert result.exit_status == 1 and "host build against the model" in failed(result)
    bad = result.to_json()["hil"]["first_bad_sample"]
    assert bad["actual"] / bad["expected"] == pytest.approx(1.001, abs=2e-5)
    assert f"number {bad['sample']} of the {bad['signal']}" in " ".join(result.sections[0].notes)
    assert json.loads((folder / "report.json").read_text(encoding="utf-8"))["passed"] is False


def test_a_gain_error_of_one_in_a_thousand_fails_in_16_bits(built):
    folder = built(type="q15")
    after_step(folder, "y += y / 1000;")
    assert "host build against the model" in failed(run(folder))


def test_one_wrong_bit_in_one_sample_fails_q31(built):
    folder = built(type="q31")
    after_step(folder, "static int seen; if (input == INT32_MIN && !seen++) y ^= 1;", ON_TARGET)
    result = run(folder, "cortex-m0")
    (wrong,) = (check for check in result.sections[0].checks if check.failed)
    assert (wrong.name, wrong.measured) == ("target against the host build, bit for bit", 1)


def test_a_nan_on_the_target_fails(built):
    folder = built()
    after_step(folder, 'if (input < 0) y = __builtin_nanf("");', ON_TARGET)
    assert failed(run(folder)) == ["target against the model", "target against the host build"]


def test_an_init_that_counts_on_zeroed_memory_fails(built):
    folder = built()
    replace_function(folder, "fdi_init", "void fdi_init(fdi_state_t *state) {}")
    assert "target against the model" in failed(run(folder))


def test_gains_that_only_the_target_ignores_fail(built):
    folder = built("3 + 2/s", tunable=True)
    replace_function(
        folder,
        "fdi_set_gains",
        "void fdi_set_gains(fdi_state_t *state, float kp, float ki) {\n"
        f"#if !({ON_TARGET})\noriginal(state, kp, ki);\n#endif\n}}",
    )
    assert run(folder).to_json()["hil"]["first_bad_sample"]["signal"] == "new gains"


@pytest.mark.parametrize(
    ("function", "definition", "where", "signal"),
    [
        (
            "fdi_update",
            "float fdi_update(fdi_state_t *s, float r, float y) { return original(s, EDIT r, y); }",
            "1",
            "set point",
        ),
        (
            "fdi_preset_update",
            "void fdi_preset_update(fdi_state_t *s, float r, float y, float u)"
            "{ original(s, r, y, EDIT u); }",
            ON_TARGET,
            "preset set point",
        ),
        (
            "fdi_track",
            "void fdi_track(fdi_state_t *s, float u) { original(s, EDIT u); }",
            ON_TARGET,
            "tracking",
        ),
    ],
    ids=["update", "preset", "track"],
)
def test_an_error_in_a_two_input_function_fails(built, function, definition, where, signal):
    folder = built("3 + 2/s", setpoint_weights=(0.5, 0), tracking=True, tracking_time=0.01)
    edit = f"#if {where}\n#define EDIT 1.001f *\n#else\n#define EDIT\n#endif\n"
    replace_function(folder, function, edit + definition)
    assert run(folder).to_json()["hil"]["first_bad_sample"]["signal"] == signal


def test_an_error_in_the_noise_of_a_slow_low_pass_fails(built):
    folder = built("1/(s + 0.1)^4")
    replace_function(
        folder,
        "fdi_process",
        "void fdi_process(fdi_state_t *state, const float *u, float *y, size_t count) {\n"
        "original(state, u, y, count); while (count--) y[count] *= 1.0001f; }",
    )
    assert run(folder).to_json()["hil"]["first_bad_sample"]["signal"] == "noise"


@pytest.mark.parametrize("target", ["cortex-m0", "cortex-m4", "rv32", "atmega328p"])
def test_a_thousand_instructions_count_as_a_thousand(built, target):
    folder, padding = built("1"), '__asm__ volatile("nop");' * 1000
    definition = f"float fdi_step(fdi_state_t *state, float u) {{ {padding} return u; }}"
    replace_function(folder, "fdi_step", definition)
    # The rest is the call, the return and the moves of the arguments.
    assert 1002 <= run(folder, target).facts["instructions_per_sample"] <= 1015


def test_stack_ram_and_flash_are_measured(built):
    folder = built("2.5")
    after_step(
        folder,
        "static volatile char kept[3000]; static const char table[5000] = {1};\n"
        "volatile char scratch[1000]; scratch[0] = table[kept[0]];",
    )
    hil = run(folder, "cortex-m4").to_json()["hil"]
    assert 1000 <= hil["stack_bytes"] < 1100
    assert 3000 <= hil["ram_bytes"] < 3100
    assert 5000 <= hil["flash_bytes"] < 5300


@pytest.mark.parametrize(
    ("target", "statements", "where", "message"),
    [
        ("cortex-m4", "if (input < 0) __builtin_trap();", ON_TARGET, "Cortex-M4F crashed"),
        ("rv32", "if (input < 0) __builtin_trap();", ON_TARGET, "RV32IMAC crashed"),
        ("rv32", "if (input < 0) __builtin_trap();", "1", r"host build of \S+ crashed"),
        ("cortex-m4", "y = undeclared;", "1", "(?s)does not build for the Cortex-M4F.*undeclared"),
        ("rv32", "float absent(void); y = absent();", "1", "undefined reference to .absent"),
        ("atmega328p", "static volatile char big[1900]; big[0] = 1;", "1", "do not fit"),
    ],
)
def test_c_that_cannot_run_is_a_clear_error(built, target, statements, where, message):
    folder = built()
    report = (folder / "report.json").read_bytes()
    after_step(folder, statements, where)
    with pytest.raises(FdigenError, match=message):
        run(folder, target)
    assert (folder / "report.json").read_bytes() == report


def test_an_endless_loop_is_stopped(built):
    folder = built()
    after_step(folder, "for (;;) {}", ON_TARGET)
    with pytest.raises(FdigenError, match=r"did not answer within 0\.5 s.*endless loop"):
        run(folder, timeout=0.5)


def test_c_from_another_design_is_stale(built):
    header = (folder := built()) / "c/src/fdi.h"
    header.write_text(re.sub(r"(DESIGN_ID) \w+", r"\1 0x1234UL", header.read_text()))
    with pytest.raises(FdigenError, match=r"runs design 00001234.*build the folder again"):
        run(folder)


def test_missing_c_is_bad_input(built):
    ((folder := built()) / "c/src/fdi.c").unlink()
    with pytest.raises(InputError, match=r"fdi\.c is missing"):
        run(folder)
