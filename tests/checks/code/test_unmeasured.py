"""A measurement that is NaN, empty or switched off never counts as held."""

import math
from dataclasses import replace

import numpy as np
import pytest

import fdigen
from fdigen.base.results import Check
from fdigen.checks.code import accuracy
from fdigen.checks.code.features import features_of
from fdigen.checks.scripts.recorder import Recorder
from fdigen.jobs.backends import code
from fdigen.jobs.request import read_request
from fdigen.report.result import Result, Section
from fdigen.report.wording import verdict_reason
from fdigen.targets.c.files import c_files
from fdigen.targets.c.library import compile_build

slow = pytest.mark.slow
pytestmark = pytest.mark.usefixtures("short_runs")
SMALL = {"dt": 0.01, "band": (0.5, 10), "tol_db": 0.5, "tol_deg": 3}


def built(folder, system, **options):
    request = read_request(system, SMALL | options)
    realisation = code.realise(request, code.design(request)).realisation
    for path, text in c_files(realisation).items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text)
    return compile_build(folder, realisation.interface), realisation, request.code


def held(check):
    return check.to_json()["passed"] is True


@pytest.mark.parametrize(
    ("measured", "limit"), [(math.nan, 1), (math.inf, 1), (0, math.nan), (math.inf, math.inf)]
)
def test_what_is_not_a_number_fails(measured, limit):
    assert Check("error", measured, limit).failed


def test_a_check_without_a_limit_is_not_counted():
    checks = [Check("a", 0, 1), Check("b", 0, 1), Check("switched off", math.nan)]
    result = Result("fdi", "1/s", "", [Section("c", "C", "", checks)])
    assert verdict_reason(result) == "all 2 checks held."
    assert [held(check) for check in checks] == [True, True, False]


@slow
@pytest.mark.parametrize("number_type", ["q31", "q15"])
def test_outputs_that_are_lost_in_the_rounding_hold_no_check(tmp_path, number_type):
    """C that returned nothing but zeros would be within every limit here."""
    build, realisation, _ = built(tmp_path, "1/(s + 1)", type=number_type)
    interface = realisation.interface
    measured = accuracy.measure(build.unlimited, realisation.design)
    assert held(accuracy.response_check(measured, interface))
    assert all(map(held, accuracy.rounding_checks(measured, interface)[:3]))

    tiny = replace(interface, model=replace(interface.model, gain=1e-9 * interface.model.gain))
    library = replace(build.unlimited, interface=tiny, handle=Silent(build.unlimited.handle))
    measured = accuracy.measure(library, realisation.design)
    sines = accuracy.response_check(measured, tiny)
    assert sines.failed and "Every sine is lost" in sines.advice
    assert not any(map(held, accuracy.rounding_checks(measured, tiny)))


class Silent:
    """The loaded C, but with blocks of zeros for outputs."""

    def __init__(self, handle):
        self._handle = handle

    def __getattr__(self, name):
        return getattr(self._handle, name)

    def fdi_process(self, state, inputs, outputs, count):
        outputs[0 : len(outputs)] = bytes(len(outputs))


@slow
def test_one_nan_in_any_sine_fails(tmp_path):
    """A slow sine's response is read from some of its samples only."""
    build, realisation, _ = built(tmp_path, "s^-0.5")
    measured = accuracy.measure(build.unlimited, realisation.design)
    first, second, *others = measured.sines
    spoilt = replace(measured, sines=[first, replace(second, error=math.inf), *others])
    assert held(accuracy.response_check(measured, realisation.interface))
    assert accuracy.response_check(spoilt, realisation.interface).failed


@slow
def test_a_script_without_outputs_holds_no_check(tmp_path):
    build, realisation, options = built(tmp_path, "2 + 3/s", limits=(-1, 1))
    for feature in features_of(realisation, options):
        assert held(feature.check(build))
        empty = Recorder(feature.behaviour).script()
        assert not held(replace(feature, script=empty).check(build))


@slow
def test_a_feature_that_no_signal_can_show_is_not_held_and_is_warned_of(tmp_path):
    """The gain is at most 1, so no input within its range brings the output near a limit."""
    options = {"type": "q31", "input_range": 1, "output_range": 64, "limits": (-50, 50)}
    result = fdigen.c("1/(s + 1)", tmp_path, **SMALL, **options)
    passed = {check["name"]: check["passed"] for check in result.to_json()["c"]["checks"]}
    assert passed["anti-windup"] is None
    assert any("Not verified" in text and "anti-windup" in text for text in result.warnings)


@slow
def test_a_build_without_its_checks_has_not_passed(tmp_path):
    result = fdigen.c("s^-0.5", tmp_path, verify=False, **SMALL)
    assert not result.passed and not np.any([c.limit for s in result.sections for c in s.checks])
