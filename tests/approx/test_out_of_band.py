"""Sampled models outside their band, run through SciPy and judged against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import signal, special

import fdigen
from fdigen.approx.design import approximate
from fdigen.approx.out_of_band import averaged_step, faults, sampled_step
from fdigen.approx.spec import DEFAULT_TOLERANCE, Deviation, Needs, Spec
from fdigen.rational.model import Model

STRONG_PID = "2+1/s^0.9+0.5*s^0.9"
PINK = {"dt": 22.6757e-6, "band": ("20Hz", "20kHz"), "sampled": True}
slow = pytest.mark.slow


def digital(model, dt):
    return signal.bilinear_zpk(model.zeros, model.poles, model.gain, 1 / dt)


def step_of(model, dt, count=2000):
    return signal.sosfilt(signal.zpk2sos(*digital(model, dt)), np.ones(count))


def response_of(design, omega):
    return signal.freqz_zpk(*digital(design, design.dt), omega * design.dt)[1]


def sign_changes(step):
    return np.count_nonzero(np.diff(np.sign(step[np.abs(step) > 1e-3 * np.abs(step[:64]).max()])))


def test_the_averaged_step_of_a_sum_of_powers():
    """The ramp response of s^a is t^(1 - a)/gamma(2 - a)."""
    time = 0.01 * np.arange(41)
    ramp = 2 * time + time**1.9 / math.gamma(2.9) + 0.5 * time**0.1 / math.gamma(1.1)
    found = averaged_step(fdigen.parse(STRONG_PID), 0.01, np.arange(40))
    assert found == pytest.approx(np.diff(ramp) / 0.01, rel=1e-6)


def test_a_step_response_at_scattered_samples_is_the_filters():
    model = Model([-3, -40], [0, -5 + 60j, -5 - 60j], 70.0)
    samples = np.array([0, 1, 2, 7, 100, 1999])
    assert sampled_step(model, 0.01, samples) == pytest.approx(step_of(model, 0.01)[samples])


@pytest.mark.parametrize(
    ("system", "model", "expected"),
    [
        ("1 + 0.25 s", Model([-1 / 0.255], [-200], 51.0), set()),  # the backward difference
        ("1 + 0.25 s", Model([-4], [-1800], 450.0), {"step", "gain"}),  # a pole at z = -0.8
        ("1/(1 + s)", Model([], [-1], 1.0), set()),
        ("1/(1 + s)", Model([], [-1], 0.999), {"dc"}),
        ("1/(1 + s)", Model([], [-1, -1 + 99j, -1 - 99j], 9802.0), {"gain"}),
    ],
)
def test_each_fault_is_found(system, model, expected):
    assert set(faults(model, fdigen.parse(system), (0.01, 10), 0.01)) == expected


@slow
@pytest.mark.parametrize(
    ("function", "dt", "least_top"),
    [
        (lambda s: 2 + 1 / s**0.9 + 0.5 * s**0.9, 0.01, 0.4),
        (lambda s: 2 + 1 / s**0.9 + 0.1 * s**0.8, 0.001, 0.4),
        (lambda s: 1 + 0.25 * s, 0.005, 0.2),
        (lambda s: 3 / s**0.3 + 0.5 / s + 0.1 * s, 0.01, 0.1),
    ],
)
def test_a_lead_lowers_its_default_band_to_keep_its_sign(function, dt, least_top):
    design = fdigen.design(function(fdigen.s), dt=dt, sampled=True)
    low, top = design.spec.band
    assert least_top <= top * dt < 1
    assert f"ends at {top:g} rad/s" in design.notes[0]
    assert not design.warnings
    assert step_of(design, dt).min() > 0

    inside = np.geomspace(low, top, 5000)
    error = Deviation.between(response_of(design, inside), function(1j * inside))
    assert error.fraction_of(DEFAULT_TOLERANCE) <= 1
    above = np.linspace(top, math.pi / dt, 1000)
    ratio = np.abs(response_of(design, above) / function(1j * above))
    assert ratio.max() < 2
    assert ratio[above * dt <= 1].min() > 0.5


@slow
@pytest.mark.parametrize(
    ("system", "dt", "limits", "end"),
    [
        (
            STRONG_PID,
            0.01,
            (-10, 10),
            2 + 3**0.9 / math.gamma(1.9) + 0.5 / 3**0.9 / math.gamma(0.1),
        ),
        ("1+0.25*s", 0.005, (0, 100), 1),
    ],
)
def test_a_limited_drive_gets_one_kick(make_c, system, dt, limits, end):
    drive = fdigen.load_c(make_c(system, dt=dt, limits=limits)[0]).process(np.ones(301))
    assert drive[0] >= 10
    assert 0 < drive[1:].min() <= drive[1:].max() < 5
    assert drive[-1] == pytest.approx(end, rel=0.02)


@slow
def test_a_limited_pid_holds_a_lag_stable(make_c):
    controller = fdigen.load_c(make_c(STRONG_PID, dt=0.01, limits=(-10, 10))[0])
    outputs = [0.0]
    for _ in range(3000):
        drive = controller.step(1 - outputs[-1])
        outputs.append(drive + (outputs[-1] - drive) * math.exp(-0.01))
    assert outputs[-100:] == pytest.approx([1] * 100, abs=0.02)


@slow
def test_a_stated_band_that_is_low_enough_does_not_reverse():
    design = fdigen.design("3+19/s^0.88+0.022*s^0.99", dt=5e-5, band=(0.1, 1200), sampled=True)
    assert design.spec.band == (0.1, 1200)
    assert step_of(design, 5e-5).min() > 0
    assert not design.warnings


def test_a_stated_band_keeps_its_tolerance_and_warns_with_a_top_that_works():
    options = {"dt": 0.005, "sampled": True}
    design = fdigen.design("1+0.25*s", band=(0.1, 200), **options)
    assert design.error.fraction_of(DEFAULT_TOLERANCE) <= 1
    (warning,) = design.warnings
    assert "starts {:.3g}, {:.3g},".format(*step_of(design, 0.005, 2)) in warning
    assert "up to 40 rad/s" in warning
    assert sign_changes(step_of(fdigen.design("1+0.25*s", band=(0.1, 40), **options), 0.005)) == 0


def test_a_published_method_is_unchanged_but_warns():
    options = {"band": (1e-3, 1e3), "method": "wei2", "n": 10, "k": 2}
    plain, sampled = (fdigen.design("s^0.8", sampled=flag, **options) for flag in (False, True))
    assert set(plain.poles) <= set(sampled.poles)
    assert sign_changes(step_of(sampled, 1e-3)) > 0
    assert "reverses at sample 1" in sampled.warnings[0]


@slow
@pytest.mark.parametrize("sampled", [False, True])
def test_the_dc_gain_is_kept_below_the_band(sampled):
    """The exact step response is 1 - exp(t) erfc(sqrt(t))."""
    design = fdigen.design("1/(1+s^0.5)", dt=1e-3, band=(1, 100), sampled=sampled)
    step = step_of(design, 1e-3, 400_000)
    assert step[300] == pytest.approx(1 - special.erfcx(math.sqrt(0.3005)), rel=0.02)
    assert step[-1] == pytest.approx(1, abs=1e-6)


@slow
@pytest.mark.parametrize("apart", [{"tunable": True}, {"setpoint_weights": (1, 1)}])
def test_terms_that_are_kept_apart_keep_their_sign(make_c, apart):
    folder, _ = make_c("2 + 1/s + 0.5 s^0.9", dt=0.01, **apart)
    assert fdigen.load_c(folder).process(np.ones(2000)).min() > 0


@slow
def test_a_filtered_derivative_above_order_one_changes_sign_only_as_the_exact_one():
    """mpmath's inverse Laplace transform is 0.31 at 0.25 s, -1.65 at 0.4 s and 0.14 at 0.6 s."""
    design = fdigen.design("1 + 1/s^1.1 + 0.5 s^1.5/(1 + 0.5 s^1.5/10)", dt=0.01, sampled=True)
    assert sign_changes(step_of(design, 0.01)) == 2
    assert not design.warnings


@slow
@pytest.mark.parametrize(("db", "degrees", "most_states"), [(0.5, 90, 3), (0.03, 180, 6)])
def test_pink_noise_needs_few_states_when_the_phase_is_free(db, degrees, most_states):
    """Paul Kellet's widely copied pink-noise filter takes 7 states for about 0.03 dB."""
    design = fdigen.design("1/sqrt(s)", tol_db=db, tol_deg=degrees, **PINK)
    omega = math.tau * np.geomspace(20, 20_000, 20_000)
    assert np.abs(20 * np.log10(np.abs(response_of(design, omega)) * omega**0.5)).max() <= db
    assert design.order <= most_states
    assert not design.warnings


@slow
@pytest.mark.parametrize(("system", "sampled"), [("s^-0.5", False), ("1/(1 + s^0.7)", True)])
def test_a_looser_tolerance_never_needs_more_poles(system, sampled):
    options = {"band": (0.1, 500), "dt": 1e-3, "sampled": sampled}
    orders = np.array(
        [
            [fdigen.design(system, tol_db=db, tol_deg=deg, **options).order for deg in (0.2, 2, 20)]
            for db in (0.03, 0.3, 3)
        ]
    )
    assert np.diff(orders, axis=0).max() <= 0
    assert np.diff(orders, axis=1).max() <= 0
    assert max(orders[0, -1], orders[-1, 0]) < orders[0, 0]


@slow
@settings(max_examples=8)
@given(
    st.sampled_from(["s^-{}", "s^{}", "1/(1 + (s/30)^{})", "2 + 3/s^0.8 + 0.05 s^{}"]),
    st.integers(20, 70),
    st.sampled_from([200, 500, 1000]),
    st.tuples(st.floats(0.03, 0.3), st.floats(0.3, 3)),
    st.tuples(st.floats(1, 2), st.floats(1.1, 2)),
)
def test_loosening_any_tolerance_costs_no_pole_and_adds_no_fault(form, order, edge, tight, factors):
    options = {"band": (10, edge), "dt": 1e-3, "sampled": True}
    tighter, looser = (
        fdigen.design(form.format(order / 100), tol_db=db, tol_deg=degrees, **options)
        for db, degrees in (tight, np.multiply(tight, factors).tolist())
    )
    assume(not tighter.warnings)
    assert looser.order <= tighter.order
    assert not looser.warnings


@slow
@pytest.mark.parametrize(
    ("function", "dt"),
    [
        (lambda s: 1.389 + 2.3381 / s + 0.4 * s**0.9 / (1 + 0.028798 * s**0.9), 0.1),
        (lambda s: 10683 + 2434.7 / s + 3230.4 * s / (1 + 0.030239 * s), 1.0),
    ],
)
def test_a_lower_ceiling_for_a_lead_is_kept(function, dt):
    spec = Spec(
        (1e-3 / dt, 1 / dt), tolerance=DEFAULT_TOLERANCE, default_edge=1 / dt, lead_gain=1.05
    )
    design = approximate(function(fdigen.s), spec, Needs(dt=dt))
    above = np.linspace(design.spec.band[1], math.pi / dt, 1000)
    assert np.abs(response_of(design, above) / function(1j * above)).max() < 1.07
    assert design.spec.band[1] * dt >= 0.1
    assert not design.warnings


@slow
def test_a_dip_that_a_clipped_kick_would_expose_does_not_pass(tmp_path):
    """Without limits, this band is reached by a dip under 1e-3 of the kick."""
    options = {"dt": 1e-3, "band": (1, 50)}
    assert "dips past zero" in fdigen.design("1 + 100 s", sampled=True, **options).notes[0]
    result = fdigen.c("1 + 100 s", tmp_path, limits=(-10, 10), **options)
    assert not result.passed
    assert "use --band 1 32" in result.warnings[0]


@slow
def test_the_design_command_names_the_fault(cli):
    found = cli("design", "s^0.8", "--method", "wei2", "--sampled")
    assert "WARNING: After a unit step the output reverses" in found.stdout
    assert "use --method minimax" in found.stdout


@slow
def test_where_every_model_has_a_fault_the_one_taken_has_no_resonance_above_the_band():
    """The release at commit ab4cf37 has 8.6 times the exact gain here."""
    design = fdigen.design("s^0.9", band=(1, 100), dt=0.01, sampled=True)
    omega, response = signal.freqz_zpk(*digital(design, 0.01), np.linspace(1, 3.14, 300))
    assert design.reverses
    assert np.max(np.abs(response) / (omega / 0.01) ** 0.9) < 8.6
