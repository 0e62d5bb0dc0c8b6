import math

import numpy as np
import pytest

import fdigen
from fdigen.jobs.request import read_request


@pytest.mark.parametrize(
    ("options", "band", "dt"),
    [
        ({}, (1e-3, 1e3), 1e-3),
        ({"dt": "50 µs"}, (0.02, 2e4), 5e-5),
        ({"band": (1, 200)}, (1, 200), 0.005),
        ({"band": np.array([1.0, 200.0]), "dt": "1MS"}, (1, 200), 0.001),
        ({"band": ["5mHz", "1 kHz"]}, (0.01 * math.pi, 2000 * math.pi), 1 / (2000 * math.pi)),
    ],
)
def test_band_and_period_fill_each_other_in(options, band, dt):
    request = read_request("s", options)
    assert (*request.spec.band, request.dt) == pytest.approx((*band, dt))


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({}, (0.1, 1)),
        ({"tol_db": "0.5 dB"}, (0.5, 1)),
        ({"n": 8}, None),
        ({"method": " WEI2"}, None),
        ({"method": "matsuda", "tol_deg": "2°"}, (math.inf, 2)),
    ],
)
def test_the_default_tolerance_binds_only_minimax_without_n(options, tolerance):
    found = read_request("s", options).spec.tolerance
    assert (found and (found.db, found.degrees)) == tolerance


@pytest.mark.parametrize("values", ["1.5,2e-3", "1.5, 2m", "[1.5 0.002]", "1.5;2e-3", [1.5, 2e-3]])
def test_values_are_read_however_they_are_separated(values):
    system = read_request(None, {"circuit": "R0-C1", "values": values}).system
    assert system.response(1.0) == pytest.approx(1.5 - 500j)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"band": (1e3, 1e-3)}, "reversed"),
        ({"band": (0, 10)}, "positive"),
        ({"band": (5, 5)}, "times its bottom"),
        ({"band": (1e-15, 1e15)}, "times its bottom"),
        ({"band": (10, "100kHz")}, "one end only"),
        ({"band": "10 100"}, "two values"),
        ({"band": (1, math.nan)}, "finite"),
        ({"band": (1, 4000), "dt": 1e-3}, "Nyquist"),
        ({"dt": -1}, "positive"),
        ({"dt": "0,001"}, "comma"),
        ({"n": 10**9}, "from 1 to 200"),
        ({"n": 2.5}, "whole number"),
        ({"method": "wei2", "n": 200, "k": 20}, "limit of 400"),
        ({"k": 2}, "--method wei2"),
        ({"method": "oustalop"}, "did you mean oustaloup"),
        ({"method": "wei3", "epsilon": 99}, "out of range"),
        ({"epsilon": 1}, "wei3 and wei4"),
        ({"tol_db": 0}, "above zero"),
        ({"toldb": 1}, "did you mean tol_db"),
        ({"name": "2nd-order"}, "not a C identifier"),
        ({"name": "é"}, "not a C identifier"),
        ({"name": "../x"}, "not a C identifier"),
        ({"name": "float"}, "keyword"),
        ({"name": "stdint"}, "standard header"),
        ({"name": "AUX"}, "Windows"),
        ({"type": "q7"}, "choose from"),
        ({"limits": (3, -3)}, "lower limit first"),
        ({"input_range": 5}, "--type q31"),
        ({"form": "biquad", "type": "q31"}, "delta form"),
        ({"type": "q31", "limits": (-9, 9), "output_range": 1}, "beyond"),
        ({"anti_windup": False}, "--limits"),
        ({"tunable": "perhaps"}, "true or false"),
        ({"values": "1,2"}, "--circuit"),
        ({"circuit": "R{R=1}"}, "either"),
    ],
)
def test_bad_options_are_named_and_nothing_is_written(tmp_path, options, cause):
    with pytest.raises(fdigen.InputError, match=cause):
        fdigen.c("s^-0.4", tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


def test_a_decimal_comma_among_values_is_not_taken_for_a_separator():
    with pytest.raises(fdigen.InputError, match="comma"):
        read_request(None, {"circuit": "R0-C1-R2", "values": "1,5 2"})
