import numpy as np
import pytest
from scipy import signal

from fdigen.numerics import filtering

NOISE = np.random.default_rng(0).uniform(-1, 1, 300)
SECTIONS = signal.butter(5, 0.2, output="sos")


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
@pytest.mark.parametrize("kernel", [filtering._kernel(), filtering._public])
def test_a_signal_in_pieces_gets_the_bits_of_sosfilt(monkeypatch, kernel, dtype):
    monkeypatch.setattr(filtering, "_kernel", lambda: kernel)
    sections, inputs, state = SECTIONS.astype(dtype), NOISE.astype(dtype), np.zeros((3, 2), dtype)
    pieces = [filtering.cascade(sections, part, state) for part in np.split(inputs, [7, 7, 100])]
    assert np.array_equal(np.concatenate(pieces), signal.sosfilt(sections, inputs))


def test_a_kernel_that_answers_differently_is_not_used(monkeypatch):
    monkeypatch.setattr(filtering, "_extension", lambda: lambda *arrays: None)
    assert filtering._kernel.__wrapped__() is filtering._public


def test_one_pole_is_lfilter():
    expected = signal.lfilter([0, 1], [1, -0.9j], NOISE, zi=[2.0])[0]
    assert np.allclose(filtering.one_pole(0.9j, NOISE, 2.0), expected, rtol=0, atol=1e-14)


def test_a_verified_build_does_not_import_scipy_signal(cli):
    words = ["c", "s^-0.5", "--band", 1, 100, "--dt", "1ms", "-o", "out"]
    done = cli(*words, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert done.returncode == 0
    assert "fdigen.numerics.filtering" in done.stderr
    assert "scipy.signal" not in done.stderr
