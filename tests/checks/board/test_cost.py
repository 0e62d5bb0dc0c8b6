"""Counts of instructions and cycles, on steps whose cost is known from the manuals."""

import pytest

import fdigen
from fdigen.base.errors import InputError

pytestmark = pytest.mark.slow


def run(folder, target, body, **options):
    """Runs a gain of 1 whose step also has this body on the target."""
    source = folder / "c/src/fdi.c"
    source.write_text(
        f'#include "fdi.h"\n#define fdi_step original\n{source.read_text()}\n#undef fdi_step\n'
        f"float fdi_step(fdi_state_t *state, float u) {{\n#ifndef __linux__\n{body}\n#endif\n"
        "return u;\n}\n"
    )
    return fdigen.run_hil(folder, target=target, samples=100, timeout=60, **options)


def assembly(instruction, times, clobbered='"memory"'):
    return f'__asm__ volatile(".rept {times}\\n{instruction}\\n.endr" ::: {clobbered});'


@pytest.mark.parametrize("target", ["cortex-m0", "cortex-m4", "rv32", "atmega328p"])
def test_a_long_step_that_only_overload_takes_is_the_longest(built, target):
    negative = "union { float f; uint32_t i; } v = {u}; if (v.i > 0xC4000000ul)"  # below -512
    facts = run(built("1"), target, f"{negative} {assembly('nop', 50)}").facts
    # A branch around the 50 may be taken on one path and not on the other.
    assert facts["longest_step_instructions"] - facts["instructions_per_sample"] in range(49, 54)
    assert facts["longest_step_cycles"] >= facts["cycles_per_sample"] + 48
    assert facts["cycles_exact"] is (target == "atmega328p")


def test_avr_cycles_are_exact_and_decide_against_the_period(built):
    # From the AVR instruction set manual: call 4, push and pop 2 each, movw 1, ret 4. Two movw
    # move the argument into the registers of the result.
    folder, body, cycles = built("1", dt="1ms"), assembly("push r1\\npop r1", 500), 2010
    result = run(folder, "atmega328p", body, clock="2.01MHz")
    assert (result.facts["cycles_per_sample"], result.facts["longest_step_cycles"]) == (cycles,) * 2
    assert result.passed and result.facts["period_share"] == pytest.approx(1)

    late = fdigen.run_hil(folder, target="atmega328p", samples=100, timeout=60, clock=2_009_000)
    (check,) = (check for check in late.sections[0].checks if check.failed)
    assert (check.name, late.exit_status) == ("longest step at 2.009 MHz", 1)


@pytest.mark.parametrize(
    ("target", "instruction", "cycles"),
    [
        # Arm DDI 0337E, section 18.2: a taken branch adds 2, and a list takes 1 + N.
        ("cortex-m3", "b 1f\\nnop\\n1:", 3),
        ("cortex-m3", "push {r4-r6}\\npop {r4-r6}", 8),
        ("cortex-m0", "ldr r3, [sp]", 2),
        ("cortex-m4", "ldr r3, [sp]", 1),  # neighbouring loads overlap
    ],
)
def test_an_estimate_follows_the_manual_and_cannot_fail_a_run(built, target, instruction, cycles):
    body = assembly(instruction, 200, '"r3"')
    result = run(built("1", dt="1ms"), target, body, clock="100kHz")
    assert result.facts["cycles_per_sample"] == pytest.approx(200 * cycles, abs=25)
    assert result.passed and "estimated longest step" in result.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "rv32", "clock": 16}, "--clock must be"),
        ({"target": "rv32", "clock": "16mhz"}, "millihertz or megahertz"),
        ({"port": "loop://", "clock": "16MHz"}, "--clock goes with --target"),
    ],
)
def test_a_clock_that_makes_no_sense_is_refused(originals, options, message):
    with pytest.raises(InputError, match=message):
        fdigen.run_hil(originals(), **options)
