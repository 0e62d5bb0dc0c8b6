"""Fits to synthetic spectra, whose true values are those in their formulas."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

import fdigen
from fdigen.identify.spectra.fitting import fit_cells
from fdigen.identify.spectra.spectrum import Spectrum
from fdigen.identify.uncertainty import covariance

HERTZ = np.geomspace(0.01, 1e4, 50)
S = 2j * np.pi * HERTZ
ARC = "R0-p(R1,CPE1)"


def arc(s=S):
    return 20 + 100 / (1 + 100 * 1e-3 * s**0.7)


def noisy(z, share=0.003, seed=0):
    return z * (1 + share * np.random.default_rng(seed).normal(size=(len(z), 2)) @ [1, 1j])


def test_known_rc_and_rl_cells_are_found():
    z = 5 + 1e-5 * S + 40 / (1 + 2 * S) + 10 / (1 + 0.01 * S) + 3 * 1e-4 * S / (1 + 1e-4 * S)
    fit = fdigen.fit((HERTZ, z)).to_json()["fit"]
    assert fit["circuit"] == "R0-L0-p(R1,L1)-p(R2,C2)-p(R3,C3)"
    assert fit["values"] == pytest.approx([5, 1e-5, 3, 3e-4, 10, 1e-3, 40, 0.05], rel=1e-4)


@pytest.mark.parametrize("n", [1, 2, 4, 6])
def test_n_is_the_number_of_cells(n):
    result = fdigen.fit((HERTZ, noisy(arc())), n=n)
    assert result.system.count("p(") == result.to_json()["fit"]["n"] == n


@pytest.mark.slow
def test_two_cells_are_as_good_as_the_best_pair_on_a_grid():
    z, taus = noisy(arc()), np.geomspace(1e-4, 10, 60)

    def rms(pair):
        x = S[:, None] * pair
        columns = np.column_stack([S**0, S, 1 / S, 1 / (1 + x)]) / abs(z)[:, None]
        matrix, target = np.vstack([columns.real, columns.imag]), z / abs(z)
        matrix /= np.linalg.norm(matrix, axis=0)
        return nnls(matrix, np.append(target.real, target.imag))[1] / np.sqrt(len(z))

    best = min(rms([a, b]) for a in taus for b in taus if a < b)
    assert 0.9 * best < fdigen.fit((HERTZ, z), n=2).facts["rms"] <= best


def test_the_floor_is_the_noise_and_n_is_the_fewest_near_it():
    result = fdigen.fit((HERTZ, noisy(arc())))
    found = result.to_json()
    floor, n = found["data"]["floor"], found["fit"]["n"]
    assert floor == pytest.approx(0.003 * np.sqrt(2), rel=0.25)
    assert found["rms"] <= 1.1 * floor < found["fit"]["rms_by_n"][n - 1]
    assert not result.warnings


def test_an_arc_gets_no_series_capacitor_from_its_noise():
    z = 20 + 100 / (1 + 0.1 * S) + 1 / (3000 * S)
    assert "C0" in fdigen.fit((HERTZ, z)).system
    assert "C0" not in fdigen.fit((HERTZ, noisy(z))).system


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_the_network_is_passive_whatever_the_data(seed):
    z = np.random.default_rng(seed).normal(size=(12, 2)) @ [1, 1j]
    z.real = abs(z.real) * np.resize([1, 1, 1, -0.1], 12)
    model = fit_cells(Spectrum.of(np.geomspace(1, 1e3, 12), z), None).model
    assert min(model.values) > 0
    response = model.response(np.geomspace(1e-6, 1e9, 300))
    assert np.all(response.real >= -1e-12 * abs(response))


def test_an_outlier_is_named_and_kept_until_it_is_dropped():
    z = noisy(arc())
    z[16] *= 1.2
    kept = fdigen.fit((HERTZ, z))
    assert [outlier["point"] for outlier in kept.to_json()["data"]["outliers"]] == [17]
    assert kept.to_json()["data"]["points"] == 50 and "--drop 17" in " ".join(kept.warnings)
    assert fdigen.fit((HERTZ, z), drop=[17]).facts["rms"] < 0.005 < kept.facts["rms"]


def test_drift_during_a_sweep_shows_as_a_poor_floor():
    result = fdigen.fit((HERTZ, arc() * np.linspace(0.6, 1, len(HERTZ))))
    assert "Kramers-Kronig" in result.warnings[0]


@pytest.mark.slow
def test_dense_points_give_the_error_that_is_reported():
    hertz = np.geomspace(0.01, 1e4, 10_000)
    z = noisy(arc(2j * np.pi * hertz))
    fit = fit_cells(Spectrum.of(hertz, z), None)
    assert fit.consistency.floor == pytest.approx(0.003 * np.sqrt(2), rel=0.02)
    assert abs(fit.model.response(S.imag) / arc() - 1).max() < 0.005


@pytest.mark.slow
def test_a_circuit_with_two_arcs_needs_no_start():
    true = [1e-7, 0.015, 0.006, 0.5, 0.8, 0.012, 5, 0.75, 300, 0.55]
    z = 1e-7 * S + 0.015 + 1 / (1 / 0.006 + 0.5 * S**0.8) + 1 / (1 / 0.012 + 5 * S**0.75)
    z += 1 / (300 * S**0.55)
    result = fdigen.fit((HERTZ, z), circuit="L0-R0-p(R1,CPE1)-p(R2,CPE2)-CPE3")
    assert result.to_json()["fit"]["values"] == pytest.approx(true, rel=1e-4)


@pytest.mark.slow
def test_standard_errors_match_the_scatter_of_repeated_fits():
    misses = []
    for seed in range(6):
        fit = fdigen.fit((HERTZ, noisy(arc(), seed=seed)), circuit=ARC).to_json()["fit"]
        pairs = zip(fit["parameters"].values(), [20, 100, 1e-3, 0.7], strict=True)
        misses += [(found["value"] - true) / found["standard_error"] for found, true in pairs]
    assert 0.6 < np.sqrt(np.mean(np.square(misses))) < 1.5


@pytest.mark.slow
def test_values_that_the_data_do_not_fix_are_named():
    result = fdigen.fit((HERTZ, noisy(arc())), circuit="R0-R2-p(R1,CPE1)")
    found = result.to_json()["fit"]["parameters"]
    assert [name for name in found if not found[name]["fixed_by_data"]] == ["R0", "R2"]
    assert "do not fix R0, R2" in result.warnings[0]


def test_correlated_residuals_widen_the_standard_error_of_a_mean():
    """For noise with the autocorrelation r^k, the variance grows by (1 + r)/(1 − r)."""
    from scipy.signal import lfilter

    noise = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=20_000))
    variance = covariance(np.ones((len(noise), 1)), noise - noise.mean())[0, 0]
    assert variance == pytest.approx(19 * noise.var() / len(noise), rel=0.25)


@pytest.mark.parametrize(
    "data, options, message",
    [
        ((HERTZ, arc()), {"n": 41}, "limited to 40 cells"),
        ((HERTZ, arc()), {"n": 3, "circuit": ARC}, "one of the two"),
        ((HERTZ, arc()), {"model": "fopdt"}, "is for a step test"),
        ((HERTZ, arc()), {"band": (1e6, 1e7)}, "holds 0 of the points"),
        ((HERTZ, arc()[1:]), {}, "50 and 49 values"),
        ((HERTZ, arc().real), {}, "complex impedances"),
        ((HERTZ, -5 + 0 * S), {}, "no passive network"),
        ((np.geomspace(1, 9, 100_001), np.ones(100_001, complex)), {}, "limit of 100,000"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(fdigen.InputError, match=message):
        fdigen.fit(data, **options)
