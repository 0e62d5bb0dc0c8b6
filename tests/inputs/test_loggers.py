"""Time axes as loggers write them, and the loggers' own formats."""

import datetime as dt

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from fdigen.base.errors import InputError
from fdigen.inputs.measurements import load
from fdigen.options.fit import DataOptions, StepTestOptions
from tests.inputs.tables import INPUT, OUTPUT, SECONDS, assert_log, proposed, table


def log(name, times, separator=","):
    header = separator.join([name, "heater", "temperature"])
    return table(header, times, INPUT, OUTPUT, separator=separator)


def stamps(form, start=(2025, 1, 31, 23, 59), seconds=SECONDS):
    return [(dt.datetime(*start) + dt.timedelta(seconds=t)).strftime(form) for t in seconds]


@pytest.mark.parametrize(
    "name, times",
    [
        *(
            (name, 1e3 * SECONDS)
            for name in ("timeMs", "currentMillis", "timems", "Tms", "ms_since_boot")
        ),
        ("ElapsedMinutes", SECONDS / 60),
        ("millis", (2**32 - 4e4 + 1e3 * SECONDS) % 2**32),
        ("t_ms", 1e3 * SECONDS % 2**16),
        ("time (min)", [f"{t:g} s" for t in SECONDS]),
        ("time", [f"{t:g} s" if t else "0 ms" for t in SECONDS]),
        ("time", stamps("%H%M%S")),
        ("time", [int(stamp) for stamp in stamps("%H%M%S", (2025, 1, 31, 9, 58))]),
        ("time", stamps("%H%M%S000")),
        ("time", stamps("%Y%m%d%H%M%S")),
        ("time", stamps("%y%m%d%H%M%S")),
        ("time", stamps("%Y%m%d%H%M%S250")),
        ("when", stamps("%Y%m%d_%H%M%S")),
        ("Date,Time", stamps("%d.%m.%Y,%H:%M:%S")),
        ("Date,Time", stamps("%Y-%m-%d,%H:%M:%S")),
        ("time", stamps("%I:%M:%S", (2025, 1, 31, 12, 59))),
        ("time (mm:ss)", stamps("%M:%S")),
    ],
    ids=lambda value: value if isinstance(value, str) else str(value[1]),
)
def test_time_axes(name, times, read):
    assert_log(read(log(name, times))[0])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 9), st.integers(0, 500))
def test_plain_seconds_are_never_taken_for_a_clock(tmp_path_factory, start, step, gap):
    seconds, path = step * SECONDS + gap * (SECONDS > 70), tmp_path_factory.getbasetemp() / "log"
    path.write_text(log("time", start + seconds))
    assert_log(load(path, DataOptions(), StepTestOptions(), None)[0], seconds)


@pytest.mark.parametrize(
    "name, start, style", [("Time (min)", 0, "[mm]:ss"), ("time", 86_330, "hh:mm:ss")]
)
def test_a_workbooks_cells_have_their_own_unit(name, start, style, read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append([name, "heater", "temperature"])
    for row in zip((start + SECONDS) / 86_400, INPUT, OUTPUT, strict=True):
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = style
    book.save(tmp_path / "data")
    assert_log(read(None)[0])


@pytest.mark.parametrize("hour, word", [(3600, "forward"), (-3600, "back")])
def test_a_change_of_the_clocks_is_named_and_mended(hour, word, read):
    times = stamps("%Y-%m-%d %H:%M:%S", (2025, 3, 30, 1, 59), SECONDS + hour * (SECONDS >= 60))
    found, reading = read(log("time", times))
    assert_log(found)
    assert f"goes {word} by an hour at line 62" in reading.warnings[0]


@pytest.mark.parametrize("hour, zone", [(14, ""), (1, "Z")])
def test_an_hours_pause_is_kept(hour, zone, read):
    seconds = SECONDS + 3600 * (SECONDS >= 60)
    times = stamps(f"%Y-%m-%dT%H:%M:%S{zone}", (2025, 3, 30, hour, 59), seconds)
    assert_log(read(log("time", times))[0], seconds)


def test_ticks_are_no_seconds(read):
    with pytest.raises(InputError, match="the unit 'ticks'"):
        read(log("time_ticks", SECONDS))


def test_steps_that_look_like_milliseconds(read):
    with pytest.raises(InputError, match="step by 1000, as milliseconds would"):
        read(log("time", 1e3 * SECONDS))
    with pytest.raises(InputError, match="as milliseconds would"):
        read(log("Timestamp", 4720 + np.round(15.6 * SECONDS)))
    assert_log(read(log("time", 1e3 * SECONDS), time_unit="ms")[0])
    assert "`time_unit` ms" in read(log("time", 100 * SECONDS))[1].warnings[0]


@pytest.mark.parametrize("separator", [", ", " "])
def test_a_serial_monitors_labels_and_units(separator, read):
    forms = ("t: {:g} ms", "pwm={:g} %", "Temp:{:g}°C")
    columns = (1e3 * SECONDS, INPUT, OUTPUT)
    cells = ([form.format(x) for x in values] for form, values in zip(forms, columns, strict=True))
    found, reading = read(table("", *cells, separator=separator))
    assert_log(found)
    assert not reading.warnings


@pytest.mark.parametrize("header", ["time,index,a,b,c", ""])
def test_the_proposed_columns_are_the_likely_ones(header, read):
    wander = np.random.default_rng(0).normal(size=150)
    text = table(header, SECONDS, SECONDS + 1, OUTPUT, wander, INPUT)
    with pytest.raises(InputError) as error:
        read(text)
    assert_log(read(text, **proposed(error))[0])


def test_a_log_with_no_header_and_no_times_is_no_spectrum(read):
    with pytest.raises(InputError, match="as `dt`"):
        read(table("", OUTPUT + np.cos(SECONDS), INPUT[::-1], OUTPUT + np.sin(SECONDS)))


@pytest.mark.parametrize(
    "variables",
    [
        {"y": OUTPUT[:, None], "u": INPUT, "t": SECONDS, "Ts": 1.0, "taps": np.ones(7)},
        {"run": {"time": SECONDS, "pump": INPUT, "level": OUTPUT}},
        {"ans": np.array([SECONDS, INPUT, OUTPUT])},
        {"tout": SECONDS, "signals": np.column_stack([INPUT, OUTPUT])},
    ],
)
def test_vectors_in_a_mat_file(variables, read, tmp_path):
    savemat(tmp_path / "a.mat", variables, do_compression=True)
    assert_log(read(None, "a.mat")[0])


@pytest.mark.parametrize(
    "changes, drive",
    [
        ("pwm: 10.000 1.000\npwm: 70.001 0.000", (SECONDS >= 10) & (SECONDS < 70)),
        ("pwm: 1.000 0.400\npwm: 10.000 0.450", INPUT / 100),
    ],
)
def test_klippers_calibration(changes, drive, read):
    assert_log(read(table(changes, SECONDS, OUTPUT, separator=" "))[0], drive=drive)


def test_klippers_statistics(read):
    def text(bed):
        lines = (
            f"Stats {500 + t:.1f}: gcodein=0 mcu: freq=7 heater_bed: target=0 temp=20.1 pwm={b} "
            f"sysload=0.1 extruder: target=200 temp={y} pwm={u / 100}\n"
            for t, u, y, b in zip(SECONDS, INPUT, OUTPUT, bed, strict=True)
        )
        return "Starting Klippy...\nStats 3.0: gcodein=0\n" + "".join(lines)

    found, _ = read(text(0 * INPUT))
    assert_log(found, drive=INPUT / 100)
    assert set(found.setpoint) == {200}
    with pytest.raises(InputError, match="`columns` input=7,output=6 for extruder"):
        read(text(INPUT / 50))
    assert_log(read(text(INPUT / 50), columns="input=7,output=6")[0], drive=INPUT / 100)
