"""The multirate form. Expected outputs are SciPy's, from the model at the full rate."""

import itertools
import json
import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdigen
from fdigen.checks.reference.linear import Reference, reference_output
from fdigen.digital.multirate.frame import FrameMatrices
from fdigen.digital.program.interpreter import Interpreter
from fdigen.inputs.stored.build import decode_interface, encode_interface
from fdigen.jobs.backends import code
from fdigen.jobs.request import read_request

PID = "2 + 3/s^0.7 + 0.05 s^0.6"
NARROW = {"band": (0.01, 300)}
CHAINED = {"method": "wei2", "n": 4, "k": 2, "band": (0.01, 100)}


def planned(system, **options):
    request = read_request(system, options | {"form": "multirate"})
    return request, code.realise(request, code.design(request))


@pytest.fixture(scope="module")
def half_integrator():
    return planned("s^-0.4")[1].realisation.interface


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "options"),
    [
        ("s^-0.4", CHAINED),
        ("s^0.4", CHAINED),
        (PID, NARROW | {"tunable": True}),
        ("s^-0.4/(1 + s/300)^4", {"band": (1e-3, 1e3)}),
    ],
)
def test_the_program_has_just_the_error_that_is_planned(system, options):
    realisation = planned(system, type="double", **options)[1].realisation
    interface, interpreter = realisation.interface, Interpreter(realisation.program)
    inputs = np.random.default_rng(0).uniform(-1, 1, 200)
    outputs = np.array([interpreter.call("step", x) for x in inputs])
    in_frames = Reference(interface.model, interface.multirate)
    expected = np.concatenate([in_frames.process(part) for part in np.split(inputs, [1, 50, 128])])
    error = np.abs(outputs - reference_output(interface.model, inputs)).max()
    assert 0 < error < 1e-3 * np.abs(outputs).max()
    assert np.abs(outputs - expected).max() < 1e-4 * error


@settings(max_examples=10)
@given(multiple=st.integers(1, 15), offset=st.floats(-2e-3, 2e-3))
def test_the_calculated_error_is_that_of_a_settled_sine(half_integrator, multiple, offset):
    (part,) = half_integrator.multirate
    angle, model = math.tau * multiple / part.period + offset, half_integrator.model
    sine = np.exp(1j * angle * np.arange(40_000))
    real, imaginary = (
        reference_output(model, x, [part]) - reference_output(model, x)
        for x in (sine.real, sine.imag)
    )
    (calculated,) = FrameMatrices(part).sine_error(np.array([angle]))
    assert np.hypot(real, imaginary)[-1000:].max() == pytest.approx(calculated, rel=0.01)


@pytest.mark.slow
def test_its_error_is_in_the_budget_and_counts_against_the_tolerance(tmp_path, short_runs):
    delta, slow = (
        fdigen.c("s^-0.4", tmp_path / form, form=form).to_json() for form in ("delta", "multirate")
    )
    assert slow["passed"] and "multirate" not in delta["c"]["errors"]
    own = slow["c"]["errors"]["multirate"]["degrees"]
    before, after = (
        next(c["measured"] for c in report["c"]["checks"] if c["name"] == "against exact, phase")
        for report in (delta, slow)
    )
    assert before + own / 10 < after <= before + own < before + math.degrees(1e-3)


@pytest.mark.slow
def test_a_tolerance_with_little_room_gets_a_smaller_error():
    roomy = planned("s^-0.4", method="oustaloup", n=12, tol_db=3, tol_deg=30)[1].realisation
    most = roomy.design.error.degrees + 1e-7
    tight = planned("s^-0.4", method="oustaloup", n=12, tol_db=3, tol_deg=most)[1].realisation
    assert tight.error.degrees <= most < roomy.error.degrees


@pytest.mark.slow
def test_c_that_drops_the_tilt_is_refused_for_aliasing(tmp_path, short_runs):
    request, plan = planned("s^-0.4")
    for path, text in code.emit(request, plan).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(re.sub(r"(const float tilt =) .*", r"\1 0.0f;", text))
    (section,) = code.verify(request, plan, tmp_path)
    failed = {check.name.split(",")[0]: check.measured for check in section.checks if check.failed}
    # The slow states' slope over the frame's angle, 7.7e-4 / 0.196, beside a gain of 0.12.
    assert failed["aliasing"] == pytest.approx(0.03, rel=0.2)
    assert "against exact" in failed


@pytest.mark.slow
def test_it_has_every_controller_feature_in_a_loop_and_on_a_target(tmp_path, short_runs):
    features = {"limits": (-8, 8), "rate_limit": 200, "tunable": True, "tracking": True}
    features |= {"setpoint_weights": (0.7, 0), "plant": "1/(s + 1)", "form": "multirate"}
    result = fdigen.c(PID, tmp_path, **NARROW, **features)
    report = result.to_json()["c"]
    assert result.passed and report["multirate"] and not report["warnings"]
    # Each sample of a closed loop is a round trip to the emulator, so this one is kept short.
    brief = {"plant": "1/(0.1 s + 1)", "duration": 0.5, "setpoint": 0.01}
    assert fdigen.run_hil(tmp_path, target="cortex-m4", samples=600, **brief).passed


@pytest.mark.slow
def test_a_low_pass_is_as_exact_just_after_a_step(tmp_path, short_runs):
    """Its output starts small, so an error that suits every sine can be large beside it."""
    result = fdigen.c("s^-0.4/(1 + s/300)^4", tmp_path, form="multirate")
    assert result.passed and result.to_json()["c"]["multirate"]


def test_with_nothing_slow_it_says_so(tmp_path):
    report = fdigen.c("1/(1 + s/100)", tmp_path, form="multirate", verify=False).to_json()["c"]
    assert not report["multirate"] and "saves nothing" in report["warnings"][0]


@pytest.mark.slow
@pytest.mark.parametrize("number_type", ["q31", "q15"])
@pytest.mark.parametrize(
    ("system", "options"),
    [("s^0.4", CHAINED), ("2 + 1/s^1.2", NARROW | {"limits": (-8, 8)})],
)
def test_fixed_point_is_verified(tmp_path, short_runs, number_type, system, options):
    result = fdigen.c(system, tmp_path, form="multirate", type=number_type, **options)
    assert result.passed and result.to_json()["c"]["multirate"]
    assert ("int64_t" in (tmp_path / "c/src/fdi.h").read_text()) == (number_type == "q31")


@pytest.mark.slow
@pytest.mark.parametrize("number_type", ["q31", "q15"])
@pytest.mark.parametrize(("system", "options"), [("s^-0.4", {}), ("s^0.4", CHAINED)])
def test_no_sum_of_a_frame_overflows(number_type, system, options):
    """The interpreter raises an error if one does. A reversal just after a preset is the worst."""
    realisation = planned(system, type=number_type, **options)[1].realisation
    interpreter, ends = Interpreter(realisation.program), realisation.interface.format.sample.ends
    period, outputs = realisation.interface.multirate[0].period, set()
    for held, wanted in itertools.product((0, 1), repeat=2):
        interpreter.call("preset", ends[held], ends[wanted])
        sides = [1 - held] * (period * 3 // 2) + [held] * (period * 3 // 2)
        outputs |= {interpreter.call("step", ends[side]) for side in sides}
    assert len(outputs) > period


@pytest.mark.parametrize("damage", [{"period": 10**9}, {"feed": [1]}, {"branch": 3}])
def test_its_stored_description_is_read_back_or_refused(half_integrator, damage):
    stored = json.loads(json.dumps(encode_interface(half_integrator)))
    assert encode_interface(decode_interface(stored)) == stored
    stored["multirate"][0] |= damage
    with pytest.raises(ValueError, match="out of range"):
        decode_interface(stored)
