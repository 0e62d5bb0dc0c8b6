"""How a table or arrays become a log, with `dt` and `step` for the columns that they lack."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.identify.logs.log import FEWEST_SAMPLES, MOST_SAMPLES, Log
from fdigen.inputs.logs.columns import chosen_columns
from fdigen.inputs.logs.times import Times, column_times
from fdigen.inputs.reading import Reading
from fdigen.inputs.tables.table import DataTable, listed
from fdigen.options.fit import SECONDS_IN, DataOptions, StepTestOptions

_SIZES = (1e-30, 1e30)  # of a signal or a duration, so that no power of one overflows
_MOST_RESTARTS = 5
_SAME_PERIOD = 0.05  # a logger's clock is often this far from the rate that was asked of it


def log_from_table(
    table: DataTable, options: DataOptions, steps: StepTestOptions
) -> tuple[Log, Reading]:
    reading = table.reading()
    named = {role: table.column(name) for role, name in (options.columns or {}).items()}
    places = chosen_columns(table, named, steps, reading)
    if "time" in places:
        times = column_times(table, places["time"], steps.time_unit, reading)
        reading.columns["time"] = f"{table.label(places['time'])} {times.how}"
    else:
        times = _even_times(len(table.rows), steps)
        reading.columns["time"] = f"the rows, {times.how}"
    if steps.step:
        drive = _stepped_input(times, steps.step, steps, reading)
    else:
        drive = table.numbers(places["input"])
        reading.columns["input"] = table.label(places["input"])
    rows = [times.seconds, drive, table.numbers(places["output"])]
    reading.columns["output"] = table.label(places["output"])
    if "setpoint" in places:
        try:
            rows.append(table.numbers(places["setpoint"]))
            reading.columns["setpoint"] = table.label(places["setpoint"])
        except InputError:
            if "setpoint" in named:
                raise
            label = table.label(places["setpoint"])
            reading.warnings.append(f"The set point in {label} has text, so it was left out.")
    log = _finished(_checked_log(np.array(rows), table.lines, "line", reading), steps, reading)
    settled = steps.step or "input" in named or "output" in named
    return replace(log, may_be_swapped=not settled), reading


def log_from_arrays(arrays: Sequence[Reals], steps: StepTestOptions, reading: Reading) -> Log:
    """Times, inputs and outputs, without the inputs for `step`, or without the times for `dt`."""
    signals = 1 if steps.step else 2
    if len(arrays) > signals + 1:
        raise InputError("`step` takes the place of the inputs; give (times, outputs)")
    if len(arrays) > signals:
        unit = steps.time_unit or "s"
        times = Times(arrays[0] * SECONDS_IN[unit], f"in {unit}", unit)
    else:
        times = _even_times(len(arrays[0]), steps)
    drive = _stepped_input(times, steps.step, steps, reading) if steps.step else arrays[-2]
    rows = np.array([times.seconds, drive, arrays[-1]])
    return _finished(_checked_log(rows, np.arange(len(drive)), "index", reading), steps, reading)


def _finished(log: Log, steps: StepTestOptions, reading: Reading) -> Log:
    if steps.dt and abs(log.period / steps.dt - 1) > _SAME_PERIOD:
        reading.notes.append(
            f"The log has its own times, {log.period:.4g} s apart, so `dt` was not used for it."
        )
    if steps.step and log.input[0] == steps.step[1]:
        return replace(log, input_before=steps.step[0])
    return log


def _even_times(count: int, steps: StepTestOptions) -> Times:
    if steps.dt is None:
        raise InputError("the log has no times; give its period as `dt`")
    if steps.time_unit:
        raise InputError(
            "`time_unit` is for a column of times, and the log has none; leave it out, and give "
            "`dt` its own unit, as in 100ms"
        )
    return Times(np.arange(count, dtype=float) * steps.dt, f"{steps.dt:g} s apart")


def _stepped_input(
    times: Times, levels: tuple[float, float], steps: StepTestOptions, reading: Reading
) -> Reals:
    """The step is at the sample nearest to `step_time`."""
    known = times.seconds[np.isfinite(times.seconds)]
    if not len(known):
        return times.seconds
    start = known.min()
    if steps.step_time is not None:
        asked = _step_seconds(times, steps.step_time, known.min(), known.max())
        start = known[np.argmin(np.abs(known - asked))]
    after = start - known.min()
    when = f"{after:.6g} s after the first sample" if after else "at the first sample"
    reading.columns["input"] = f"a step, {levels[0]:g} to {levels[1]:g}, {when}"
    return np.where(times.seconds < start, *levels)


def _step_seconds(times: Times, given: tuple[float, bool], first: float, last: float) -> float:
    (value, has_unit), scale = given, SECONDS_IN[times.unit]
    seconds = (value if has_unit else value * scale) - times.origin * scale
    rounding = 1e-9 * (last - first)
    if not first - rounding <= seconds < last:
        ends = [f"{times.origin + end / scale:.13g}" for end in (first, last)]
        raise InputError(
            f"`step_time` is outside the log, whose times run from {ends[0]} to {ends[1]} "
            f"{times.unit}; give a time between these"
        )
    return seconds


def _checked_log(rows: Reals, numbers: np.ndarray, called: str, reading: Reading) -> Log:
    """`rows` are time, input, output and, if there is one, the set point.

    A message names a sample as `called` and its number.
    """
    whole = np.isfinite(rows[:3]).all(axis=0)
    if not whole.all():
        reading.warnings.append(
            f"Left out the samples with a missing value: {called} {listed(numbers[~whole])}."
        )
    rows, numbers = rows[:, whole], numbers[whole]
    if not FEWEST_SAMPLES <= len(numbers) <= MOST_SAMPLES:
        raise InputError(
            f"{reading.source} has {len(numbers):,} usable samples, and a step test takes from "
            f"{FEWEST_SAMPLES} to {MOST_SAMPLES:,}; log it at another rate"
        )
    if np.all(np.diff(rows[0]) <= 0):
        rows, numbers = rows[:, ::-1], numbers[::-1]
        reading.notes.append("The newest sample comes first, so the order was reversed.")
    time = rows[0] - rows[0, 0]
    if len(back := np.flatnonzero(np.diff(time) < 0)):
        way_out = (
            "sort the rows by time, or name the right column with `columns`"
            if len(back) > _MOST_RESTARTS
            else "if a new run starts there, keep one run to a file, or else correct that time"
        )
        raise InputError(
            f"{reading.source}, {called} {numbers[back[0] + 1]}: the time runs backwards by "
            f"{time[back[0]] - time[back[0] + 1]:.6g} s; {way_out}"
        )
    spans = [np.ptp(row) for row in rows[:3]]
    if not spans[0] or any(span and not _SIZES[0] < span < _SIZES[1] for span in spans):
        raise InputError(
            f"{reading.source}: the time stands still, or a column changes by less than "
            f"{_SIZES[0]:g} or more than {_SIZES[1]:g}; rescale it, or check `columns`"
        )
    setpoint = _held_over_blanks(rows[3]) if len(rows) > 3 else None
    return Log(_without_ties(time, reading), rows[1], rows[2], numbers, called, setpoint)


def _held_over_blanks(values: Reals) -> Reals | None:
    """Some loggers write a set point only when it changes."""
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return None
    latest = np.searchsorted(known, np.arange(len(values)), side="right") - 1
    return values[known[latest.clip(min=0)]]


def _without_ties(time: Reals, reading: Reading) -> Reals:
    """A clock that ticks more slowly than the logger stamps several samples alike."""
    ticks = np.flatnonzero(np.diff(time) > 0) + 1
    if len(ticks) > 0.9 * len(time) or len(ticks) < 2:
        return time
    reading.warnings.append(
        "Several samples share each time stamp, so they were spread evenly between the stamps."
    )
    rate = (time[ticks[-1]] - time[ticks[0]]) / (ticks[-1] - ticks[0])
    places = np.arange(len(time))
    spread = np.interp(places, ticks, time[ticks]) + rate * (places - places.clip(*ticks[[0, -1]]))
    return spread - spread[0]
