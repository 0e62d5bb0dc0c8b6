"""q15: its integer coefficients, its bound on the rounding, and what it refuses."""

import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fdigen
from fdigen.base.errors import InputError
from fdigen.checks.reference.linear import reference_output
from fdigen.digital.arithmetic import products
from fdigen.digital.arithmetic.q15_layout import layout_of
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.program.interpreter import Interpreter
from fdigen.jobs.backends import code
from fdigen.jobs.request import read_request
from fdigen.targets.c.filter import compile_filter

HALF = {"band": (0.1, 300), "dt": 1e-3}
PI = "2.3 + 0.7/s^0.8"
LOOP = {"band": (0.05, 20), "dt": 0.01, "limits": (-3, 3)}
DESIGNS = [
    ("s^-0.5", HALF),
    ("s^0.5", HALF | {"input_range": 3.3}),
    ("1/(0.8s^2.2+0.5s^0.9+1)", {"band": (0.05, 10), "dt": 0.01}),
    ("s^-0.5", HALF | {"output_range": 0.5}),
    (PI, {"band": (0.05, 20), "dt": 0.01, "tunable": True}),
    ("s^-1.5", {"band": (1, 100)}),
]


def realised(system, **options):
    request = read_request(system, options | {"type": "q15"})
    return code.realise(request, code.design(request)).realisation


def in_lsbs(interface, outputs):
    return outputs / interface.output_range * 2**15


@given(
    factor=st.floats(1e-9, 3e4) | st.integers(1, 32767).map(lambda m: m / 256),
    sign=st.sampled_from([1, -1]),
    share=st.floats(-1, 1) | st.sampled_from([-1, 1]),
    bits=st.integers(8, 30),
)
def test_products_miss_the_exact_one_by_no_more_than_their_loss(factor, sign, share, bits):
    most = int(min(2**bits, 2**30 / factor))
    value, number = e.Local("value", e.INT32), round(share * most)
    total = products.summed(products.times(sign * factor, value, most), e.INT32)
    routines = (s.Routine("init", (), ()), s.Routine("step", (value,), (s.Return(total),)))
    found = Interpreter(s.Program((), routines, "")).call("step", number)
    assert abs(found - sign * factor * number) <= products.loss(sign * factor, most) + 1e-3
    assert all(product.right.type == e.INT16 for product in s.find(e.Multiply, total))


def test_the_half_integrator_takes_one_16_bit_product_a_coefficient():
    realisation = realised("s^-0.5", **HALF)
    step = realisation.program.routine("step")
    found = list(s.find(e.Multiply, step))
    assert len(found) == 2 * realisation.interface.model.order + 1 == 13
    assert {(p.right.type, p.type, p.shift) for p in found} == {(e.INT16, e.INT32, 0)}
    assert all(shift.bits % 8 == 0 for shift in s.find(e.Shift, step))


@pytest.mark.slow
@pytest.mark.parametrize(("db", "degrees"), [(1, 10), (0.1, 1), (0.002, 0.02)])
def test_the_tolerance_binds_the_integers_in_the_c(make_c, db, degrees):
    _, interface = make_c("s^-0.5", type="q15", tol_db=db, tol_deg=degrees, **HALF)
    assert np.all(interface.model.poles * 2**40 % 1 == 0)
    omega = np.geomspace(0.1, 300, 3000)
    error = np.log(interface.model.at_angles(omega * 1e-3) * np.sqrt(1j * omega))
    assert np.abs(error.real).max() * 20 / math.log(10) <= db
    assert np.degrees(np.abs(error.imag)).max() <= degrees


@pytest.mark.slow
@pytest.mark.parametrize(("system", "options"), DESIGNS)
def test_no_output_is_further_off_than_the_proven_bound(make_c, system, options):
    realisation = realised(system, **options)
    layout = layout_of(realisation.interface, realisation.branches)
    bound = 0.5 + (layout.error if layout else 0.04)
    folder, interface = make_c(system, type="q15", **options)
    random = np.random.default_rng(0)
    holds = np.repeat(random.uniform(-1, 1, 60), random.choice([1, 7, 300, 4000], 60))
    shape = np.concatenate([random.uniform(-1, 1, 5000), holds])
    size = min(
        1, 0.8 * interface.output_range / np.abs(reference_output(interface.model, shape)).max()
    )
    inputs = interface.decode_input(interface.encode(size * shape))
    expected = reference_output(interface.model, inputs)
    errors = in_lsbs(interface, compile_filter(folder, interface).process(inputs) - expected)
    assert np.abs(in_lsbs(interface, expected)).max() > 1000
    assert np.abs(errors).max() <= bound <= 1.5
    assert errors.std() == pytest.approx(realisation.resolution.noise_floor, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_one_lsb_is_followed_through_the_slowest_pole_and_back_to_zero(make_c, sign):
    """The step response of s^-0.5 is 2 sqrt(t / pi), and here one LSB in is 64 out."""
    folder, interface = make_c("s^-0.5", type="q15", input_range=16, output_range=0.25, **HALF)
    compiled = compile_filter(folder, interface)
    rising = sign * in_lsbs(interface, compiled.process(np.full(2000, sign * 16 / 2**15)))
    time = (np.arange(2000) + 0.5) * 1e-3
    assert rising[20:] == pytest.approx(64 * 2 * np.sqrt(time[20:] / math.pi), abs=1.5)
    assert not compiled.process(np.zeros(600_000))[-1000:].any()


@pytest.mark.slow
@pytest.mark.parametrize("system", ["s^-0.5", "s^0.7", "1e4/(s^2+20s+1e4)", "1/(1+s/1900)"])
def test_there_is_no_dead_band_or_limit_cycle(make_c, system):
    folder, interface = make_c(system, type="q15", band=(1, 300))
    compiled, steady = compile_filter(folder, interface), interface.model.at(0).real
    for level in (0, 4045 / 2**15, -1 / 2**15):
        compiled.process(np.random.default_rng(0).uniform(-1, 1, 5000))
        tail = in_lsbs(interface, compiled.process(np.full(200_000, level))[-5000:])
        assert np.ptp(tail) <= 1
        assert np.abs(tail - in_lsbs(interface, steady * level)).max() <= (1 if level else 0)


@pytest.mark.slow
def test_the_header_and_the_report_state_what_is_resolved(tmp_path, short_runs):
    result = fdigen.c("s^-0.5", tmp_path, type="q15", **HALF)
    header = (tmp_path / "c/src/fdi.h").read_text()
    section = next(section for section in result.sections if section.key == "c")
    resolution = section.facts["resolution"]
    assert result.passed
    assert f"Noise floor    about {resolution['noise_floor']:.2f} LSB rms" in header
    assert f"a step of {resolution['smallest_step']} LSB" in header
    assert "smallest input" in " ".join(section.notes)
    # The gain is least at the top of the band, and the output's range is 16 times the input's.
    assert resolution["smallest_sine"] == pytest.approx(16 * math.sqrt(300), rel=0.012)
    compiled = fdigen.load_c(tmp_path)
    assert compiled.process(np.full(10**6, resolution["smallest_step"] / 2**15))[-1] == 16 / 2**15


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "state_bits"),
    [
        ({"tunable": True, "setpoint_weights": (0.6, 0)}, 32),
        ({"tracking": True, "rate_limit": 7, "plant": "1/(s+1)"}, 32),
        ({"tunable": True, "tracking": True}, 64),
    ],
)
def test_controllers_pass_every_check(tmp_path, short_runs, options, state_bits):
    result = fdigen.c(PI, tmp_path, type="q15", **LOOP, **options)
    section = next(section for section in result.sections if section.key == "c")
    assert result.passed
    assert not section.warnings
    assert section.facts["resolution"]["state_bits"] == state_bits


def test_a_rate_limit_is_rounded_down():
    assert 0.99 * 7 < realised("2 + 1/s", rate_limit=7, **LOOP).interface.rate_limit <= 7


@pytest.mark.slow
@pytest.mark.parametrize("system", ["s^-0.9", "s^0.8", "1/s"])
def test_a_design_beyond_16_bits_is_refused_with_what_would_work(make_c, system):
    wide = {"band": (1e-4, 100)}
    with pytest.raises(InputError, match=r"16 bits cannot carry.*--type q31") as refusal:
        make_c(system, type="q15", **wide)
    low, high, size = re.search(
        r"--band (\S+) (\S+), or --output-range (\S+),", str(refusal.value)
    ).groups()
    assert make_c(system, type="q15", band=(low, high))[1].type == "q15"
    assert make_c(system, type="q15", output_range=size, **wide)[1].type == "q15"


def test_a_stop_band_is_no_reason_to_refuse_an_exact_filter():
    assert realised("1/(s + 1)^3").resolution.smallest_step == 2


def test_cmsis_arrays_are_refused():
    with pytest.raises(InputError, match="q31"):
        realised("s^-0.5", cmsis=True)


@pytest.mark.slow
def test_an_integrator_above_the_first_order_is_judged_at_rest_before_it_saturates(tmp_path):
    options = {"dt": 0.01, "band": (0.01, 20), "type": "q15", "output_range": 64}
    assert fdigen.c("1 + 1/s^1.6", tmp_path, **options).passed
