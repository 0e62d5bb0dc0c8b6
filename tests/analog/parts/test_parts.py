import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdigen.analog.notation import engineering
from fdigen.analog.parts.eseries import catalogue, mantissas
from fdigen.analog.parts.montecarlo import monte_carlo
from fdigen.base.errors import InputError
from fdigen.options.netlist import SERIES_NAMES, NetlistOptions

CAPACITOR, BAND = "1/(1e-5 s^0.5)", ("10Hz", "100kHz")
E12 = {1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2}
E24 = E12 | {1.1, 1.3, 1.6, 2.0, 2.4, 3.0, 3.6, 4.3, 5.1, 6.2, 7.5, 9.1}


def mantissa(text):
    return float(f"{float(text):.6e}".split("e")[0])


def largest_error(omega, found):
    return np.abs(np.log(found * 1e-5 * (1j * omega) ** 0.5)).max()


@pytest.fixture(scope="module")
def board(plan):
    return plan(CAPACITOR, band=BAND, n=6, resistors="E24", capacitors="E12")


@pytest.mark.slow
def test_the_series_have_their_published_values():
    assert mantissas("E6") == [100, 150, 220, 330, 470, 680]
    assert {value / 100 for value in mantissas("E24")} == E24
    assert mantissas("E48")[:5] == [100, 105, 110, 115, 121]
    assert mantissas("E96")[-4:] == [909, 931, 953, 976]
    assert mantissas("E192")[-8:] == [909, 920, 931, 942, 953, 965, 976, 988]


@given(st.floats(-30, 20), st.sampled_from(SERIES_NAMES[:5]), st.booleans())
def test_the_nearest_value_is_made_of_catalogue_parts(log, series, pairs):
    nearest = float(catalogue(series, pairs).nearest(np.array(log)))
    pieces = catalogue(series, pairs).pieces_of(nearest)
    assert sum(pieces) == pytest.approx(math.exp(nearest), rel=1e-12)
    assert {round(100 * mantissa(piece)) for piece in pieces} <= set(mantissas(series))
    assert abs(nearest - log) <= 0.75 * math.log(10) / int(series[1:])


@pytest.mark.slow
def test_the_search_reaches_0_028_with_13_parts(board, sweep, devices):
    lines = devices(board)
    assert len(lines) == 13
    assert all(mantissa(v) in (E24 if name[0] == "R" else E12) for name, (_, v) in lines.items())
    assert largest_error(*sweep(board)) <= 0.028


@pytest.mark.slow
def test_the_search_is_deterministic(plan, board):
    assert plan(CAPACITOR, band=BAND, n=6, resistors="E24", capacitors="E12").files == board.files


@pytest.mark.slow
def test_pairs_come_close_to_exact_values(plan, sweep, devices):
    made = plan(CAPACITOR, band=BAND, n=6, resistors="E24", capacitors="E12", pairs=True)
    lines = devices(made)
    assert 13 < len(lines) <= 26
    assert all(mantissa(v) in (E24 if name[0] == "R" else E12) for name, (_, v) in lines.items())
    assert largest_error(*sweep(made)) <= 1.1 * largest_error(
        *sweep(plan(CAPACITOR, band=BAND, n=6))
    )


@pytest.mark.slow
def test_exact_resistors_make_up_for_coarse_capacitors(plan, sweep):
    # Trying both neighbours of every capacitor, with SLSQP for the resistors, gives 0.0242.
    assert largest_error(*sweep(plan(CAPACITOR, band=BAND, n=6, capacitors="E6"))) < 0.026


@pytest.mark.slow
def test_a_stated_tolerance_is_met_with_more_cells(plan, sweep):
    limits = {"band": BAND, "tol_db": 0.13, "tol_deg": 0.9}
    made = plan(CAPACITOR, resistors="E24", capacitors="E12", **limits)
    omega, found = sweep(made)
    assert made.design.n > plan(CAPACITOR, **limits).design.n
    assert np.abs(20 * np.log10(np.abs(found * 1e-5 * omega**0.5))).max() <= 0.13


@pytest.mark.slow
@pytest.mark.parametrize("order", [-0.5, 0.5])
def test_following_the_buying_advice_brings_every_value_into_stock(plan, order):
    (note,) = plan(f"s^{order}", band=(1, 1e4), trials=10).notes
    (factor,) = re.findall(r"cannot be bought.*multiply the system by (\S+)\.", note)
    assert plan(f"{factor} s^{order}", band=(1, 1e4), trials=10).notes == ()


def test_monte_carlo_of_one_resistor_follows_the_uniform_distribution(plan):
    made = plan("100", trials=20_000, resistor_tolerance="10%", tol_db=0.5)
    run = monte_carlo(made.circuit, made.design, made.options)
    inside = 10 ** (0.5 / 20) - 10 ** (-0.5 / 20)
    assert run.yield_percent == pytest.approx(100 * inside / 0.2, abs=1)
    expected = 20 * np.log10([0.9, 0.905, 1.095, 1.1])
    np.testing.assert_allclose(run.envelopes[0, :, 0], expected, atol=5e-3)
    assert not run.envelopes[1].any()
    assert run.influences[0].error.db == pytest.approx(0.1 * 20 / math.log(10))
    worst = run.sample[-1].parts()[0].value
    assert -20 * math.log10(worst / 100) == pytest.approx(run.worst.db, rel=1e-6)


def test_monte_carlo_names_the_part_that_matters(plan):
    made = plan(None, circuit="R1-R2", values="1,99", trials=10)
    run = monte_carlo(made.circuit, made.design, made.options)
    assert [influence.part for influence in run.influences] == ["R2", "R1"]


def test_the_seed_decides_the_trials(board):
    first, again, other = (
        monte_carlo(board.circuit, board.design, NetlistOptions(seed=seed)) for seed in (1, 1, 2)
    )
    assert np.array_equal(first.envelopes, again.envelopes)
    assert not np.array_equal(first.envelopes, other.envelopes)


@pytest.mark.parametrize(
    ("value", "text"),
    [(4700, "4.7 kF"), (999.99e-9, "1 uF"), (0.1, "100 mF"), (1, "1 F"), (2e-20, "2e-20 F")],
)
def test_engineering_notation(value, text):
    assert engineering(value, "F") == text


def read(**given):
    return NetlistOptions.read(given)


@pytest.mark.slow
def test_options_are_read_as_people_type_them():
    typed = read(
        as_="Transfer", topology="Cauer II", resistors="e96",
        resistor_tolerance="±0.1 %", impedance_level="4.7 kΩ",
        opamp_gain="100dB", opamp_gbw="3 MHz", trials="1e4", pairs="True",
    )  # fmt: skip
    plain = NetlistOptions(
        as_="transfer", topology="cauer2", resistors="E96",
        resistor_tolerance=0.1, impedance_level=4700,
        opamp_gain=1e5, opamp_gbw=3e6, trials=10_000, pairs=True,
    )  # fmt: skip
    assert typed == plain


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"topology": "forster1"}, "did you mean foster1"),
        ({"resistors": "E25"}, "E6, E12"),
        ({"pairs": True}, "goes with `resistors`"),
        ({"trials": 10**7}, "from 10 to 100,000"),
        ({"seed": 0.5}, "whole number"),
        ({"capacitor_tolerance": 100}, "from 0 to 50"),
        ({"opamp_gain": 120}, "write it as 120dB"),
        ({"as_": "impedance", "impedance_level": 1e3}, "goes with `as_` transfer"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        read(**options)
