import re
import subprocess
import sys

import cmsisdsp
import numpy as np
import pytest
from scipy import signal

import fdigen
from fdigen.base.errors import FdigenError, InputError
from fdigen.checks.code.cmsis import verify_cmsis
from fdigen.report.sections.code import cmsis_section
from fdigen.targets.c import cmsis

pytestmark = pytest.mark.slow

PAPER = {"method": "wei2", "n": 10, "k": 2}
NARROW = {"band": (30, 1000), "n": 3}
HEADER = "c/cmsis/fdi_cmsis.h"


@pytest.mark.parametrize(
    ("system", "options"),
    [
        ("s^-0.5", NARROW),
        ("s^0.5", NARROW | {"type": "q31", "input_range": 5}),
        ("s^-0.4", PAPER | {"type": "double"}),
        ("1/(s^2 + 20 s + 1e4)", {"type": "q31"}),
        ("2.5", {}),
    ],
)
def test_exported_arrays_pass_in_cmsis_dsps_own_kernels(make_c, system, options):
    section = cmsis_section(verify_cmsis(*make_c(system, cmsis=True, **options)))
    assert section.status == "passed" and len(section.checks) == 3
    assert "cmsisdsp" in section.tools


def test_the_header_as_a_compiler_reads_it_is_scipys_bilinear_filter(make_c, tmp_path):
    folder, _ = make_c("(s + 300)/(s^2 + 200 s + 9e4)", method="wei2", cmsis=True)
    (tmp_path / "main.c").write_text(
        f'#include <stdio.h>\n#include "{folder / HEADER}"\n'
        "int main(void) { return !fwrite(fdi_cmsis_coefficients, 20, FDI_CMSIS_STAGES, stdout); }"
    )
    strict = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Werror"]
    subprocess.run(["cc", *strict, "main.c"], cwd=tmp_path, check=True, timeout=120)
    printed = subprocess.run([tmp_path / "a.out"], capture_output=True, check=True, timeout=60)

    instance, step = cmsisdsp.arm_biquad_cascade_df2T_instance_f32(), np.ones(100)
    coefficients = np.frombuffer(printed.stdout, np.float32)
    cmsisdsp.arm_biquad_cascade_df2T_init_f32(instance, 1, coefficients, np.zeros(2))
    expected = signal.lfilter(*signal.bilinear([1, 300], [1, 200, 9e4], fs=1000), step)
    assert cmsisdsp.arm_biquad_cascade_df2T_f32(instance, step) == pytest.approx(expected, rel=1e-5)


def test_the_check_is_part_of_the_build(tmp_path, short_runs):
    result = fdigen.c("s^-0.5", tmp_path / "out", cmsis=True, **NARROW).to_json()
    assert result["passed"] and result["cmsis"]["kernel"] == "arm_biquad_cascade_df2T_f32"
    assert HEADER in result["files"]


@pytest.mark.parametrize(
    ("system", "options"),
    [("s^-0.4", PAPER), ("s^-0.4", PAPER | {"type": "q31"}), ("3 + 2/s", {})],
)
def test_what_is_refused_does_fail_in_the_kernel(make_c, tmp_path, system, options):
    with pytest.raises(InputError, match=r"--cmsis is refused.*--type double"):
        fdigen.c(system, tmp_path / "out", cmsis=True, **options)
    assert not (tmp_path / "out").exists()

    folder, interface = make_c(system, **options)
    (folder / HEADER).parent.mkdir()
    (folder / HEADER).write_text(cmsis.cmsis_header(interface, cmsis.cmsis_arrays(interface)))
    assert cmsis_section(verify_cmsis(folder, interface)).status == "failed"


@pytest.mark.parametrize("option", [{"limits": (-1, 1)}, {"tunable": True}])
def test_features_that_the_kernels_lack_are_refused(make_c, option):
    with pytest.raises(InputError, match=f"--{next(iter(option))}"):
        make_c("3 + 2/s", cmsis=True, type="double", **option)


@pytest.mark.parametrize("number_type", ["float", "q31"])
@pytest.mark.parametrize(
    "factors", [[1.001, 1.001, 1.001, 1, 1], [1, 1, 1, -1, -1]], ids=["gain", "SciPy's signs"]
)
def test_broken_arrays_fail(make_c, number_type, factors):
    folder, interface = make_c("s^-0.5", cmsis=True, type=number_type, **NARROW)
    good = cmsis.cmsis_arrays(interface)
    rows = good.coefficients.copy()
    rows[0] = rows[0] * factors
    (folder / HEADER).write_text(cmsis.cmsis_header(interface, cmsis.Arrays(rows, good.post_shift)))
    failed = {check.name for check in verify_cmsis(folder, interface).checks if check.failed}
    assert failed >= {"step response", "noise response"}


def test_a_wrong_count_of_stages_is_an_error(make_c):
    folder, interface = make_c("s^-0.5", cmsis=True, **NARROW)
    (folder / HEADER).write_text(re.sub(r"STAGES \d", "STAGES 7", (folder / HEADER).read_text()))
    with pytest.raises(FdigenError, match="is damaged"):
        verify_cmsis(folder, interface)


def test_without_the_package_the_arrays_are_unverified(make_c, monkeypatch):
    monkeypatch.setitem(sys.modules, "cmsisdsp", None)
    section = cmsis_section(verify_cmsis(*make_c("2.5", cmsis=True)))
    assert section.tool_missing and "pip install cmsisdsp" in section.unverified
