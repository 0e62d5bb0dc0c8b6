import re
import subprocess
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[3] / "docs/packaging.md").read_text(encoding="utf-8")
COMMAND = re.search(r"^(cppcheck .*) out/c/src$", PAGE, re.MULTILINE)[1].split()
DEVIATIONS = re.findall(r"^\| (\d+\.\d+) \| \w+ \| ([^|]+) \|", PAGE, re.MULTILINE)

PID = "2 + 5/s^0.7 + 0.1 s^0.6"
NARROW = {"band": (10, 1000)}
DESIGNS = [
    ("s^-0.4", {"method": "wei2", "n": 4, "k": 2}),
    (PID, NARROW | {"limits": (-10, 10), "tunable": True}),
    (PID, NARROW | {"rate_limit": 9, "setpoint_weights": (0.5, 0), "tracking": True}),
    (
        "2 + 5/s + s/(1 + s)",
        {
            "actuator": (0, 9),
            "operating_point": (3, 7),
            "sensor_range": (0, 20),
            "feedforward": True,
        },
    ),
    ("1/(s^2 + 2 s + 100) + s/(s + 0.01)", {"limits": (0, 1), "anti_windup": False}),
    ("2.5", {}),
]


def findings(*folders):
    command = [*COMMAND, "--template={id} {file}:{line} {message}", *folders]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert (done.returncode, done.stdout) == (0, ""), "cppcheck or its addon did not run"
    return {line.split()[0]: line for line in done.stderr.splitlines()}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["floating point", "fixed point"])
def test_cppcheck_reports_only_the_documented_misra_deviations(make_c, kind):
    if kind == "fixed point":
        designs = [(system, options | {"type": "q31"}) for system, options in DESIGNS]
        designs += [(system, options | {"type": "q15"}) for system, options in DESIGNS[1:5]]
    else:
        designs = [*DESIGNS, ("s^-0.5", NARROW | {"type": "double", "form": "biquad"})]
        designs.append(("s^-0.4", {"form": "multirate"}))
    folders = [
        make_c(system, name=f"f{index}", **options)[0] / "c/src"
        for index, (system, options) in enumerate(designs)
    ]
    found = findings(*folders)
    documented = {f"misra-c2012-{rule}" for rule, where in DEVIATIONS if where in ("all", kind)}
    assert set(found) == documented, "\n".join(found.values())


def test_a_fault_in_the_c_is_found(make_c):
    source = make_c("2.5")[0] / "c/src/fdi.c"
    source.write_text(source.read_text() + "int broken(void) { int a[2] = {0, 010}; return a[2]; }")
    assert {"arrayIndexOutOfBounds", "misra-c2012-7.1"} <= set(findings(source.parent))
