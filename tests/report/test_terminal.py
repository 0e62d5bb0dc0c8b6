import math
import re

import pytest

from fdigen.base.results import Check
from fdigen.report import terminal
from fdigen.report.result import Table
from fdigen.report.wording import check_row


def test_a_passed_result(make_result):
    assert terminal.render(make_result(), colour=False).splitlines() == [
        "fdi = s^-0.5",
        "                           measured   limit",
        "Design: minimax, 10 poles",
        "  magnitude                 0.04 dB  0.1 dB  ok",
        "  flash                 12345 bytes",
        "  note: The leakage resistor is 1 Gohm.",
        "Netlist: Foster I",
        "  AC against the model      2.5e-12    1e-6  ok",
        "  Parts",
        "    part     value",
        "    R1    4.7 kohm",
        "",
        "PASSED: all 2 checks held.",
    ]


@pytest.mark.parametrize("measured", [0.2, math.nan, math.inf])
def test_a_failure_is_marked_and_brings_its_advice(make_result, measured):
    text = terminal.render(make_result(measured), colour=False)
    assert re.search(r"magnitude .* 0.1 dB  FAILED", text)
    assert "advice: Raise -n." in text
    assert text.endswith("FAILED: 1 of 2 checks failed.")


def test_unverified_is_never_called_passed(make_result):
    text = terminal.render(make_result(unverified="sudo apt install ngspice"), colour=False)
    assert "UNVERIFIED: sudo apt install ngspice" in text
    assert text.endswith("UNVERIFIED: 1 check held. Not verified: Netlist.")
    assert "PASSED" not in text


def test_a_pipe_gets_printable_ascii_whatever_the_text(make_result):
    text = terminal.render(make_result(0.2, text=" µs é 漢\x1b[2J\r\x07"), colour=False)
    assert re.fullmatch(r"[ -~\n]*", text)
    assert " us " in text


def test_colour_changes_nothing_but_the_colour(make_result):
    coloured = terminal.render(make_result(0.2), colour=True)
    assert "\x1b[1;31mFAILED" in coloured
    assert re.sub(r"\x1b\[[\d;]*m", "", coloured) == terminal.render(make_result(0.2), False)


def test_a_narrow_miss_gets_the_digits_that_show_it():
    row = check_row(Check("error", 0.100004, 0.1, "dB"))
    assert (row.measured, row.limit) == ("0.100004 dB", "0.1 dB")


def test_tables_put_numbers_to_the_right():
    content = Table("Methods", ["method", "dB"], [["minimax", "0.043"], ["li", "12"]])
    assert terminal.table(content).splitlines() == [
        "Methods",
        "  method      dB",
        "  minimax  0.043",
        "  li          12",
    ]
