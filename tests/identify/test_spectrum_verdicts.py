"""A fit passes only if it explains its spectrum, and nothing made from a failed fit passes."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdigen
from fdigen.identify.spectra.scatter import scatter_of
from fdigen.identify.spectra.spectrum import Spectrum

NOISE = 0.002
WIDE, NARROW = np.geomspace(10, 2e4, 80), np.linspace(26e3, 31e3, 150)
SLOW = np.geomspace(0.01, 1e4, 50)


def measured(hertz, impedance, noise=NOISE, seed=0):
    scatter = np.random.default_rng(seed).normal(size=(len(hertz), 2)) @ [1, 1j]
    return hertz, impedance(2j * np.pi * hertz) * (1 + noise * scatter)


def arc(s):
    return 20 + 100 / (1 + 0.1 * s**0.7)


SPEAKER = measured(WIDE, lambda s: 6 + 0.004 * s**0.7 + 1 / (1 / 24 + 4e-4 * s + 25 / s))
SPEAKER_HERTZ = np.sqrt(25 / 4e-4) / 2 / np.pi
PIEZO = measured(NARROW, lambda s: 1 / (4e-9 * s + 1 / (30 + 0.25 * s + 1 / (1.29e-10 * s))))
ACTIVE = measured(WIDE, lambda s: 5 + 1e-3 * s - 20 / (1 + s / 2e3))


def advice_of(result):
    return " ".join(c.advice for s in result.sections for c in s.checks if c.failed)


def test_a_circuit_without_the_resonance_fails_and_the_data_are_not_blamed():
    result = fdigen.fit(SPEAKER, circuit="R0-L0")
    data = result.to_json()["data"]
    assert result.status == "failed" and result.exit_status == 1
    assert data["resonance_hz"] == pytest.approx(SPEAKER_HERTZ, rel=0.02)
    assert data["noise"] < 3 * NOISE and not data["outliers"] and not result.warnings
    assert "resonance near" in advice_of(result) and "drop" not in advice_of(result)


@pytest.mark.parametrize("options", [{}, {"n": 2}])
def test_a_negative_resistance_fails_and_the_data_are_not_blamed(options):
    result = fdigen.fit(ACTIVE, **options)
    data = result.to_json()["data"]
    assert result.status == "failed" and "negative resistance" in advice_of(result)
    assert data["noise"] < 3 * NOISE and not data["outliers"]
    assert not any("poor" in text for text in result.warnings)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("data", [SPEAKER, PIEZO], ids=["speaker", "piezo"])
def test_the_circuit_that_the_failure_suggests_passes(data):
    failed = fdigen.fit(data, circuit="R0")
    assert failed.status == "failed"
    circuit = advice_of(failed).split('"')[1 if data is SPEAKER else 3]
    result = fdigen.fit(data, circuit=circuit)
    assert result.passed and not result.warnings
    assert result.facts["rms"] == pytest.approx(NOISE * np.sqrt(2), rel=0.2)


@pytest.mark.slow
def test_a_circuit_that_lacks_an_element_fails():
    result = fdigen.fit(measured(SLOW, arc), circuit="R0-p(R1,C1)")
    assert result.status == "failed" and "lacks an element" in advice_of(result)
    result = fdigen.fit(SPEAKER, circuit="R0-L0-p(R1,L1,C1)")
    assert "lacks an element" in advice_of(result) and "resonance" not in advice_of(result)


@pytest.mark.parametrize(("noise", "status"), [(0, "passed"), (0.05, "passed"), (0.3, "failed")])
def test_noise_is_allowed_for_until_it_hides_any_model(noise, status):
    assert fdigen.fit(measured(SLOW, arc, noise)).status == status


def test_few_cells_may_be_rough_if_they_were_asked_for(tmp_path):
    result = fdigen.fit(measured(SLOW, arc), tmp_path, n=1)
    assert result.passed and result.facts["rms"] > 0.05 and "Raise -n" in result.warnings[0]
    (tmp_path / "report.json").unlink()
    assert not fdigen.design(tmp_path).warnings
    no_model = fdigen.fit(measured(SLOW, lambda s: s**-0.5), n=1)
    assert no_model.status == "failed" and "Raise -n" in advice_of(no_model)


@pytest.mark.parametrize(("factor", "status"), [(100, "passed"), (0.05, "failed")])
def test_an_outlier_fails_a_fit_only_if_it_drags_it_from_the_other_points(factor, status):
    hertz, z = measured(SLOW, arc)
    z[16] *= factor
    assert fdigen.fit((hertz, z)).status == status
    assert fdigen.fit((hertz, z), drop=[17]).passed


def test_too_few_points_cannot_pass_off_a_resonance_as_noise():
    result = fdigen.fit((SPEAKER[0][:40:8], SPEAKER[1][:40:8]))
    assert result.status == "failed" and "more frequencies" in advice_of(result)


@settings(max_examples=10)
@given(st.floats(30, 3000), st.floats(1, 30), st.integers(0, 100))
def test_the_scatter_about_any_resonance_is_its_noise(hertz, quality, seed):
    def tank(s):
        x = s / (2 * np.pi * hertz)
        return 5 + 50 / (1 + quality * (x + 1 / x))

    scatter = scatter_of(Spectrum.of(*measured(np.geomspace(10, 1e4, 200), tank, seed=seed)))
    assert scatter.rms == pytest.approx(NOISE * np.sqrt(2), rel=0.3)
    assert scatter.resonance == pytest.approx(hertz, rel=0.01)


@pytest.mark.slow
def test_nothing_that_is_made_from_a_failed_fit_passes(tmp_path, short_runs):
    assert fdigen.spice(ACTIVE, tmp_path / "direct").exit_status == 1
    fit = tmp_path / "fit"
    fdigen.fit(ACTIVE, fit)
    for options in ({}, {"check": True}, {"n": 2, "verify": False}):
        result = fdigen.build(fit, tmp_path / "made", **options)
        assert result.exit_status == 1 and "negative resistance" in advice_of(result)
    assert fdigen.run_hil(tmp_path / "made", target="cortex-m4", samples=200).exit_status == 1
    assert "The fit of the data failed" in fdigen.design(fit).warnings[0]


def test_a_fit_that_was_saved_without_a_verdict_is_judged_from_its_points(tmp_path):
    fdigen.fit(SPEAKER, tmp_path / "fit")
    stored = json.loads((tmp_path / "fit/fit.json").read_text())
    del stored["n_given"]
    stored |= {"format": 1, "circuit": "R0-L0", "values": [8, 1e-4], "n": 0}
    stored["warnings"] = ["The data are poor: no network of RC and RL cells comes nearer than 29%."]
    (tmp_path / "fit.json").write_text(json.dumps(stored))
    result = fdigen.spice(tmp_path / "fit.json", tmp_path / "out", verify=False)
    assert result.status == "failed" and not any("poor" in text for text in result.warnings)
    assert "resonance near" in advice_of(result) and "Fit the data again" in advice_of(result)
