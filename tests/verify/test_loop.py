import control
import numpy as np
import pytest
from scipy import signal

import fdigen
from fdigen.verify.compiled import compile_filter
from fdigen.verify.loop import plan_loop, verify_loop
from fdigen.verify.loop.plant import HeldPlant, growing_part

pytestmark = pytest.mark.usefixtures("short_runs")


def loop(folder, controller, plant, **options):
    return fdigen.c(controller, folder, plant=plant, **options).to_json()["loop"]


@pytest.mark.parametrize(
    ("text", "above", "below"),
    [
        ("25/(s^2+0.3s+25)", [25], [1, 0.3, 25]),
        ("(s+3)/(s+1)", [1, 3], [1, 1]),
        ("1/(s(s+1))", [1], [1, 1, 0]),
        ("1/((s-0.4)(s+2))", [1], [1, 1.6, -0.8]),
        ("1/(s^2-0.2s+4)", [1], [1, -0.2, 4]),
    ],
)
def test_the_plant_follows_scipys_zero_order_hold(text, above, below):
    inputs, system = np.random.default_rng(0).uniform(0, 1, 3000), fdigen.parse(text)
    plant = HeldPlant(system, growing_part(system), 0.01, len(inputs))
    a, b, c, d, _ = signal.cont2discrete(signal.tf2ss(above, below), 0.01)
    states = signal.dlsim((a, b, c, d, 0.01), np.append(inputs, 0))[2]
    expected = states[1:] @ c[0] + d[0, 0] * inputs
    found = [plant.advance(value) for value in inputs]
    assert found == pytest.approx(expected, abs=1e-5 * np.abs(expected).max())


def test_the_figures_agree_with_python_control(tmp_path):
    found = loop(tmp_path, "2 + 1/s", "1/(s+1)^3", dt=0.01, duration=60)
    s = control.tf("s")
    controller, plant = 2 + 1 / s, 1 / (s + 1) ** 3
    sampled = control.c2d(controller, 0.01, "tustin") * control.c2d(plant, 0.01)
    for key, gain in (("exact", controller * plant), ("compiled", sampled)):
        info = control.step_info(control.feedback(gain), np.arange(6001) * 0.01)
        margin, phase, _, crossover = control.margin(control.frd(gain, np.geomspace(0.1, 10, 300)))
        assert found[key]["overshoot_percent"] == pytest.approx(info["Overshoot"], abs=0.01)
        assert found[key]["settling_time"] == pytest.approx(info["SettlingTime"], abs=0.02)
        assert found[key]["gain_margin_db"] == pytest.approx(20 * np.log10(margin), abs=0.01)
        assert found[key]["phase_margin_deg"] == pytest.approx(phase, abs=0.02)
        assert found[key]["crossover"] == pytest.approx(crossover, rel=1e-3)
        assert found[key]["steady_state_error"] == 0


def test_the_fractional_pd_loop_has_the_published_response(tmp_path):
    found = loop(tmp_path, "20.5+3.7343s^1.15", "1/(0.8s^2.2+0.5s^0.9+1)")
    times, listed = [0.25, 0.5, 1, 2, 5], [0.8889031, 1.2876523, 0.95792734, 0.98236861, 0.95271358]
    series = found["response"]
    assert np.interp(times, series["time"], series["exact"]) == pytest.approx(listed, abs=1e-6)
    assert np.interp(times, series["time"], series["compiled"]) == pytest.approx(listed, abs=0.01)
    assert found["exact"]["steady_state_error"] == pytest.approx(1 / 21.5)


def test_an_unstable_fractional_plant_can_be_stabilised(tmp_path):
    found = loop(tmp_path, "8 + 4/s^0.8", "1/(s^1.2 - 2)", duration=30)
    assert found["status"] == "passed"
    assert found["checks"][0]["measured"] < 0.01


def test_a_loop_that_sampling_makes_unstable_fails(tmp_path):
    found = loop(tmp_path, "3000", "1/(s+1)")
    assert [check["passed"] for check in found["checks"]] == [False, False]


def test_a_wrong_controller_fails(make_c):
    folder, interface = make_c("2 + 1/s^0.8")
    plan = plan_loop(fdigen.parse("2 + 1/s^0.8"), interface, 5000, "1/(s+1)")
    compiled = compile_filter(folder, interface)
    section = verify_loop(plan, interface, lambda e: 1.5 * compiled.step(e), "this machine")
    assert section.status == "failed"


@pytest.mark.parametrize(
    ("controller", "options", "cause"),
    [
        ("20", {"plant": "1/(s+1)^3"}, "closed loop is unstable"),
        ("(s-1)/(s+1)", {"plant": "1/(s-1)"}, "closed loop is unstable"),
        ("1", {"plant": "s+1"}, "rises without end"),
        ("1", {"plant": "1/(s+"}, "--plant"),
        ("1", {"plant": "1/s", "duration": "1h"}, "--duration"),
        ("1", {"plant": "1/s", "setpoint": 5, "type": "q31"}, "--input-range"),
        ("1", {"setpoint": 5}, "give --plant"),
    ],
)
def test_a_loop_that_cannot_be_run_is_refused(tmp_path, controller, options, cause):
    with pytest.raises(fdigen.InputError, match=cause):
        fdigen.c(controller, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
