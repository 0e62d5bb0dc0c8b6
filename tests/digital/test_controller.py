"""Limits, the bumpless start, tunable gains and bad input, in the compiled C."""

import math

import numpy as np
import pytest

import fdigen
from fdigen.targets.c.filter import compile_filter

pytestmark = pytest.mark.slow

PID = "2 + 3/s^0.7 + 0.05 s^0.6"
both_types = pytest.mark.parametrize("number_type", ["float", "q31"])


@both_types
@pytest.mark.parametrize("system", ["2 + 3/s^0.7", "-2 - 3/s^0.3", "(2 + 3/s^0.7)/(1 + s/200)"])
def test_recovery_does_not_depend_on_how_long_saturation_lasted(make_c, system, number_type):
    compiled = compile_filter(*make_c(system, limits=(-4, 4), type=number_type))
    recoveries = []
    for samples in (2_000, 200_000):
        compiled.reset()
        assert abs(compiled.process(np.ones(samples))[-1]) == 4
        recoveries.append(compiled.process(np.full(1000, -0.1)))
    assert recoveries[0] == pytest.approx(recoveries[1], abs=1e-5)
    assert abs(recoveries[0][30]) < 2


def test_derivative_action_keeps_running_at_a_limit(make_c):
    compiled = compile_filter(*make_c(PID, limits=(-2.5, 2.5)))
    assert compiled.process(np.ones(5000))[-1] == 2.5
    assert compiled.process(np.zeros(300))[-1] == pytest.approx(0, abs=0.4)


def test_without_anti_windup_the_output_stays_at_its_limit(make_c):
    compiled = compile_filter(*make_c("2 + 3/s^0.7", limits=(-4, 4), anti_windup=False))
    compiled.process(np.ones(200_000))
    assert np.all(compiled.process(np.full(1000, -0.1)) == 4)


@both_types
def test_an_overshoot_past_the_limit_does_not_latch(make_c, number_type):
    compiled = compile_filter(*make_c("100/(s^2+4s+100)", limits=(-1, 1), type=number_type))
    outputs = compiled.process(np.full(8000, 0.9))
    assert outputs.max() == 1
    assert outputs[-1] == pytest.approx(0.9, abs=2e-3)


@both_types
@pytest.mark.parametrize("extra", [{}, {"tunable": True}])
@pytest.mark.parametrize("system", [PID, "1 + 1/s^1.3"])
def test_a_preset_controller_holds_its_output(make_c, system, number_type, extra):
    compiled = compile_filter(*make_c(system, limits=(-50, 50), type=number_type, **extra))
    compiled.process(np.random.default_rng(0).uniform(-1, 1, 100))
    compiled.preset(0.0, 17.0)
    assert compiled.process(np.zeros(50_000)) == pytest.approx(17, abs=1e-4)
    compiled.preset(0.5, -3.0)
    outputs = compiled.process(np.full(5, 0.5))
    assert outputs[0] == pytest.approx(-3, abs=1e-4)
    assert np.abs(np.diff(outputs)).max() < 0.02


@both_types
def test_a_preset_holds_where_a_slow_stage_follows_the_integrator(make_c, number_type):
    ranges = {"output_range": 64} if number_type == "q31" else {}
    made = make_c("1 + 1/s^1.5", dt=0.01, band=(0.01, 20), type=number_type, **ranges)
    compiled = compile_filter(*made)
    compiled.preset(0.0, 17.0)
    assert compiled.process(np.zeros(50_000)) == pytest.approx(17, abs=1e-4)


def test_a_filter_above_the_band_keeps_running_at_a_limit(make_c):
    """The error shrinks while the output is limited. The proportional path follows at once."""
    made = make_c("(2 + 0.1/s)/(1 + s/300)", dt=1e-3, band=(0.01, 5), limits=(-1, 1))
    compiled = compile_filter(*made)
    compiled.process(np.ones(1000))
    _, interface = made
    assert interface.held_poles == (0,)
    assert compiled.process(np.full(50, 0.25))[-1] == pytest.approx(0.5, abs=0.01)


@both_types
def test_a_filter_preset_to_its_steady_state_stays_there(make_c, number_type):
    compiled = compile_filter(*make_c("3 (s+1)/((s+2)(s^2+s+1))", type=number_type))
    compiled.preset(0.4, 0.6)
    assert compiled.process(np.full(10_000, 0.4)) == pytest.approx(0.6, abs=0.008)


@both_types
@pytest.mark.parametrize("extra", [{}, {"tunable": True}])
def test_a_preset_beyond_the_limits_leaves_them_at_once(make_c, number_type, extra):
    options = {"dt": 0.01, "band": (1e-3, 50), "limits": (-3, 3), "type": number_type}
    ranges = {"output_range": 8} if number_type == "q31" else {}
    compiled = compile_filter(*make_c("2 + 0.5/s^0.8", **options, **ranges, **extra))
    for sign in (1, -1):
        compiled.preset(0, 5 * sign)
        assert compiled.step(0) == pytest.approx(3 * sign)
        assert compiled.step(-0.1 * sign) == pytest.approx(2.8 * sign, abs=0.01)


@both_types
@pytest.mark.parametrize("sign", [1, -1])
def test_a_change_of_gains_at_a_limit_stores_no_excess(make_c, number_type, sign):
    compiled = compile_filter(*make_c("50 + 1/s", limits=(-3, 3), tunable=True, type=number_type))
    for gains, afterwards in [((80, 1), 0.0), ((10, 1), 0.0), ((1, 1), 3 - 0.5)]:
        compiled.reset()
        compiled.process(np.full(10, 0.5 * sign))
        compiled.set_gains(*gains)
        assert compiled.step(0.5 * sign) == pytest.approx(3 * sign)
        assert compiled.step(0) == pytest.approx(afterwards * sign, abs=2e-3)


def test_a_biquad_can_be_preset_too(make_c):
    compiled = compile_filter(*make_c("3 + 2/s", form="biquad", type="double"))
    compiled.preset(0.0, 5.0)
    assert compiled.process(np.zeros(100)) == pytest.approx(5)


@both_types
def test_a_change_of_gains_makes_no_bump_and_then_takes_effect(make_c, number_type):
    options = {"limits": (-100, 100), "type": number_type, "tunable": True}
    compiled = compile_filter(*make_c(PID, **options))
    before = compiled.process(np.full(2000, 0.5))
    compiled.set_gains(5, 1, 0.2)
    assert compiled.step(0.5) == pytest.approx(before[-1], abs=0.005)

    compiled.reset()
    compiled.set_gains(5, 1, 0.2)
    t = 1.0005
    exact = 5 + t**0.7 / math.gamma(1.7) + 0.2 * t**-0.6 / math.gamma(0.4)
    assert compiled.process(np.full(1001, 0.5))[-1] == pytest.approx(exact / 2, rel=0.005)


@both_types
def test_without_an_integrator_the_offset_of_a_gain_change_fades(make_c, number_type):
    ranges = {"output_range": 16} if number_type == "q31" else {}
    compiled = compile_filter(
        *make_c("2 + 1/(1 + s/100)", tunable=True, type=number_type, **ranges)
    )
    compiled.process(np.full(500, 0.5))
    compiled.set_gains(4, 3)
    outputs = compiled.process(np.full(20_000, 0.5))
    assert (outputs[0], outputs[-1]) == pytest.approx((1.5, 3.5), abs=5e-3)


def test_switching_integral_action_on_brings_no_past_with_it(make_c):
    compiled = compile_filter(*make_c("2 + 3/s^0.5", tunable=True))
    compiled.set_gains(2, 0)
    compiled.process(np.ones(100_000))
    compiled.step(0.0)
    compiled.set_gains(2, 3)
    assert np.abs(compiled.process(np.zeros(10_000))).max() < 1e-6


@pytest.mark.parametrize("order", [0.1, 0.5, 0.9, 1.2])
def test_integral_action_has_a_pole_at_exactly_one(make_c, order):
    for options in ({}, {"method": "wei2"}, {"method": "oustaloup"}):
        _, interface = make_c(f"1 + 1/s^{order}", **options)
        assert np.count_nonzero(interface.model.poles == 0) == 1


def test_a_low_order_integrator_removes_the_steady_state_error(tmp_path, short_runs):
    loop = {"plant": "1/(1 + s/20)", "band": (0.1, 100), "dt": 0.01, "duration": 1000}
    errors = [
        fdigen.c("1 + 2/s^0.3", tmp_path / str(exact), exact_integrator=exact, **loop).to_json()[
            "loop"
        ]["compiled"]["final_error"]
        for exact in (None, False)
    ]
    assert abs(errors[0]) < 1e-5
    assert errors[1] > 0.05


@pytest.mark.parametrize("flags", [[], ["-Ofast", "-nostartfiles"]])
@pytest.mark.parametrize("options", [{}, {"type": "double"}, {"limits": (-9, 9), "tunable": True}])
def test_a_bad_input_counts_as_a_repeat_of_the_last(make_c, options, flags):
    compiled = compile_filter(*make_c(PID, **options), flags)
    clean = compiled.process([0, 0.1, 0.1, 0.1, 0.1, 0.1, 0.2, 0.3])
    compiled.reset()
    huge = 1.7e308 if options.get("type") else 3e38
    spoilt = compiled.process([math.nan, 0.1, math.nan, math.inf, -math.inf, huge, 0.2, 0.3])
    assert spoilt.tolist() == clean.tolist()
    compiled.preset(math.nan, math.nan)
    if options.get("tunable"):
        compiled.set_gains(math.nan, 1, 1)
    assert math.isfinite(compiled.step(0.1))


def test_code_has_only_the_features_that_were_asked_for(make_c):
    def source(**options):
        folder, interface = make_c(PID, **options)
        return (folder / interface.source_path).read_text()

    markers = ("is_sane", "OUTPUT_MAX", "set_gains")
    everything = source(limits=(-1, 1), tunable=True)
    assert all(marker in everything for marker in markers)
    assert not any(marker in source(guard=False) for marker in markers)
