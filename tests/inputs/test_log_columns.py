"""Which columns of a log are taken for what, and the options for those that it lacks."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fdigen
from fdigen.inputs.measurements import load
from fdigen.options.fit import DataOptions, StepTestOptions

ROWS = np.arange(60)
NOISE = np.random.default_rng(0).normal(size=(2, 60)).round(2)
COLUMNS = {
    "t": 100 + 0.5 * ROWS,
    "u": np.where(ROWS < 10, 30.0, 50.0),
    "y": 70 - 40 * np.expm1(-(ROWS - 12).clip(min=0) / 8) + NOISE[0] / 100,
    "r": np.where(ROWS < 10, 70.0, 110.0),
    "busy": 40 + NOISE[1],  # the drive of a closed loop
    "coarse": np.where(ROWS < 30, 70.0, 71.0),
    "zero": np.zeros(60),
    "count": ROWS + 1.0,
}


def written(folder, header, keys):
    rows = zip(*(COLUMNS[key] for key in keys.split()), strict=True)
    path = folder / "log.csv"
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return path


def read(data, **options):
    return load(data, DataOptions.read(options), StepTestOptions.read(options), None)


def assert_has(log, drive="u", output="y", setpoint=None):
    assert log.time == pytest.approx(0.5 * ROWS)
    assert list(log.input) == list(COLUMNS[drive])
    assert list(log.output) == list(COLUMNS[output])
    assert (
        log.setpoint is None if setpoint is None else list(log.setpoint) == list(COLUMNS[setpoint])
    )


@pytest.mark.parametrize(
    ("header", "keys", "guessed"),
    [
        ("Record,Time,CV,PV,SP", "count t u y r", False),
        ("Time,TIC101.SP,TIC101.PV,TIC101.OP", "t r y u", False),
        ("Time,PV,MV,Set Point", "t y u r", False),
        ("Time,CV,MV,target_temp", "t y u r", True),
        ("Record,Time,PV,Output,SP", "count t y u r", True),
        ("Time,Q1,Q2,T1,T2,SP1,SP2", "t zero u busy y zero r", False),
        ("Time,Q1,Q2,T1,T2,SP1,SP2", "t u busy y coarse r zero", True),
        ("time,ref,heater_temp,heater_pwm", "t r y u", False),
        ("time,level,valve position,level setpoint", "t y u r", False),
        ("time,boilerTemp,heatLevel,targetTemp", "t y u r", False),
        ("time,temperature,reflux,reference", "t y u r", True),
    ],
)
def test_names_give_the_roles(tmp_path, header, keys, guessed):
    log, reading = read(written(tmp_path, header, keys))
    assert_has(log, setpoint="r")
    assert log.may_be_swapped
    assert any("leave it open" in warning for warning in reading.warnings) == guessed


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.permutations([("time", "t"), ("heater", "busy"), ("temperature", "coarse"), ("SP", "r")]))
def test_neither_order_nor_a_held_value_overrules_names(tmp_path_factory, columns):
    names, keys = zip(*columns, strict=True)
    log, reading = read(written(tmp_path_factory.mktemp("log"), ",".join(names), " ".join(keys)))
    assert_has(log, "busy", "coarse", "r")
    assert not reading.warnings


def test_named_columns_are_final(tmp_path):
    path = written(tmp_path, "time,a,b,c", "t r y u")
    log, _ = read(path, columns="input=c,output=b,setpoint=a")
    assert_has(log, setpoint="r")
    assert not log.may_be_swapped


def test_blanks_in_a_set_point_cost_no_samples(tmp_path):
    path = written(tmp_path, "time,setpoint,u,y", "t r u y")
    path.write_text(path.read_text().replace(",110.0,", ",110,", 1).replace(",110.0,", ",,"))
    assert_has(read(path)[0], setpoint="r")


@pytest.mark.parametrize(
    ("header", "keys", "setpoint"),
    [
        ("CV,PV,SP", "u y r", "r"),
        ("sample,pump,level", "count u y", None),
        ("Q,T", "u y", None),
        ("", "y u", None),
    ],
)
def test_dt_stands_in_for_times(tmp_path, header, keys, setpoint):
    assert_has(read(written(tmp_path, header, keys), dt="500ms")[0], setpoint=setpoint)


@pytest.mark.parametrize("header", ["time,u,y", "x,u,y", ""])
def test_a_logs_own_times_outrank_dt(tmp_path, header):
    log, reading = read(written(tmp_path, header, "t u y"), dt="1ms")
    assert_has(log)
    assert "`dt` was not used" in reading.notes[-1]


@pytest.mark.parametrize("step_time", [105, "104.9", "105s", "1.75min"])
def test_step_stands_in_for_the_input(tmp_path, step_time):
    log, _ = read(written(tmp_path, "time,temp", "t y"), step=(30, 50), step_time=step_time)
    assert_has(log)
    assert (log.input_before, log.may_be_swapped) == (None, False)


def test_a_bare_step_time_is_in_the_columns_unit(tmp_path):
    path = written(tmp_path, "time_ms,speed", "t y")
    for step_time in (105, "0.105s"):
        assert list(read(path, step=(30, 50), step_time=step_time)[0].input) == list(COLUMNS["u"])


def test_a_step_at_the_first_sample_keeps_the_earlier_level(tmp_path):
    log, _ = read(written(tmp_path, "time,temp", "t y"), step=(30, 0))
    assert (log.input_before, set(log.input)) == (30, {0})


def test_arrays_may_lack_times_or_inputs():
    time, drive, output = (COLUMNS[key] for key in "tuy")
    assert_has(read((drive, output), dt=0.5)[0])
    assert_has(read((time, output), step=(30, 50), step_time=105)[0])
    assert_has(read((output,), dt=0.5, step=(30, 50), step_time=5)[0])


@pytest.mark.parametrize(
    ("header", "keys", "options", "message"),
    [
        ("CV,PV,SP", "u y r", {}, "without times as `dt`"),
        ("CV,PV", "u y", {"dt": 1, "time_unit": "ms"}, "give `dt` its own unit"),
        ("time,temp", "t y", {}, "as in `step` 0 50"),
        ("time,temp", "t y", {"step": (1, 1)}, "two different levels"),
        ("time,temp", "t y", {"step": 50}, "before and after"),
        ("time,temp", "t y", {"step_time": 105}, "give its levels"),
        ("time,temp", "t y", {"step": (0, 1), "step_time": 5}, "from 100 to 129.5 s"),
        ("time,temp", "t y", {"step": (0, 1), "initial_input": 0}, "leave out `initial_input`"),
        ("time,heater,temp", "t u y", {"step": (0, 1)}, r"has one in column 2 \(heater\)"),
        ("time,heater,pump,temp", "t u busy y", {}, "which column is the plant's input"),
    ],
)
def test_refusals(tmp_path, header, keys, options, message):
    with pytest.raises(fdigen.InputError, match=message):
        read(written(tmp_path, header, keys), **options)


@pytest.mark.slow
def test_a_project_gives_the_step_beside_the_period_of_its_c(tmp_path):
    written(tmp_path, "time,temp", "t y")
    project = tmp_path / "fdigen.toml"
    project.write_text(
        'format = 1\nsystem = "log.csv"\ndt = "1ms"\nstep = [30, 50]\nstep_time = 105'
    )
    values = fdigen.fit(project, model="fopdt").to_json()["fit"]["models"]["fopdt"]["parameters"]
    assert [values[name]["value"] for name in "KTL"] == pytest.approx([2, 4, 1], rel=0.01)
