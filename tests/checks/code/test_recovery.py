"""Wind-up is seen from outside, even where the generator and its reference agree on it."""

import re

import numpy as np
import pytest

import fdigen
from fdigen.jobs import stages

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_runs")]
SMALL = {"dt": 0.01, "band": (0.01, 20), "tol_db": 0.3, "tol_deg": 2, "limits": (-3, 3)}


def recoveries(result):
    checks = (check for section in result.sections for check in section.checks)
    return {check.name: check for check in checks if check.name.startswith("recovery from")}


@pytest.mark.parametrize("options", [{"limits": (-3, 3)}, SMALL | {"type": "q15"}])
def test_a_generator_that_holds_too_few_states_is_refused(tmp_path, monkeypatch, options):
    monkeypatch.setattr(
        "fdigen.digital.structure.branches._highest_integral_frequency", lambda *_: 0
    )
    result = fdigen.c("1 + 2/s^0.5", tmp_path, **options)
    assert result.exit_status == 1
    failed = [check for section in result.sections for check in section.checks if check.failed]
    assert [check.name for check in failed] == ["recovery from saturation"]
    assert failed[0].measured > 1000


def test_c_that_integrates_on_while_the_rate_limit_acts_is_refused(tmp_path):
    draft = stages.prepare("c", "2 + 3/s", tmp_path, {"dt": 0.01, "rate_limit": 1})
    assert not recoveries(stages.finish(draft))["recovery from the rate limit"].failed
    source = "c/src/fdi.c"
    draft.files[source], edits = re.subn(r"if \(!\(\(too_fast_up && .*\{", "{", draft.files[source])
    assert edits and recoveries(stages.finish(draft))["recovery from the rate limit"].failed


@pytest.mark.parametrize(
    ("system", "options"),
    [
        ("1 + 2/s^0.5", {}),
        ("-1 - 2/s^0.5", {"limits": (0, 100), "type": "q31", "rate_limit": 20}),
        ("(2 + 0.5/s + 0.4 s^1.2)/(1 + 0.2 s + (0.2 s)^2/2)", {"limits": (1, 4), "type": "q15"}),
        ("1/(1 + s)^4", {"type": "double"}),
        ("s^-2", {}),
        ("1 + 1/s", {"limits": (0, 1e30)}),
    ],
)
def test_sound_anti_windup_is_held_to_a_limit_and_passes(tmp_path, system, options):
    result = fdigen.c(system, tmp_path, **SMALL | options)
    assert result.passed and recoveries(result)["recovery from saturation"].limit


def test_c_that_was_asked_to_wind_up_is_not_held_to_recover(tmp_path):
    result = fdigen.c("1 + 2/s", tmp_path, anti_windup=False, **SMALL)
    assert result.passed and not recoveries(result)


def test_a_leaky_integrator_among_tunable_terms_does_not_wind_up(tmp_path):
    assert fdigen.c("1 + 10/(s + 0.01)", tmp_path, tunable=True, **SMALL).passed
    controller = fdigen.load_c(tmp_path)
    assert controller.process(np.ones(10_000))[-1] == 3
    # The lag stopped at 2, to within its step of 0.1, and the proportional term now gives -1.
    assert controller.step(-1) == pytest.approx(1, abs=0.15)


def test_such_a_term_is_not_held_short_of_limits_that_exclude_zero(tmp_path):
    assert fdigen.c("1 + 1/(1 + 10 s)", tmp_path, tunable=True, **SMALL | {"limits": (1, 3)}).passed
    assert fdigen.load_c(tmp_path).process(np.full(20_000, 0.6))[-1] == pytest.approx(1.2, rel=1e-4)
