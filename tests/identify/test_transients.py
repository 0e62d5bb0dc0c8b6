"""Cells from thermal impedances and logs, and what is made from them. Truths are closed forms."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import fdigen
from fdigen.identify.transients.responses import Responses
from fdigen.identify.transients.transient import Cells, Transient
from fdigen.jobs.backends import code, netlist
from fdigen.jobs.request import read_request

ROOT = Path(__file__).parents[2]
RESISTANCES, TAUS = [0.03, 0.2, 0.7], [4e-5, 1e-3, 0.05]
TIME = np.geomspace(1e-6, 2, 50)
ZTH = -np.expm1(-TIME[:, None] / TAUS) @ RESISTANCES
CLOCK = np.arange(0, 120, 0.25)
PULSE = 2.0 * ((CLOCK >= 5) & (CLOCK < 25))


def saved(folder, header, *columns):
    np.savetxt(
        folder / "data.csv", np.transpose(columns), delimiter=",", header=header, comments=""
    )
    return folder / "data.csv"


def lagged(numerator, denominator, drive=PULSE):
    return signal.lsim((numerator, denominator), drive, CLOCK, interp=False)[1]


def voltage(current=PULSE):
    cells = lagged([0.01], [1, 1], current) + lagged([0.02], [12, 1], current)
    return 3.8 - 0.03 * current - cells - lagged([2e-4], [1, 0], current)


def failures(sections):
    return [check for section in sections for check in section.checks if check.failed]


@given(st.integers(0, 1000))
@settings(max_examples=15)
def test_the_recurrence_is_the_sum_of_steps_at_any_spacing(seed):
    random = np.random.default_rng(seed)
    time, edges = np.sort(random.uniform(0, 9, 40)), np.sort(random.uniform(0, 9, 6))
    transient = Transient("log", time, time, edges, random.normal(size=6))
    cells = Cells(0.5, [1.0, 2.0], [0.01, 3.0])
    exact = transient.superposed(cells.step)
    assert Responses(transient).of_impedance(cells) == pytest.approx(exact, abs=1e-12)


@pytest.mark.parametrize(
    ("header", "size"),
    [("time (s),Zth (K/W)", 1), ("tp [ms],Z_thJC [mK/W]", 1e3), ("t,°C/W", 1), ("", 1)],
)
def test_a_foster_table_comes_back(tmp_path, header, size):
    result = fdigen.fit(saved(tmp_path, header, size * TIME, size * ZTH))
    fit = result.to_json()["fit"]
    assert result.passed and bool(result.warnings) == (not header)
    assert fit["resistances"] == pytest.approx(RESISTANCES, rel=1e-5)
    assert fit["time_constants"] == pytest.approx(TAUS, rel=1e-5)


def test_noise_gets_no_cells_of_its_own():
    noisy = ZTH * (1 + 0.02 * np.random.default_rng(0).normal(size=len(ZTH)))
    result = fdigen.fit((TIME, noisy), model="cells")
    assert result.passed and result.to_json()["fit"]["n"] == 3


def test_no_cell_is_slower_than_the_data():
    result = fdigen.fit((TIME[:34], ZTH[:34]), model="cells")
    assert max(result.to_json()["fit"]["time_constants"]) <= TIME[33] * (1 + 1e-8)
    assert "before the response has levelled off" in result.warnings[0]


def test_the_duty_curves_are_the_peaks_of_a_long_train_of_pulses():
    cells, starts = Cells(0.0, RESISTANCES, TAUS), 0.01 * np.arange(200)
    peak = np.sum(cells.step(starts + 0.002) - cells.step(starts))
    assert cells.pulsed(np.array([0.002]), 0.2) == pytest.approx([peak])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ((TIME, 1 - ZTH), "only rises"),
        ((TIME[20:], np.expm1(-TIME[20:] / 0.1) ** 2), "takes a delay"),
        ((TIME, np.where(np.arange(50) == 30, 3, 1) * ZTH), "wild readings"),
        ((CLOCK, PULSE, np.roll(lagged([1], [3, 1]), 24)), "dead time"),
        ((CLOCK, PULSE, lagged([1], [1, 0])), "ramps"),
        ((CLOCK, PULSE, np.random.default_rng(0).normal(size=480) + 0.1 * PULSE), "noise hides"),
    ],
)
def test_a_failure_says_what_is_missing(data, cause):
    (check,) = failures(fdigen.fit(data, model="cells").sections)
    assert cause in check.advice


@pytest.mark.parametrize(("unit", "size"), [("A", 1), ("mA", -1e3)])
def test_a_pulse_gives_its_cells_with_the_slope_apart(tmp_path, unit, size):
    header = f"Time (s),Voltage (V),Current ({unit}),Temperature"
    fit = fdigen.fit(saved(tmp_path, header, CLOCK, voltage(), size * PULSE, 25 + CLOCK / 99))
    found = fit.to_json()["fit"]
    assert fit.passed and fit.system == "R0-p(R1,C1)-p(R2,C2)"
    assert found["values"] == pytest.approx([0.03, 0.01, 100, 0.02, 600], rel=1e-4)
    assert found["ocv_slope"] == pytest.approx(2e-4, rel=1e-4)
    assert found["polarity"] == -np.sign(size)


def test_a_voltage_that_is_a_row_early_is_left_out(tmp_path):
    skewed = voltage()
    skewed[19] = skewed[20]
    result = fdigen.fit(saved(tmp_path, "Time,Current,Voltage", CLOCK, PULSE, skewed))
    assert result.to_json()["fit"]["values"][0] == pytest.approx(0.03, rel=1e-4)
    assert "line 21" in result.warnings[0]


def test_the_fractional_model_finds_a_depressed_arc():
    step = np.append(0, fdigen.step_response("0.02/(1 + 3 s^0.6)", CLOCK[1:]))
    output = 0.01 * PULSE + np.convolve(np.diff(PULSE, prepend=0), step)[: len(CLOCK)]
    found = fdigen.fit((CLOCK, PULSE, output), model="cells").to_json()["fit"]["fractional"]
    assert [found["order"], found["arc"]] == pytest.approx([0.6, 0.02], rel=0.01)


def test_a_second_log_must_have_the_same_impedance():
    first, other = (CLOCK, PULSE, voltage()), np.roll(PULSE, 40)
    assert fdigen.fit(first, model="cells", validate=(CLOCK, other, voltage(other) - 0.2)).passed
    assert not fdigen.fit(
        first, model="cells", validate=(CLOCK, other, 1.5 * voltage(other))
    ).passed


@pytest.mark.slow
def test_a_stored_curve_becomes_a_ladder_and_held_c(tmp_path, short_runs):
    folder = shutil.copytree(ROOT / "tests/stored/fit-2-transient", tmp_path / "fit")
    result = fdigen.build(folder, folder, topology="cauer1", dt=0.01)
    report = result.to_json()
    assert result.passed and "Cauer I" in report["spice"]["summary"]
    assert report["design"]["band"] == [0.5, 100] and report["spice"]["measured"]["points"] == 12
    exact = -np.expm1(-0.01 * np.arange(1, 9)[:, None] / TAUS) @ RESISTANCES
    assert fdigen.load_c(folder).process(np.ones(8)) == pytest.approx(exact, rel=1e-5)


def test_nothing_passes_on_a_failed_fit(tmp_path):
    fdigen.fit((TIME, 1 - ZTH), tmp_path / "fit", model="cells")
    assert fdigen.c(tmp_path / "fit", tmp_path / "c", verify=False).status == "failed"
    with pytest.raises(fdigen.InputError, match="only rises"):
        fdigen.tune(tmp_path / "fit")


def test_a_damaged_fit_is_refused(tmp_path):
    stored = json.loads((ROOT / "tests/stored/fit-2-transient/fit.json").read_text())
    stored["cells"]["time_constants"].pop()
    (tmp_path / "fit.json").write_text(json.dumps(stored))
    with pytest.raises(fdigen.InputError, match="damaged"):
        fdigen.design(tmp_path)


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    fdigen.fit((CLOCK, PULSE, voltage()), folder / "cell", model="cells")
    noise = 1e-3 * np.random.default_rng(0).normal(size=len(CLOCK))
    fdigen.fit((CLOCK, PULSE, 20 + np.roll(lagged([3], [4, 1]), 8) + noise), folder / "plant")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("source", ["cell", "plant"])
@pytest.mark.parametrize(
    ("back_end", "edit"),
    [(code, ("return y;", "return 1.1f * y;")), (netlist, (r"(?m)^(R1 \S+ \S+) \S+", r"\1 5"))],
    ids=["c", "spice"],
)
def test_only_what_follows_the_log_passes(tmp_path, short_runs, fits, source, back_end, edit):
    request = read_request(fits / source, {})
    assert request.spec.band == pytest.approx((1 / 114.75, 4), rel=0.01)
    made = back_end.realise(request, back_end.design(request))
    for is_broken in (False, True):
        for path, text in back_end.emit(request, made).items():
            (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / path).write_text(re.sub(*edit, text) if is_broken else text)
        failed = [check.name for check in failures(back_end.verify(request, made, tmp_path))]
        assert any("measured points" in name for name in failed) if is_broken else not failed
