"""The checks that q15 adds are handed code with the faults that 16-bit filters usually have."""

import re

import pytest

from fdigen.jobs.backends import code
from fdigen.jobs.request import read_request
from fdigen.targets.c.files import c_files


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "replacement", "check"),
    [
        # The states drop the fractions of their increments, and stop short of their input.
        (r"(state->x\[\d\] \+= )(.*);", r"\1(\2) / 65536 * 65536;", "dead band"),
        (r"const int32_t level = ", r"static int n;\n\g<0>256 * (n++ & 2) + ", "limit cycle"),
        (r"const int32_t level = ", r"\g<0>512 + ", "rounding, noise"),
        (r"int32_t y = (.*);", r"int32_t y = (\1) / 20 * 21;", "against the model"),
        (r"return \(int16_t\)\(above.*", "return (int16_t)level;", "full-scale inputs"),
    ],
)
def test_a_fault_is_refused(tmp_path, short_runs, pattern, replacement, check):
    request = read_request("s^-0.5", {"type": "q15", "band": (1, 300), "output_range": 0.5})
    plan = code.realise(request, code.design(request))
    for path, text in c_files(plan.realisation).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        edited, count = re.subn(pattern, replacement, text)
        assert count or path.endswith(".h")
        (tmp_path / path).write_text(edited)
    checks = [each for section in code.verify(request, plan, tmp_path) for each in section.checks]
    assert any(each.failed and each.name.startswith(check) for each in checks)
