"""A seeded sample of benchmarks/mutation.py."""

from unittest import mock

import pytest

from benchmarks.mutants.designs import DESIGNS
from benchmarks.mutants.subject import Subject

pytestmark = pytest.mark.slow
BY_NAME = {f"{design.title}, {design.options['type']}": design for design in DESIGNS}


@pytest.mark.parametrize(
    "name",
    [
        "FOPID with every feature, float",
        "Resonance with limits, q31",
        "FOPI with limits, q15",
        "Biquads, double",
        "Multirate, float",
        "Block kernel in passes, float",
    ],
)
def test_each_mutant_is_refused_or_accounted_for(tmp_path, name):
    subject = Subject(BY_NAME[name], tmp_path, sample=12)
    outcomes = [verdict.outcome for verdict in subject.verdicts()]
    pairs = zip(subject.mutants, outcomes, strict=True)
    assert [str(mutant) for mutant, outcome in pairs if outcome == "unexplained"] == []
    assert outcomes.count("refused") > len(outcomes) / 2


def test_mutants_that_get_past_the_checks_are_not_explained_away(tmp_path):
    subject = Subject(BY_NAME["Biquads, double"], tmp_path, sample=10)
    with mock.patch.object(subject, "_is_refused", return_value=False):
        outcomes = [verdict.outcome for verdict in subject.verdicts()]
    assert outcomes.count("unexplained") >= 5
