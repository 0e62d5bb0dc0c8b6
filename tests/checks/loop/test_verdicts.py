"""Closed loops round the compiled C: the verdicts, the figures and the refusals."""

import math
from types import SimpleNamespace

import control
import mpmath
import numpy as np
import pytest
from scipy import signal

import fdigen
from fdigen.checks.loop import plan_loop, verify_loop
from fdigen.control.conditions import LoopConditions
from fdigen.digital.formats import FORMATS
from fdigen.options.loop import LoopOptions
from fdigen.report.sections.loop import loop_section
from fdigen.system.delay import parse_plant
from fdigen.targets.c.filter import compile_filter

pytestmark = pytest.mark.slow


@pytest.fixture
def loop(make_c):
    """The loop's section alone, with `change` applied to the compiled controller."""

    def run(controller, plant, change=lambda c: c, setpoint=None, duration=None, **options):
        folder, interface = make_c(controller, exact_integrator=True, **options)
        asked = LoopOptions(plant=plant, setpoint=setpoint, duration=duration)
        known, anti_windup = LoopConditions(parse_plant(plant)), options.get("anti_windup", True)
        plan = plan_loop(fdigen.parse(controller), known, interface, asked, 100_000, anti_windup)
        return loop_section(verify_loop(plan, change(compile_filter(folder, interface))), "here")

    return run


def failures(section):
    return {check.name: check.advice for check in section.checks if check.failed}


def stepping(step):
    return lambda c: SimpleNamespace(reset=c.reset, step=lambda error: step(c, error))


def test_the_figures_agree_with_python_control(loop):
    found = loop("2 + 1/s", "1/(s+1)^3", dt=0.01, duration=60).facts
    s, t = control.tf("s"), np.arange(6001) * 0.01
    controller, plant = 2 + 1 / s, 1 / (s + 1) ** 3
    sampled = control.c2d(controller, 0.01, "tustin"), control.c2d(plant, 0.01)
    for key, (c, p) in (("exact", (controller, plant)), ("compiled", sampled)):
        y = control.step_response(control.feedback(c * p), t).outputs
        info = control.step_info(y, t, final_output=1)
        gain = control.frd(c * p, np.geomspace(0.1, 10, 300))
        margin, phase, distance, _, crossover, _ = control.stability_margins(gain)
        load = control.step_response(control.feedback(p, c), t).outputs
        assert found[key]["overshoot_percent"] == pytest.approx(info["Overshoot"], abs=0.01)
        assert found[key]["rise_time"] == pytest.approx(info["RiseTime"], abs=0.02)
        assert found[key]["settling_time"] == pytest.approx(info["SettlingTime"], abs=0.02)
        assert found[key]["iae"] == pytest.approx(np.abs(1 - y).sum() * 0.01 - 0.005, rel=1e-3)
        assert found[key]["load_peak"] == pytest.approx(load.max(), rel=1e-3)
        assert found[key]["gain_margin_db"] == pytest.approx(20 * np.log10(margin), abs=0.01)
        assert found[key]["phase_margin_deg"] == pytest.approx(phase, abs=0.02)
        assert found[key]["crossover"] == pytest.approx(crossover, rel=1e-3)
        assert found[key]["delay_margin"] == pytest.approx(np.radians(phase) / crossover, rel=2e-3)
        assert found[key]["max_sensitivity"] == pytest.approx(1 / distance, rel=1e-3)
        assert found[key]["steady_state_error"] == 0


def test_the_fractional_pd_loop_has_the_published_response(loop):
    """The loop is Podlubny's (IEEE Trans. Automat. Control 44, 1999); mpmath gave the values."""
    found = loop("20.5+3.7343s^1.15", "1/(0.8s^2.2+0.5s^0.9+1)").facts
    times, listed = [0.25, 0.5, 1, 2, 5], [0.8889031, 1.2876523, 0.95792734, 0.98236861, 0.95271358]
    series = found["response"]
    assert np.interp(times, series["time"], series["exact"]) == pytest.approx(listed, abs=1e-6)
    assert np.interp(times, series["time"], series["compiled"]) == pytest.approx(listed, abs=0.01)
    assert found["exact"]["steady_state_error"] == pytest.approx(1 / 21.5)


def test_an_unstable_fractional_plant_can_be_stabilised(loop):
    found = loop("8 + 4/s^0.8", "1/(s^1.2 - 2)", duration=30)
    assert found.status == "passed"
    assert found.checks[0].measured < 0.01


def test_an_unstable_plant_keeps_its_digits_through_a_long_run(loop):
    found = loop("5+2/s^0.7", "1/(s-1)", dt=0.01, duration=100)
    exact = mpmath.invertlaplace(lambda p: (5 + 2 / p**0.7) / (p + 4 + 2 / p**0.7) / p, 100)
    assert found.status == "passed"
    assert found.facts["response"]["exact"][-1] == pytest.approx(float(exact), abs=1e-6)
    assert found.facts["response"]["compiled"][-1] == pytest.approx(1.0071, abs=5e-4)


@pytest.mark.parametrize("delay", [0.3, 0.3049, 0.002])
def test_a_dead_time_need_not_be_whole_samples(loop, delay):
    """L = exp(-delay s)/s, and the hold adds half a sample."""
    found = loop("1+1/s", f"exp(-{delay}s)/(s+1)", dt=0.01)
    assert found.status == "passed"
    for key, lag in (("exact", delay), ("compiled", delay + 0.005)):
        assert found.facts[key]["crossover"] == pytest.approx(1, abs=1e-4)
        assert found.facts[key]["phase_margin_deg"] == pytest.approx(90 - math.degrees(lag), 1e-4)
        assert found.facts[key]["delay_margin"] == pytest.approx(math.pi / 2 - lag, abs=1e-4)
    margin = 20 * math.log10(math.pi / 2 / delay)
    assert found.facts["exact"]["gain_margin_db"] == pytest.approx(margin)
    assert not found.notes


@pytest.mark.parametrize(
    ("controller", "plant", "message"),
    [
        ("1+1/s^0.8", "40000/((s+1)*(s^2+0.4*s+40000))", r"\+0\.302 ± 200j.* -8\.0 dB"),
        ("1+1/s", "40000/((s+1)*(s^2+0.8*s+40000))", r"\+0\.1 ± 200j"),
    ],
)
def test_a_narrow_unstable_resonance_is_named(tmp_path, controller, plant, message):
    """Near 200 rad/s the loop is about 200 * 200/(s (s^2 + b s + 200^2)): poles at (1 - b)/2."""
    with pytest.raises(fdigen.InputError, match=f"unstable.*{message}"):
        fdigen.c(controller, tmp_path / "out", dt="1ms", plant=plant, duration=3)


def test_a_resonance_that_is_only_just_stable_passes(loop):
    found = loop("1+1/s^0.8", "10000/((s+1)*(s^2+1.2*s+10000))", dt=0.001)
    assert found.status == "passed"
    assert found.facts["exact"]["gain_margin_db"] == pytest.approx(20 * math.log10(1.2), abs=0.1)


def test_a_loop_that_sampling_makes_unstable_fails(loop):
    found = loop("3000", "1/(s+1)")
    assert {"against the exact loop", "unstable poles as sampled"} <= set(failures(found))


def test_a_diverged_loop_has_no_figures_and_the_exact_ones_do_not_depend_on_dt(loop):
    """Without its fractional terms the loop has a damping of 0.41, which overshoots by 24%."""
    controller, plant = "490+41/s^0.7+0.008*s^0.5", "1.027/(0.022s^2+2.732s+1)"
    coarse, fine = (loop(controller, plant, dt=dt) for dt in (0.1, 1e-4))
    assert (coarse.status, fine.status) == ("failed", "passed")
    assert coarse.facts["exact"]["overshoot_percent"] == pytest.approx(24, abs=0.5)
    assert math.isnan(coarse.facts["compiled"]["overshoot_percent"])
    for key in set(fine.facts["exact"]) - {"iae", "load_iae", "final_error"}:  # of a run's length
        assert coarse.facts["exact"][key] == fine.facts["exact"][key]


@pytest.mark.parametrize("duration", [None, 0.2])
def test_a_limit_too_small_for_an_unstable_plant_fails(loop, duration):
    found = loop("2+2/s^0.8", "1/(s-1)", dt=0.01, limits=(-0.9, 0.9), duration=duration)
    assert "runs away" in failures(found)["runs that diverge"]


def test_a_limit_too_small_for_the_set_point_leaves_an_error(loop):
    found = loop("2+0.5/s^0.8", "1/(s+1)", dt=0.01, limits=(-0.5, 0.5))
    assert found.status == "passed"
    assert found.facts["compiled"]["steady_state_error"] == pytest.approx(0.5)
    assert "settles at 0.5" in found.warnings[0]


def test_a_limit_cycle_fails(loop):
    """Three integrators need a high gain, and saturation takes that away."""
    options = {"dt": 0.01, "limits": (-0.3, 0.3), "anti_windup": False}
    assert loop("4 + 2/s + 3s/(1 + 0.05s)", "1/s^2", setpoint=1e-3, **options).status == "passed"
    found = loop("4 + 2/s + 3s/(1 + 0.05s)", "1/s^2", setpoint=5, **options)
    assert "runs that diverge" in failures(found)


def test_a_strong_lead_with_limits_holds_a_lag(loop):
    assert loop("2+1/s^0.9+0.5*s^0.9", "1/(s+1)", dt=0.01, limits=(-10, 10)).status == "passed"


def test_a_loop_that_sampling_makes_less_robust_gets_a_warning(loop):
    """L = k dt/(z - 1) has Ms = 1/(1 - k dt/2), where k/s has 1."""
    assert "Ms is 1.33" in loop("5", "1/s", dt=0.1).warnings[0]
    assert not loop("4", "1/s", dt=0.1).warnings


@pytest.mark.parametrize(
    "step", [lambda c, e: 1.5 * c.step(e), lambda c, e: math.nan, lambda c, e: 0.0]
)
def test_a_wrong_controller_fails(loop, step):
    found = loop("2 + 1/s^0.8", "1/(s+1)", stepping(step), dt=0.01)
    assert "against the exact loop" in failures(found)


def test_windup_fails(loop, make_c):
    options = {"dt": 0.01, "limits": (-1.2, 1.2)}
    winding = compile_filter(*make_c("2 + 4/s^0.9", anti_windup=False, **options))
    assert loop("2 + 4/s^0.9", "1/(s+1)", **options).status == "passed"
    found = loop("2 + 4/s^0.9", "1/(s+1)", lambda _: winding, **options)
    assert list(failures(found)) == ["time to leave a limit"]


def test_wrong_feedback_that_the_set_point_hides_fails_under_load(loop, make_c):
    """Round 1/(s + 1), both take the set point to the output as 1/(s + 1)."""
    other = compile_filter(*make_c("5 + 5/s", dt=0.01, setpoint_weights=(0.2, 1)))
    found = loop("1 + 1/s", "1/(s+1)", lambda _: other, dt=0.01, setpoint_weights=(1, 1))
    assert list(failures(found)) == ["load step against the exact loop"]


@pytest.mark.parametrize("number_type", FORMATS)
def test_set_point_weights_and_a_rate_limit_work_in_every_type(loop, number_type):
    """With no proportional action on the set point, the error integrates to (1 + kp)/ki."""
    options = {"dt": 0.02, "type": number_type, "limits": (-2, 2), "setpoint_weights": (0, 0)}
    free, slow = (
        loop("0.5 + 0.2/s", "exp(-0.5s)/(s+1)", rate_limit=rate, **options) for rate in (1, 0.05)
    )
    assert (free.status, slow.status) == ("passed", "passed")
    assert free.facts["compiled"]["iae"] == pytest.approx(1.5 / 0.2, rel=0.01)
    assert slow.checks[0].name == "small step against the exact loop"
    assert slow.facts["compiled"]["rise_time"] >= 0.8 / 0.05


def test_the_run_goes_on_until_a_saturating_loop_has_settled(loop):
    """The drive of 0.01 takes 100 s to move the integrator, and the exact loop takes 0.4 s."""
    found = loop("10", "1/s", dt=0.01, limits=(-0.01, 0.01))
    assert found.status == "passed"
    assert found.facts["compiled"]["settling_time"] == pytest.approx(98, abs=0.1)


def test_a_slow_loop_gets_a_longer_run(make_c):
    """L = 1/s settles after ln(50) seconds, which is 391 samples."""
    plant = LoopConditions(parse_plant("1/(s+1)"))
    asked = fdigen.parse("1 + 1/s"), plant, make_c("1 + 1/s", dt=0.01)[1]
    within_reach, beyond = (plan_loop(*asked, LoopOptions(), usual) for usual in (200, 50))
    assert 391 < within_reach.setpoint.samples <= 800
    assert beyond.setpoint.samples == 50


def test_a_run_that_ends_early_says_so(loop):
    found = loop("1 + 1/s", "1/(s+1)", dt=0.01, duration=1)
    assert "before the loop had settled" in found.notes[0]
    assert found.facts["compiled"]["settling_time"] == math.inf


@pytest.mark.parametrize(
    "plant", [control.tf([2], [3, 1]), signal.ZerosPolesGain([], [-1 / 3], 2 / 3)]
)
def test_a_plant_may_be_another_packages_model(tmp_path, plant):
    result = fdigen.c("1 + 1/s", tmp_path, dt=0.01, plant=plant, verify=False)
    assert parse_plant(result.to_json()["loop"]["plant"]).response(1) == pytest.approx(2 / (3j + 1))
    assert result.to_json()["loop"]["plant"] in result.command


def test_a_plant_may_be_the_folder_of_a_fit(tmp_path):
    time = np.arange(-20, 400) / 10
    output = 2 * -np.expm1(-(time - 1.25).clip(0) / 5)
    log = np.column_stack([time, time >= 0, output])
    np.savetxt(tmp_path / "log.csv", log, delimiter=",", header="time,input,output", comments="")
    fdigen.fit(tmp_path / "log.csv", tmp_path / "fit", model="fopdt")
    result = fdigen.c("1 + 0.2/s", tmp_path / "c", dt=0.1, plant=tmp_path / "fit", verify=False)
    assert parse_plant(result.to_json()["loop"]["plant"]).delay == pytest.approx(1.25, abs=0.06)
    assert fdigen.loop_margins("1 + 0.2/s", tmp_path / "fit").crossover == pytest.approx(0.4, 1e-2)
    with pytest.raises(fdigen.InputError, match="not the folder of a fit"):
        fdigen.c("1", tmp_path / "other", plant=tmp_path / "c")


def test_a_whole_build_and_a_target_close_a_delayed_loop_with_weights(tmp_path):
    plant, options = "exp(-0.33s)/(s+1)", {"dt": 0.05, "setpoint": 2, "setpoint_weights": (0.5, 0)}
    host = fdigen.c("1 + 1/s", tmp_path, plant=plant, **options)
    target = fdigen.run_hil(tmp_path, target="cortex-m4", samples=100)
    assert host.passed and target.passed
    assert target.to_json()["hil_loop"]["setpoint"] == 2
    expected = host.to_json()["loop"]["compiled"]
    assert target.to_json()["hil_loop"]["compiled"] == pytest.approx(expected, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(
    ("controller", "options", "cause"),
    [
        ("20", {"plant": "1/(s+1)^3"}, "closed loop is unstable"),
        ("(s-1)/(s+1)", {"plant": "1/(s-1)"}, "closed loop is unstable"),
        ("1", {"plant": "s+1"}, "rises without end"),
        ("1", {"plant": "0"}, "zero at every frequency"),
        ("1", {"plant": "1/(s+"}, "--plant"),
        ("0.5", {"plant": "exp(-1e4 s)/(s+1)"}, "dead time"),
        ("1", {"plant": "1/s", "duration": "1h"}, "--duration"),
        ("0.5", {"plant": "exp(-2s)/(s+1)", "duration": 1}, "past the dead time"),
        ("1", {"plant": "1/s", "setpoint": 0}, "--setpoint"),
        ("1", {"plant": "1/s", "setpoint": 5, "type": "q31"}, "--input-range"),
        ("1", {"setpoint": 5}, "give --plant"),
    ],
)
def test_a_loop_that_cannot_be_run_is_refused(tmp_path, controller, options, cause):
    with pytest.raises(fdigen.InputError, match=cause):
        fdigen.c(controller, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
