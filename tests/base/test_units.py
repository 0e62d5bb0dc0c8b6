import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdigen import InputError
from fdigen.base import units

TURN = 2 * math.pi


@pytest.mark.parametrize(
    ("text", "omega"),
    [
        ("1e3", 1e3),
        ("10Hz", 10 * TURN),
        (" 100 kHz ", 1e5 * TURN),
        ("100KHZ", 1e5 * TURN),
        ("5mHz", 5e-3 * TURN),
        ("5MHz", 5e6 * TURN),
        ("10µHz", 1e-5 * TURN),
        ("10μHz", 1e-5 * TURN),
        ("10uHz", 1e-5 * TURN),
        ("2 krad/s", 2e3),
        ("1e−3", 1e-3),
        (np.float32(2), 2),
    ],
)
def test_frequencies_are_in_radians_a_second(text, omega):
    assert units.frequency(text, "--band") == pytest.approx(omega, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("1ms", 1e-3), ("1MS", 1e-3), ("50 µs", 5e-5), ("0.1s", 0.1), ("2min", 120), ("1h", 3600)],
)
def test_durations_are_in_seconds(text, seconds):
    assert units.duration(text, "--dt") == seconds


def test_numbers_take_a_prefix_and_their_own_unit():
    assert [units.number(x, "ohm") for x in ("4.7k", "4.7 kΩ", "4700 Ohms")] == [4700] * 3
    assert units.number("0.5°", "deg") == units.number("0.5dB", "dB") == 0.5
    assert units.whole_number("10", "-n") == units.whole_number(10.0, "-n") == 10
    with pytest.raises(InputError, match="-n must be a whole number"):
        units.whole_number("2.5", "-n")


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("5mhz", "millihertz or megahertz"),
        ("5MHZ", "millihertz or megahertz"),
        ("1,5", "decimals or thousands"),
        ("10³", "cannot read"),
        ("1ms", "cannot read"),
        ("1 000", "cannot read"),
        ("nan", "cannot read"),
        ("", "cannot read"),
        ("1e999", "finite"),
        (math.nan, "finite"),
        (10**400, "finite"),
        (True, "must be a number"),
        (None, "must be a number"),
    ],
)
def test_what_could_be_misread_is_refused_by_name(value, message):
    with pytest.raises(InputError, match=message) as caught:
        units.frequency(value, "--band")
    assert "--band" in str(caught.value)


@given(st.floats(-1e300, 1e300))
def test_a_printed_float_reads_back_exactly(value):
    assert units.number(repr(value)) == value


@pytest.mark.parametrize(
    ("value", "seconds"),
    [
        *((text, 1 / 44100) for text in ("1/44100", " 1 / 44100 s", "44.1kHz", "44100 hz")),
        *((text, 1 / 44100) for text in ("1/44.1k", "1/44.1kHz", "1/(44100 Hz)", "44.1 kS/s")),
        ("2 MSps", 5e-7),
        ("100 samples/s", 0.01),
        ("5mHz", 200),
        ("1/4 ms", 2.5e-4),
        ("1MS", 1e-3),
        (0.5, 0.5),
    ],
)
def test_a_period_may_be_a_fraction_or_a_rate(value, seconds):
    assert units.period(value, "`dt`") == seconds


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1/60Hz", "a period or a rate"),
        ("1/0", "divides by zero"),
        ("0Hz", "divides by zero"),
        ("1mhz", "millihertz or megahertz"),
        ("44,1kHz", "decimals or thousands"),
        *((text, "cannot read.*1/44100") for text in ("44.1k", "10rad/s", "1/2/3", "10³Hz", "1/")),
    ],
)
def test_a_period_that_could_be_misread_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        units.period(text, "`dt`")
