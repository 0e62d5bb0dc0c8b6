"""Each check refuses a module that is broken in its own way."""

import re
import subprocess

import pytest

from fdigen.checks.verilog import verify_verilog
from fdigen.targets.verilog.verilator import lint

pytestmark = pytest.mark.slow

SLOW = {"dt": 0.01, "band": (0.1, 10)}
PI = ("2 + 5/s", {**SLOW, "limits": (-6, 7)})
TIMING = "timing other than stated"
# A design, a line of its module, what replaces it, and a check that must fail.
FAULTS = {
    "rounding": (PI, r"\(y \+ 32'sd(\d+)\)", r"(y + 32'sd\1 - 32'sd1)", "wrong in noise"),
    "a limit": (PI, r"below \? OUTPUT_MIN", "1'b0 ? OUTPUT_MIN", "wrong in overload"),
    "anti-windup": (PI, r"if \(enabled\) ", "", "wrong in overload"),
    "a reset of an idle module only": (
        PI,
        r"if \(rst\)",
        "if (rst && in_ready !== 1'b0)",
        "wrong in resets in mid-run",
    ),
    "a state that leaks while idle": (
        PI,
        "IDLE: begin",
        "IDLE: begin if (!in_valid) x_0 <= x_0 >>> 1;",
        "wrong in gaps between samples",
    ),
    "an input that is read late": (
        PI,
        "multiplicand <= {{16{in_data_r.15.}}, in_data_r}",
        "multiplicand <= in_data",
        "wrong in noise",
    ),
    "out_valid that stays": (PI, "out_valid <= phase ==", "out_valid <= phase >=", TIMING),
    "in_ready always": (PI, "in_ready = phase == IDLE", "in_ready = 1'b1", TIMING),
    "an early end": (PI, "endmodule", "initial #500 $finish; endmodule", "wrong in steps"),
    "bad syntax": (PI, "endcase", "", "wrong in steps"),
    "a gain that is not taken": (
        ("2 + 5/s", {**SLOW, "tunable": True}),
        "ki <= gains_ki_r;",
        "",
        "wrong in commands on the extra ports",
    ),
    "a RAM that a reset does not clear": (
        ("1/(s + 1)", {**SLOW, "block_ram": True}),
        "write_data <= 32'sd0",
        "write_data <= ^addend === 1'bx ? 32'sd0 : addend",
        "wrong in resets in mid-run",
    ),
    "a pipeline that a reset does not empty": (
        ("1/(s + 1)", {**SLOW, "parallel": True}),
        "in_valid_r_s1 <= 1'b0;",
        "if (in_valid_r === 1'bx || out_valid === 1'bx) in_valid_r_s1 <= 1'b0;",
        TIMING,
    ),
}


def edit(made, pattern, replacement):
    path = made.folder / made.module.path
    text, count = re.subn(pattern, replacement, path.read_text(), count=1)
    assert count == 1
    path.write_text(text)


def failures(made):
    verified = verify_verilog(made.module, made.folder, made.folder)
    return {check.name: check.advice for check in verified.checks if check.failed}


@pytest.mark.parametrize("fault", FAULTS)
def test_icarus_refuses(fault, written, monkeypatch):
    monkeypatch.setattr("fdigen.checks.verilog._MOST_SAMPLES", 200)
    (system, options), pattern, replacement, check = FAULTS[fault]
    made = written(system, **options)
    edit(made, pattern, replacement)
    found = failures(made)
    assert "differs from its C twin" in found[check]


def test_only_the_long_run_and_the_lint_see_a_slow_state_with_too_few_bits(written):
    made = written("1/(10 s + 1)", dt=0.001, band=(0.01, 1), type="q31")
    edit(made, r"reg signed \[63:0\] x_0;", "reg signed [63:0] x_0, spare;")
    edit(made, r"default: ;\s+endcase", r"\g<0> if (x_0[63:59] == 5'd1) x_0 <= 64'sd0;")
    assert set(failures(made)) == {"wrong in the long run", "lint warnings"}


def test_the_lint_names_a_latch(written):
    made = written("2", **SLOW)
    edit(made, "endmodule", "reg unused_held; always @* if (rst) unused_held = in_valid; endmodule")
    assert "LATCH" in lint(made.module, made.folder)[0]


def test_the_shipped_bench_runs_as_its_header_says(written):
    made = written(PI[0], **PI[1], name="pi")

    def run():
        options = {"cwd": made.folder / "verilog", "timeout": 60, "text": True}
        subprocess.run(["iverilog", "-o", "bench", "pi.v", "pi_tb.v"], check=True, **options)
        return subprocess.run(["vvp", "bench"], capture_output=True, **options)

    good = run()
    assert (good.returncode, good.stdout[:5]) == (0, "PASS:")
    edit(made, r"factor <= (\d+'sd\d+)", r"factor <= \1 + 1")
    bad = run()
    assert bad.returncode == 1
    assert "FAIL:" in bad.stdout and "PASS" not in bad.stdout
