"""A fault of which the design warns is still held to a limit."""

from dataclasses import replace

import pytest

import fdigen
from fdigen.jobs import stages

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_runs")]
RINGING = {"dt": 0.01, "band": (1, 100)}
REVERSALS, GAIN, DC = (
    "reversals of the step response",
    "gain above the band",
    "against exact, DC gain",
)


def checks_of(result):
    return {check.name: check for section in result.sections for check in section.checks}


def test_c_may_have_the_warned_faults_and_no_worse(tmp_path):
    draft = stages.prepare("c", "s^0.9", tmp_path, RINGING)
    result = stages.finish(draft)
    checks = checks_of(result)
    assert result.passed and result.warnings
    assert 0 < checks[REVERSALS].measured <= checks[REVERSALS].limit
    assert 2 < checks[GAIN].measured <= checks[GAIN].limit

    worse = stages.prepare("c", "s^0.9", tmp_path, RINGING | {"band": (1, 200)})
    checks = checks_of(stages.finish(replace(draft, files=worse.files)))
    assert checks[REVERSALS].failed and checks[GAIN].failed


def test_a_drive_may_have_neither(tmp_path):
    checks = checks_of(fdigen.c("s^0.9", tmp_path, limits=(-1, 1), **RINGING))
    assert checks[REVERSALS].failed and checks[GAIN].failed
    assert "unstable" in checks[GAIN].advice


def test_a_warned_error_at_dc_may_not_grow(tmp_path):
    options = {"dt": 0.01, "band": (0.1, 30), "method": "oustaloup", "n": 5}
    draft = stages.prepare("c", "1/(1 + s^0.7)", tmp_path, options)
    # Oustaloup's s^0.7 ends at 0.1^0.7, where the exact one ends at 0.
    assert checks_of(stages.finish(draft))[DC].limit == pytest.approx(
        1 - 1 / (1 + 0.1**0.7), rel=1e-3
    )
    worse = stages.prepare("c", "0.99/(1 + s^0.7)", tmp_path, options)
    assert checks_of(stages.finish(replace(draft, files=worse.files)))[DC].failed
