"""Each feature for a real machine passes its checks, and a mutant of it is refused."""

import re

import pytest

import fdigen
from fdigen.checks.code.disturbances import disturbance_checks
from fdigen.checks.code.features import features_of
from fdigen.checks.loop import verify_loop
from fdigen.jobs.backends import code, verilog
from fdigen.jobs.request import read_request
from fdigen.targets.c.files import c_files
from fdigen.targets.c.filter import compile_filter
from fdigen.targets.c.library import compile_build
from fdigen.targets.verilog.icarus import Bench

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_runs")]

PID = "2 + 0.1/s + 6s/(1 + s)"
BENCH = {"dt": 0.5, "band": (1e-3, 0.4), "actuator": (0, 100), "operating_point": (30, 76)}
BENCH |= {"sensor_range": (0, 300), "feedforward": True}
EVERYTHING = BENCH | {"tunable": True, "tracking": True, "rate_limit": 20}
EVERYTHING |= {"setpoint_weights": (0.7, 1)}
PLANT = "2 exp(-4s)/(60s + 1)"
# What is replaced in the C, by what, and a check that must fail.
MUTANTS = [
    (r"y \+= .*REST_DRIVE.*", "", "absolute values"),
    (r"state->origin = m;", "", "cold starts"),
    (r"(rest with it \*/\s+if )\(.*\)", r"\1(false)", "cold starts"),
    (r"measured > FDI_SENSOR_MAX", "false", "a sensor that fails"),
    (r"state->drive = FDI_SAFE_OUTPUT;(\s+state->last_o)", r"\1", "a sensor that fails"),
    (r"(in force \*/\s+if )\(.*\)", r"\1(false)", "a sensor that fails"),
    (r"return state->bad_readings.*", "return false;", "a sensor that fails"),
    (r"state->feedforward = value;", "state->feedforward = value / 2;", "feedforward"),
    (r"few = .*;", "few = true;", "drift from gains that noise switches"),
    (r"chatters = .*;", "chatters = false;", "gains chosen by noise"),
    (r"lag = state->ramp - .*;", "lag = ramped - y;", "drives that tracking changes after a wild"),
]


def write(folder, files, pattern=r"\A", replacement="\n", suffix=".c"):
    count = 0
    for path, text in files.items():
        if path.endswith(suffix):
            text, count = (edited := re.subn(pattern, replacement, text))[0], count + edited[1]
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text)
    assert count, pattern


@pytest.mark.parametrize("type", ["float", "double", "q31", "q15"])
def test_every_feature_at_once_passes(tmp_path, type):
    result = fdigen.c(PID, tmp_path, type=type, plant=PLANT, **EVERYTHING).to_json()
    assert result["passed"] and not result["c"].get("warnings")
    assert result["loop"]["cold_start"]["from"] == pytest.approx(76 - 2 * 30)


@pytest.mark.parametrize(("type", "every"), [("float", 1), ("q15", 2)])
def test_mutants_are_refused(tmp_path, type, every):
    request = read_request(PID, EVERYTHING | {"type": type})
    made = code.realise(request, code.design(request)).realisation
    features = features_of(made, request.code)
    for pattern, replacement, name in MUTANTS[::every]:
        write(tmp_path, c_files(made), pattern, replacement)
        build = compile_build(tmp_path, made.interface, ["-O0"])
        checks = [each.check(build) for each in features if each.name == name]
        checks = checks or disturbance_checks(build, made, request.code)
        assert any(c.failed and c.name.startswith(name) for c in checks), pattern


def test_a_loop_that_fails_only_from_a_cold_start_is_refused(tmp_path):
    request = read_request(PID, BENCH | {"plant": PLANT})
    made = code.realise(request, code.design(request))
    write(tmp_path, c_files(made.realisation), "measured < FDI_SENSOR_MIN", "measured < 20.0f")
    checks = verify_loop(made.loop, compile_filter(tmp_path, made.realisation.interface)).checks
    assert [check.name for check in checks if check.failed] == ["cold starts that diverge or stick"]


def test_a_stated_duration_bounds_a_saturated_run(tmp_path):
    options = {"dt": 0.5, "limits": (-1, 1), "plant": PLANT, "setpoint": 1.9, "duration": 20}
    request = read_request(PID, options)
    assert code.realise(request, code.design(request)).loop.most_ending_samples == 4 * 40


def test_it_runs_on_a_target_which_refuses_another_drive_at_rest(tmp_path):
    fdigen.c(PID, tmp_path, verify=False, type="q15", **BENCH)
    target = {"target": "cortex-m0", "samples": 200}
    assert fdigen.run_hil(tmp_path, plant="2/(5s + 1)", duration=40, **target).passed
    assert not fdigen.run_hil(tmp_path, cflags="-DFDI_REST_DRIVE=7000", **target).passed


@pytest.mark.parametrize("datapath", [{}, {"parallel": True}, {"block_ram": True}])
def test_verilog_equals_the_c_and_a_dead_flag_is_refused(tmp_path, datapath):
    request = read_request(PID, BENCH | {"type": "q15", "setpoint_weights": (0.7, 0)} | datapath)
    made = verilog.realise(request, verilog.design(request))
    files = verilog.emit(request, made)
    write(tmp_path, files)
    outcome = Bench(made.module, tmp_path, tmp_path).run()
    assert outcome.samples and (outcome.wrong, outcome.timing_faults) == (0, 0)
    if not datapath:
        for mutant in (("assign faulted = .*", "assign faulted = 0;"), (r"> SENSOR_MAX", "< 0")):
            write(tmp_path, files, *mutant, suffix="fdi.v")
            assert Bench(made.module, tmp_path, tmp_path).run().wrong > 0
