"""Tables that hold a transient thermal impedance, or a cell's current and voltage."""

import re
from dataclasses import replace

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.identify.logs.log import Log
from fdigen.identify.transients.transient import Transient
from fdigen.inputs.logs.columns import time_unit_named, words
from fdigen.inputs.logs.reading import log_from_table
from fdigen.inputs.reading import Reading
from fdigen.inputs.tables.table import DataTable, listed, name_and_unit
from fdigen.options.fit import SECONDS_IN, DataOptions, StepTestOptions

_ZTH = r"(?<![a-z])z[\W_]*(?:th|θ|theta)|thermal[\W_]*(?:imp|resp)|single[\W_]*pulse"
_PER_WATT = r"(m?)(?:k|°?\s*c|℃|deg\s*c)\s*/\s*(k?)w"
_DURATION = r"t|tp|time|zeit|.*(?:pulse|width|duration|time).*"
_CURRENT = r"i|(?:cell|batt?(?:ery)?)?(?:current|curr|amps?|strom)|i(?:cell|batt?)"
_VOLTAGE = (
    r"[uve]|ewe|(?:cell|batt?(?:ery)?|terminal)?(?:voltage|volts?|spannung)|[uve](?:cell|batt?)"
)
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "k": 1e3}
_FEWEST_POINTS = 5
_PER_DECADE = 50  # a denser curve is averaged, so that each decade counts alike
_MOST_DECADES = 15
_SIZES = (1e-15, 1e15)  # of times and values, so that every capacitance is a plain number
_LOGARITHMIC = 30.0  # the last step of such a time axis is at least so many times its first


def thermal_curve(
    table: DataTable, options: DataOptions, steps: StepTestOptions
) -> tuple[Transient, Reading] | None:
    """None if the table holds something else."""
    if steps.step or not (places := _thermal_columns(table, options, steps)):
        return None
    time, value = places
    reading = table.reading()
    if not _names_zth(table, value):
        reading.warnings.append(
            f"No name says what {table.label(value)} is, so fdigen took it for a thermal "
            "impedance: the rise after a unit step at time 0. For a log, give `step` FROM TO."
        )
    written = words(table, time)[1].replace("µ", "u")
    unit = steps.time_unit or time_unit_named(written)
    if not unit and written:
        raise InputError(
            f"{table.source}: the unit {written[:20]!r} of {table.label(time)} is not known; "
            "set `time_unit`"
        )
    if not unit:
        reading.notes.append("Seconds were assumed; `time_unit` sets another unit.")
    per_watt = re.search(_PER_WATT, table.names[value], re.I)
    factor = 1e-3 ** sum(map(bool, per_watt.groups())) if per_watt else 1.0
    if re.search("normali[sz]ed", table.names[value], re.I):
        reading.warnings.append(
            "The curve is normalised, and so is the model. Multiply its output by the part's "
            "thermal resistance."
        )
    reading.columns["time"] = f"{table.label(time)} in {unit or 's'}"
    reading.columns["Zth"] = table.label(value)
    seconds = table.numbers(time) * SECONDS_IN[unit or "s"]
    return _curve(seconds, factor * table.numbers(value), steps, reading), reading


def thermal_arrays(
    time: Reals, values: Reals, steps: StepTestOptions, reading: Reading
) -> Transient:
    return _curve(time * SECONDS_IN[steps.time_unit or "s"], values, steps, reading)


def _names_zth(table: DataTable, place: int) -> bool:
    name = table.names[place]
    has_unit = len(table.value_columns) == 2 and re.search(_PER_WATT, name, re.I)
    return bool(has_unit or re.search(_ZTH, name, re.I))


def _thermal_columns(
    table: DataTable, options: DataOptions, steps: StepTestOptions
) -> tuple[int, int] | None:
    named = {role: table.column(name) for role, name in (options.columns or {}).items()}
    if table.instrument or set(named) - {"time", "output"}:
        return None
    columns = table.value_columns
    curves = [place for place in columns if _names_zth(table, place) and place != named.get("time")]
    if not curves and len(columns) == 2 and _is_bare_curve(table, steps):
        curves = [place for place in columns if place != named.get("time")][-1:]
    if not curves:
        return None
    if "output" in named:
        curves = [named["output"]]
    curves = [place for place in curves if "single" in table.names[place].lower()] or curves
    others = [place for place in columns if place not in curves]
    times = [place for place in others if re.fullmatch(_DURATION, words(table, place)[0])]
    times = [named["time"]] if "time" in named else times or others
    if len(curves) != 1 or len(times) != 1:
        raise InputError(
            f"{table.source} does not single out one time and one thermal impedance: "
            f"{table.listing()}. Name them, as in `columns` time=1,output=2"
        )
    return times[0], curves[0]


def _is_bare_curve(table: DataTable, steps: StepTestOptions) -> bool:
    """Two columns with no names, as a plot digitiser saves them, or for which cells were asked."""
    is_asked = steps.model == "cells" and not steps.dt
    if not is_asked and (steps.model or any(len(name) > 1 for name in table.names)):
        return False
    time, value = (table.numbers(place) for place in table.value_columns)
    gaps = np.diff(time)
    is_logarithmic = len(gaps) > 1 and gaps[-1] > _LOGARITHMIC * gaps[0] > 0
    return is_asked or bool(is_logarithmic and value[-1] > 2 * value[0] >= 0)


def _curve(time: Reals, values: Reals, steps: StepTestOptions, reading: Reading) -> Transient:
    if name := steps.given("validate", "initial_input"):
        raise InputError(f"{name} is for a log, and {reading.source} is a thermal impedance")
    if steps.model not in (None, "cells"):
        raise InputError(
            f"{reading.source} is a thermal impedance, which gets cells. Leave out `model`, or "
            "read it as a step test with `step` 0 1"
        )
    usable = np.isfinite(time + values) & (time > 0) & (values > 0)
    if len(left_out := np.flatnonzero(~usable & (time != 0))):
        reading.warnings.append(
            f"Left out the points that are missing or not above zero: {listed(left_out + 1)}."
        )
    order = np.argsort(time[usable], kind="stable")
    time, values = time[usable][order], values[usable][order]
    if (count := len(np.unique(time))) < _FEWEST_POINTS:
        raise InputError(
            f"{reading.source} has {count} usable points, and a thermal impedance takes at least "
            f"{_FEWEST_POINTS}, with times and values above zero"
        )
    both = np.append(time, values)
    is_in_range = _SIZES[0] <= both.min() and both.max() <= _SIZES[1]
    if not is_in_range or not 2 <= time[-1] / time[0] <= 10.0**_MOST_DECADES:
        raise InputError(
            f"{reading.source}: times and values must lie from {_SIZES[0]:g} to {_SIZES[1]:g}, and "
            f"the last time must be 2 to 1e{_MOST_DECADES} times the first"
        )
    bins = np.unique(np.floor(_PER_DECADE * np.log10(time / time[0])), return_inverse=True)[1]
    if len(time) > 2 * (bins[-1] + 1):
        reading.notes.append(
            f"The {len(time):,} points were averaged to at most {_PER_DECADE} a decade, so that "
            "each decade counts alike."
        )
        time, values = (np.bincount(bins, each) / np.bincount(bins) for each in (time, values))
    return Transient.thermal(time, values)


def cell_log(
    table: DataTable, options: DataOptions, steps: StepTestOptions
) -> tuple[Log, Reading] | None:
    """None unless a current drives a voltage that stays far from zero, or cells were asked for."""
    named = {role: table.column(name) for role, name in (options.columns or {}).items()}
    if steps.step or set(named) - {"time", "input", "output"}:
        return None
    found = {}
    for role, pattern, symbol in (("input", _CURRENT, "A"), ("output", _VOLTAGE, "V")):
        places = [named[role]] if role in named else table.value_columns
        sizes = {place: _unit_size(table.names[place], pattern, symbol) for place in places}
        if len(matches := [(place, size) for place, size in sizes.items() if size]) != 1:
            return None
        found[role] = matches[0]
    (current, amperes), (voltage, volts) = found.values()
    if steps.model != "cells" and not _is_cell(table.numbers(current), table.numbers(voltage)):
        return None
    columns = {**(options.columns or {}), "input": str(current + 1), "output": str(voltage + 1)}
    log, reading = log_from_table(table, replace(options, columns=columns), steps)
    return replace(log, cell_units=(amperes, volts)), reading


def _unit_size(header: str, pattern: str, symbol: str) -> float:
    """The size of a column's unit in amperes or volts; 0 if it holds some other quantity."""
    name, unit = name_and_unit(header)
    if not unit and (suffixed := re.fullmatch(rf"(.+)[ _](.?{symbol})", name, re.I)):
        name, unit = suffixed.groups()
    prefix = re.fullmatch(rf"(.?){symbol}(?:mps?|olts?)?|()", unit, re.I)
    if not prefix or not re.fullmatch(pattern, re.sub(r"[\W_]", "", name.casefold())):
        return 0.0
    return _PREFIXES.get((prefix[1] or "").lower(), 0.0)


def _is_cell(current: Reals, voltage: Reals) -> bool:
    """A supply that drives a motor also has both, but there the speed or the current responds."""
    current, voltage = (np.abs(each[np.isfinite(each)]) for each in (current, voltage))
    if not len(current) or not len(voltage):
        return False
    rests = current.min() < 0.05 * current.max()
    return bool(rests and voltage.min() > 0.4 * voltage.max() and len(np.unique(voltage)) > 4)
