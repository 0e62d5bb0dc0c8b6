"""The compiled C against SciPy's own bilinear transform and filter, over long runs."""

import math
from copy import copy

import numpy as np
import pytest
from scipy import signal

import fdigen
from fdigen.targets.c.filter import compile_filter

PAPER = {"method": "wei2", "n": 10, "k": 2}
LONG = 10_000_000
BLOCK = 500_000
# Without its start-up file, a library built with -Ofast leaves this process's arithmetic alone.
FAST = ["-Ofast", "-nostartfiles"]


def signals(start, count):
    k = np.arange(start, start + count)
    yield "step", np.full(count, 0.53)
    yield "slow sine", 0.9 * np.sin(k * (2 * np.pi / 7e6))
    yield "noise", np.random.default_rng(start).uniform(-0.9, 0.9, count)


def scipy_sections(system, options):
    model = fdigen.design(system, sampled=True, **options)
    zeros, poles, gain = signal.bilinear_zpk(model.zeros, model.poles, model.gain, 1000)
    sections = np.array([[1, -z, 0, 1, -p, 0] for z, p in zip(zeros, poles, strict=True)])
    sections[0, :3] *= gain
    return sections


def long_run_errors(system, options, interface, builds):
    """For each signal: the largest error of any build, and the peak output."""
    sections, found, running = scipy_sections(system, options), {}, {}
    for start in range(0, LONG, BLOCK):
        for name, values in signals(start, BLOCK):
            if name not in running:
                running[name] = np.zeros((len(sections), 2)), [copy(b) for b in builds]
            state, filters = running[name]
            inputs = interface.decode_input(interface.encode(values))
            expected, state[:] = signal.sosfilt(sections, inputs, zi=state)
            error = np.max([np.abs(each.process(inputs) - expected).max() for each in filters])
            found[name] = np.maximum(found.get(name, 0), [error, np.abs(expected).max()])
    return found


@pytest.mark.slow
@pytest.mark.parametrize("system", ["s^-0.4", "s^0.4", "s^-0.8", "s^0.9"])
def test_float_stays_within_1e_5_of_peak_for_ten_million_samples(make_c, monkeypatch, system):
    folder, interface = make_c(system, **PAPER)
    builds = []
    for compiler, flags in (("gcc", []), ("gcc", FAST), ("clang", FAST)):
        monkeypatch.setenv("CC", compiler)
        builds.append(compile_filter(folder, interface, flags))
    for name, (error, peak) in long_run_errors(system, PAPER, interface, builds).items():
        assert error <= 1e-5 * peak, name


@pytest.mark.slow
def test_q31_stays_within_1e_6_of_full_scale_for_ten_million_samples(make_c):
    folder, interface = make_c("s^-0.4", type="q31", **PAPER)
    found = long_run_errors("s^-0.4", PAPER, interface, [compile_filter(folder, interface)])
    assert found["step"][1] > interface.output_range / 8
    for name, (error, _) in found.items():
        assert error <= 1e-6 * interface.output_range, name


def test_the_half_integrator_reads_11_28_after_100_seconds(make_c):
    compiled = compile_filter(*make_c("s^-0.5", n=11))
    assert compiled.process(np.ones(100_001))[-1] == pytest.approx(11.28, abs=0.02)


def test_an_impulse_at_sample_0_shows_at_sample_0(make_c):
    compiled = compile_filter(*make_c("s^-0.5"))
    assert compiled.step(1.0) == pytest.approx(math.sqrt(0.001 / 2), rel=0.1)


@pytest.mark.parametrize("number_type", ["float", "double", "q31"])
def test_a_whole_order_pi_controller_is_the_trapezoid_rule(make_c, number_type):
    inputs = np.random.default_rng(1).uniform(-1, 1, 2000)
    expected = 3 * inputs + 2 * 0.001 * (np.cumsum(inputs) - inputs / 2)
    outputs = compile_filter(*make_c("3 + 2/s", type=number_type)).process(inputs)
    assert outputs == pytest.approx(expected, abs=1e-12 if number_type == "double" else 2e-6)


def test_a_tiny_coefficient_survives(make_c):
    output = compile_filter(*make_c("1e-8/s^0.5")).process(np.ones(1001))[-1]
    assert output == pytest.approx(1e-8 / math.gamma(1.5), rel=0.01)


@pytest.mark.parametrize(
    ("system", "options"), [("s^0.8", PAPER), ("s^0.8", {}), ("20.5 + 3.7343 s^1.15", {})]
)
def test_ringing_at_nyquist_dies_within_tens_of_samples(make_c, system, options):
    outputs = compile_filter(*make_c(system, **options)).process(np.ones(200))
    zigzag = np.abs(np.diff(outputs, 4)) / 16
    assert zigzag[50:].max() < 1e-4 * np.abs(outputs).max()


@pytest.mark.parametrize("order", [0.5, -0.5])
def test_the_compiled_half_order_is_within_its_target_at_the_top_of_the_band(make_c, order):
    compiled = compile_filter(*make_c(f"s^{order}", n=10, band=(1e-3, 1e3)))
    k = np.arange(200_000)
    for omega in (1000, 850, 400, 30):
        compiled.reset()
        angle = omega * 0.001 * k
        basis = np.column_stack([np.cos(angle), -np.sin(angle), k**0, k / k[-1]])[100_000:]
        real, imaginary, *_ = np.linalg.lstsq(basis, compiled.process(np.cos(angle))[100_000:])[0]
        ratio = complex(real, imaginary) / (1j * omega) ** order
        assert abs(20 * np.log10(abs(ratio))) <= 0.06
        assert abs(np.angle(ratio, deg=True)) <= 0.4


HARD = [
    "1/(0.8s^2.2+0.5s^0.9+1)",
    "1/(s^2+0.02s+1)^2",
    "(s^2+0.01s+100)/(s^2+10s+100)",
    "s^2.5/(s^2+30s+90000)",
    "s^-2.5",
    "s^1.5",
    "1/s^2",
    "1/(s+1)^4",
    "(1-s)/(1+s)/s^0.3",
    "-2.5",
]


@pytest.mark.slow
@pytest.mark.parametrize("system", HARD)
def test_resonances_and_steep_slopes_keep_their_accuracy(make_c, system):
    sections = scipy_sections(system, {}) if system != "-2.5" else [[-2.5, 0, 0, 1, 0, 0]]
    k = np.arange(100_000)
    shapes = (
        np.full(len(k), 0.53),
        np.sin(k * 9e-4),
        np.random.default_rng(0).uniform(-1, 1, len(k)),
    )
    for number_type in ("float", "q31"):
        folder, interface = make_c(system, type=number_type)
        compiled = compile_filter(folder, interface)
        for shape in shapes:
            compiled.reset()
            inputs = interface.decode_input(interface.encode(shape / 2))
            expected = signal.sosfilt(sections, inputs).real
            fixed = number_type == "q31"
            limit = 1e-6 * interface.output_range if fixed else 1e-5 * np.abs(expected).max()
            assert np.abs(compiled.process(inputs) - expected).max() <= limit
