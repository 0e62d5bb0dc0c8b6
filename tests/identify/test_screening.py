"""What is read off a log's numbers before any model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fdigen.identify.logs.screening import bumps, reading_step, sensor_of

RISE = 50 - 20 * np.expm1(-(np.arange(400) - 60).clip(min=0) / 50)
seeds = st.integers(0, 1000)
quick = settings(max_examples=25, derandomize=True)


@quick
@given(seeds, st.sampled_from([0.0625, 0.1, 0.32, 0.5]), st.floats(0.3, 1.5))
def test_the_step_and_the_noise_of_a_sensor_are_found(seed, step, share):
    noisy = RISE + share * step * np.random.default_rng(seed).normal(size=len(RISE))
    reading = np.round(step * np.round(noisy / step), 4)
    sensor = sensor_of(reading, reading - RISE)
    assert sensor.step == pytest.approx(step, rel=0.01)
    assert sensor.noise == pytest.approx(np.std(reading - RISE), rel=0.25)


def test_bursts_of_an_error_code_side_by_side_stand_out_in_a_short_log():
    reading = RISE[::12].copy()
    reading[[11, 12, 13, 16, 17, 18]] = 0
    assert list(np.flatnonzero(bumps(reading))) == [11, 12, 13, 16, 17, 18]


def test_a_quiet_sensor_shows_its_step_in_one_quick_rise():
    assert reading_step(np.array([37.5] * 30 + [38, 39, 39.5, 41, 42.5])) == 0.5


@quick
@given(seeds)
def test_plain_noise_has_no_steps_and_no_outliers(seed):
    reading = RISE + 0.2 * np.random.default_rng(seed).normal(size=len(RISE))
    assert reading_step(reading) == 0
    assert not bumps(reading).any()


@quick
@given(seeds, st.sets(st.integers(0, 399), min_size=1, max_size=3), st.sampled_from([-127, 0, 85]))
def test_wild_readings_stand_out_wherever_they_are(seed, rows, wild):
    reading = RISE + 0.2 * np.random.default_rng(seed).normal(size=len(RISE))
    reading[list(rows)] = wild
    assert rows <= set(np.flatnonzero(bumps(reading)))
