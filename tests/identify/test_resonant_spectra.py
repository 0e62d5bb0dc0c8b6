"""Fits to resonant spectra, whose true values are those in their formulas."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdigen
from fdigen.identify.spectra.cell_fit import CellNetwork, FosterCell
from fdigen.identify.spectra.resonant_network import Network, as_resonators
from fdigen.identify.spectra.spectrum import Spectrum, SpectrumModel

NOISE = 0.002 * np.sqrt(2)
AUDIO = np.geomspace(10, 2e4, 100)


def measured(hertz, impedance):
    scatter = np.random.default_rng(0).normal(size=(len(hertz), 2)) @ [1, 1j]
    return hertz, impedance(2j * np.pi * hertz) * (1 + 0.002 * scatter)


def speaker(s):
    return 5.9 + 0.004 * s**0.7 + 1 / (1 / 24 + 4e-4 * s + 25 / s)


def mode(s, hertz, quality, farads):
    """The admittance of R, L and C in series."""
    x = s / (2 * np.pi * hertz)
    return s * farads / (x**2 + x / quality + 1)


def crystal(s):
    return 1 / (4e-12 * s + mode(s, 1e7, 1e5, 2e-14))


CRYSTAL = measured(np.linspace(9.999e6, 10.001e6, 101), crystal)


def fitted(data, **options):
    result = fdigen.fit(data, **options)
    fit = result.to_json()["fit"]
    assert result.passed and min(fit["values"]) > 0
    return fit, result.warnings


def named(fit, kind):
    return [(each["hertz"], each["q"]) for each in fit["resonances"] if each["kind"] == kind]


@settings(max_examples=30)
@given(st.floats(-4, 1), st.tuples(*[st.sampled_from([0, 0.1, 3.0])] * 3), st.booleans())
def test_the_parts_are_positive_and_add_up_to_the_shapes(log_damping, weights, is_admittance):
    damping, omega = 10**log_damping, np.geomspace(1, 1e4, 30)
    resistance, resonators = as_resonators(100.0, damping, np.array(weights))
    chain = CellNetwork(resistance + 1, 1e-3, 5.0, (FosterCell("RL", 2.0, 0.01),))
    text, values = Network(chain, tuple(resonators), is_admittance).as_circuit()
    s, x = 1j * omega, 1j * omega / 100
    above = weights[0] * x + weights[1] * (x + damping) + weights[2] * (damping * x**2 + x)
    total = 1 + 1e-3 * s + 5 / s + 2 * x / (1 + x) + above / (x**2 + damping * x + 1)
    model = SpectrumModel(text, list(values.values()), Spectrum.of(omega, total), 1)
    assert min(values.values()) > 0
    assert model.response(omega) == pytest.approx(1 / total if is_admittance else total, rel=1e-9)


def test_a_loudspeaker_gets_one_resonator_with_its_q():
    fit, warnings = fitted(measured(AUDIO, speaker))
    assert (fit["form"], fit["resonators"], warnings) == ("impedance", 1, [])
    assert fit["rms"] < 1.2 * NOISE
    assert named(fit, "parallel") == [pytest.approx((250 / 2 / np.pi, 2.4), rel=0.01)]
    assert fitted(measured(AUDIO, speaker), n=2)[0]["n"] == 2


def test_a_narrow_sweep_of_a_crystal_gives_its_customary_circuit():
    fit, warnings = fitted(CRYSTAL, band=("9.9992MHz", "10.0008MHz"))
    assert fit["circuit"] == "p(C0,R1-L1-C1)" and fit["rms"] < 1.1 * NOISE
    assert fit["values"] == pytest.approx([4e-12, 7.958, 0.012665, 2e-14], rel=0.02)
    ((hertz, quality),) = named(fit, "series")
    assert hertz == pytest.approx(1e7, abs=1) and quality == pytest.approx(1e5, rel=0.01)
    # Its parallel resonance lies 25 kHz higher, where nothing was measured.
    assert "No point lies on the model's resonance at 1002" in warnings[0]
    with pytest.raises(fdigen.InputError, match=r"at least 1\.1 times"):
        fdigen.design("s^-0.5", band=(1, 1.01))


def test_a_bead_is_an_admittance_of_cells():
    def bead(s):
        return 0.2 + 1 / (1 / (1.5e-6 * s) + 1 / (4 * s**0.25) + 9e-13 * s)

    fit, warnings = fitted(measured(np.geomspace(1e5, 1e9, 100), bead))
    assert (fit["form"], fit["resonators"], warnings) == ("admittance", 0, [])
    assert fit["rms"] < 1.2 * NOISE and len(named(fit, "parallel")) == 1


def test_each_mode_of_a_dense_sweep_is_found():
    modes = [(2.8e4, 300, 2e-10), (4.5e4, 200, 5e-11), (8e4, 100, 1e-10)]

    def piezo(s):
        return 1 / (4e-9 * s + sum(mode(s, *each) for each in modes))

    fit, _ = fitted(measured(np.geomspace(1e4, 2e5, 1300), piezo))
    assert named(fit, "series") == [pytest.approx(each[:2], rel=0.02) for each in modes]
    assert len(fit["values"]) == 10


def test_an_outlier_gets_no_resonator_and_drift_is_still_blamed():
    hertz, z = measured(AUDIO, speaker)
    result = fdigen.fit((hertz, z * np.where(np.arange(100) == 50, 1.5, 1))).to_json()
    assert result["fit"]["resonators"] == 1
    assert [outlier["point"] for outlier in result["data"]["outliers"]] == [51]
    assert "Kramers-Kronig" in fdigen.fit((hertz, z * np.linspace(0.6, 1, 100))).warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "role"), [(measured(AUDIO, speaker), "impedance"), (CRYSTAL, "admittance")]
)
def test_its_netlist_takes_the_band_and_meets_the_points(data, role, tmp_path):
    fdigen.fit(data, tmp_path / "fit")
    result = fdigen.spice(tmp_path / "fit", tmp_path / "out", as_=role)
    report = result.to_json()
    assert result.passed and report["spice"]["measured"]["rms"] < 1.2 * NOISE
    assert report["design"]["band"] == pytest.approx(2 * np.pi * data[0][[0, -1]])


@pytest.mark.slow
def test_its_c_gives_the_current_of_a_loudspeaker(tmp_path, short_runs):
    result = fdigen.c(measured(AUDIO, speaker), tmp_path, dt=1 / 48000, as_="admittance")
    assert result.passed and result.to_json()["c"]["measured"]["rms"] < 2 * NOISE


def test_a_stored_admittance_with_a_resonator_opens(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored/fit-2-resonant", tmp_path / "fit")
    omega = 2 * np.pi * CRYSTAL[0]
    assert fdigen.design(folder).response(omega) == pytest.approx(crystal(1j * omega), rel=0.005)
    (folder / "report.json").unlink()
    fit = fdigen.spice(folder, tmp_path / "out", verify=False).to_json()["fit"]
    assert fit["status"] == "passed" and named(fit, "series")[0][1] == pytest.approx(1e5, rel=0.01)


def test_more_resonances_than_the_limit_fail_and_the_data_are_not_blamed(monkeypatch):
    for module in ("forms", "verdict"):
        monkeypatch.setattr(f"fdigen.identify.spectra.{module}.MOST_RESONATORS", 1)

    def piezo(s):
        return 1 / (4e-9 * s + mode(s, 100, 10, 1e-9) + mode(s, 2e3, 10, 1e-9))

    result = fdigen.fit(measured(AUDIO, piezo))
    (check,) = (check for section in result.sections for check in section.checks if check.failed)
    assert "more resonances than the limit" in check.advice and not result.warnings
