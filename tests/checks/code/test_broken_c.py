"""The verifier of the C is handed broken code."""

import re

import pytest

import fdigen
from fdigen.jobs.backends import code
from fdigen.jobs.request import read_request
from fdigen.targets.c.files import c_files

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_runs")]


# Long runs go through the block kernel, which has its own copy of the arithmetic.
IN_STEPS = "#undef FDI_BLOCK_KERNEL\n#define FDI_BLOCK_KERNEL 0\n"


def failures(folder, edit, system="s^-0.5", prelude="", **options):
    request = read_request(system, options)
    plan = code.realise(request, code.design(request))
    edited = False
    for path, text in c_files(plan.realisation).items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        changed = re.sub(*edit, text) if path.endswith(".c") else text
        edited |= changed != text
        (folder / path).write_text(prelude + changed if path.endswith(".c") else changed)
    assert edited
    return [c.name for s in code.verify(request, plan, folder) for c in s.checks if c.failed]


@pytest.mark.parametrize(
    ("edit", "options", "check"),
    [
        (("return y;", "return 1.0001f * y;"), {}, "rounding, step"),
        (("return y;", "return 1.02f * y;"), {}, "against exact, magnitude"),
        (("return y;", "return 1.02f * y;"), {"n": 10}, "against the model"),
        (("return y;", "return y * (0.0f / 0.0f);"), {}, "rounding, noise"),
        ((r"\* wanted", "* 0.9f * wanted"), {}, "bump after preset"),
        ((r"fdi_is_sane\(input\)", "true"), {}, "outputs spoilt by a NaN"),
        ((r"return above .*", "return y;"), {"limits": (-1, 1)}, "outputs beyond the limits"),
        ((r"\(int32_t\)level", "(int32_t)level + 3000"), {"type": "q31"}, "rounding, step"),
    ],
)
def test_broken_c_is_refused(tmp_path, edit, options, check):
    failed = failures(tmp_path, edit, prelude=IN_STEPS, **options)
    assert any(name.startswith(check) for name in failed)


def test_a_broken_step_beside_a_correct_block_kernel_is_refused(tmp_path):
    failed = failures(tmp_path, ("return y;", "return 1.0001f * y;"))
    assert "blocks that differ from steps" in failed


def test_c_without_compensated_summation_is_refused(tmp_path, monkeypatch):
    monkeypatch.undo()  # it takes the whole step for the lost increments to add up
    found = failures(tmp_path, (r"low(\[\d+\] \+=)", r"high\1"), prelude=IN_STEPS)
    assert any(name.startswith("rounding, step") for name in found)


@pytest.mark.parametrize("number_type", ["float", "q31", "q15"])
@pytest.mark.parametrize(
    ("edit", "check"),
    [
        (("state->ki = ki;", "state->ki = -ki;"), "gain changes"),
        ((r"if \(!\(\(above && .*\{", "{"), "anti-windup"),
        ((r"stays = .*;", "stays = false;"), "gain changes at a limit"),
    ],
)
def test_a_broken_controller_is_refused(tmp_path, edit, check, number_type):
    options = {"dt": 0.01, "band": (1, 10), "limits": (-3, 5), "tunable": True}
    assert check in failures(tmp_path, edit, "2 + 3/s", type=number_type, **options)


def test_c_that_does_not_compile_is_an_error(tmp_path):
    with pytest.raises(fdigen.FdigenError, match="could not build"):
        failures(tmp_path, ("return y;", "return y"))


def test_textbook_biquads_fail_with_advice_and_pass_where_they_are_good_enough(tmp_path):
    result = fdigen.c("s^-0.4", tmp_path / "a", method="wei2", n=10, k=2, form="biquad")
    assert result.exit_status == 1
    assert any("--form delta" in c.get("advice", "") for c in result.to_json()["c"]["checks"])
    assert fdigen.c("s^-0.4", tmp_path / "b", band=(100, 1000), form="biquad").passed


def test_the_three_errors_are_reported_apart(tmp_path):
    report = fdigen.c("s^-0.5", tmp_path, method="matsuda", n=20).to_json()
    errors = report["c"]["errors"]
    assert errors["approximation"]["db"] < 0.01
    # The bilinear transform shows 2 tan(1/2) in place of 1 at the top of the band.
    assert errors["discretisation"]["db"] == pytest.approx(0.3846, abs=0.02)
    assert 0 < errors["rounding"]["step"] < 1e-5


@pytest.mark.parametrize(
    ("system", "options"),
    [
        ("s^-0.5", {"band": (1, 10), "dt": 1e-6}),
        ("s", {"type": "double"}),
        ("s^0", {"type": "q31"}),
        ("s^-2", {"type": "q31"}),
        ("1 + 1/s^1.4", {"limits": (0, 100)}),
        ("s^-0.4", {"method": "wei2", "n": 50, "k": 4}),
    ],
)
def test_sound_c_passes_at_the_edges(tmp_path, system, options):
    assert fdigen.c(system, tmp_path, **options).passed
