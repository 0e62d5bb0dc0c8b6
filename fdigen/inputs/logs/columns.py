"""Which of a table's columns are a log's time, input, output and set point."""

import re
from collections.abc import Iterable

import numpy as np

from fdigen.base.errors import InputError
from fdigen.inputs.reading import Reading
from fdigen.inputs.tables.numbers import is_clock_time
from fdigen.inputs.tables.table import DataTable, listed, name_and_unit
from fdigen.options.fit import StepTestOptions

Places = dict[str, int]
"""The column of each role."""

_TIME = r"t|(?:elapsed|date|sample|rel\w*|run|unix)?time(?:stamp)?|date|elapsed|clock|zeit|temps"
_TIME += r"|tiempo|epoch|seconds?|secs?|minutes|hours|millis|micros|ms"
_COUNTER = r"(?:record|sample|index|row|line|count(?:er)?|iteration)s?(?:n[or]|number)?|n[or]?|[ik]"
_NAMES = {
    "input": r"u\d?|mv|op|co|controlleroutput|stellgrösse",
    "output": r"y\d?|pv|processva(?:riable|lue)|measured|measurement|response|istwert",
}
# These yield to the names above. A controller's output is the plant's input, and CV is the control
# variable beside PV, but the controlled one beside MV.
_LOOSE_NAMES = {
    "input": r"in|input|cv|eingang|entrée|entrada",
    "output": r"out|output|ausgang|sortie",
}
_HINTS = {
    "input": r"input|heat(?!sink|ed)|valve|pump|fan|pwm|duty|command|cmd|drive|throttle|power"
    r"|^q\d?$|^pid|^control(?!led)",
    "output": r"output|temp(?![ot]|s$)|level|speed|rpm|velocity|position|angle|pressure|flow"
    r"|concentration|^t\d$",
}
_SETPOINT = r"setp(?:oin)?t|target|desired|sollwert|consigne|^(?:t?sp|sv|ref)\d?$|^reference|^r$"
_SETPOINT += r"|^(?:set|ref)(?:temp|speed|rpm|level|pos|value)|(?:temp|speed|rpm|level)(?:set|ref)$"
_SURROUNDINGS = r"ambient"
_PLC_TAG = r".+[\W_](pv|sp|op|cv|co)"  # as in TIC101.PV; "_mV" is a unit
_TIME_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msec|millis|milliseconds?",
    "us": "[uμ]s|[uμ]sec|micros|microseconds?",
    "ns": "ns|nanoseconds?",
    "min": "min|mins|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
}
_FEWEST_TICKS = 3  # a column that changes less often is a stepped input, not a clock


def names_time(table: DataTable) -> bool:
    return any(_is_time(table, place) for place in table.value_columns)


def chosen_columns(
    table: DataTable, named: Places, steps: StepTestOptions, reading: Reading
) -> Places:
    """Completes what the user `named`. The time is absent if `dt` serves, the input with `step`."""
    if len(set(named.values())) < len(named):
        raise InputError("`columns` names one column twice; give each quantity its own")
    places = dict(named)
    if "time" not in places and (time := _time_column(table, places, steps)) is not None:
        places["time"] = time
    if steps.step:
        _refuse_second_input(table, places)
    _add_signals(table, places, ["output"] if steps.step else ["input", "output"], reading)
    if "setpoint" not in places:
        # It may be mostly blank, and so not be among the table's columns of values.
        others = [place for place in range(len(table.names)) if place not in places.values()]
        setpoints = [place for place in others if re.search(_SETPOINT, _name(table, place))]
        if len(setpoints) > 1:
            setpoints = _on_channel(table, setpoints, places["output"])
        if len(setpoints) == 1:
            places["setpoint"] = setpoints[0]
    return places


def words(table: DataTable, place: int) -> tuple[str, str]:
    """A column's name in small letters with no spaces, and its unit."""
    name, unit = name_and_unit(table.names[place])
    first, last = re.findall(r"(.*?)(?:[ _]([^ _]*))?$", name)[0]
    if not unit and time_unit_named(last):
        name, unit = first, last
    if tag := re.fullmatch(_PLC_TAG, name, re.I):
        name = tag[1]
    return re.sub(r"[\W_]", "", name.casefold()), unit


def time_unit_named(word: str) -> str | None:
    return next(
        (unit for unit, names in _TIME_UNITS.items() if re.fullmatch(names, word, re.I)), None
    )


def is_clock(table: DataTable, place: int) -> bool:
    return any(is_clock_time(row.cells[place]) for row in table.rows[:5])


def _name(table: DataTable, place: int) -> str:
    return words(table, place)[0]


def _is_time(table: DataTable, place: int) -> bool:
    return bool(re.fullmatch(_TIME, _name(table, place))) or is_clock(table, place)


def _differences(table: DataTable, place: int) -> np.ndarray:
    values = table.numbers(place)
    return np.diff(values[np.isfinite(values)])


def _changes(table: DataTable, place: int) -> int:
    return int(np.count_nonzero(_differences(table, place)))


def _is_steady_count(table: DataTable, place: int) -> bool:
    """Whether the column moves one way only, as time does, and a temperature called T does not."""
    if is_clock(table, place):
        return True
    steps = _differences(table, place)
    one_way = np.all(steps >= 0) or np.all(steps <= 0)
    return bool(one_way and np.count_nonzero(steps) >= _FEWEST_TICKS)


def _is_counter(table: DataTable, place: int) -> bool:
    return bool(re.fullmatch(_COUNTER, _name(table, place))) and _is_steady_count(table, place)


def _time_column(table: DataTable, taken: Places, steps: StepTestOptions) -> int | None:
    """A log's own times outrank `dt`, which in a project may be meant for the C."""
    free = [place for place in table.value_columns if place not in taken.values()]
    named = [place for place in free if _is_time(table, place)]
    if len(named) > 1 or (steps.dt and [table.names[place] for place in named] == ["T"]):
        named = [place for place in named if _is_steady_count(table, place)]
    if named:  # elapsed seconds are finer than a clock beside them
        return min(named, key=lambda place: (table.names[place] == "T", is_clock(table, place)))
    if free and len(table.value_columns) == (2 if steps.step else 3):
        name = _name(table, free[0])
        is_signal = any(_likeness(name, role) for role in _NAMES) or re.search(_SETPOINT, name)
        counts_rows = steps.dt and _is_counter(table, free[0])
        if not is_signal and not counts_rows and _is_steady_count(table, free[0]):
            return free[0]
    if steps.dt:
        return None
    raise InputError(
        f"{table.source} has no column that is known for time or frequency: {table.listing()}. "
        "Name them, as in `columns` time=1,input=2,output=3 or frequency=1,real=2,imaginary=3; "
        "or give the period of a log without times as `dt`"
    )


def _likeness(name: str, role: str) -> int:
    """How strongly a name suggests a role, from 0. "Valve position" suggests both, weakly."""
    hinted = [each for each, pattern in _HINTS.items() if re.search(pattern, name)]
    if re.fullmatch(_NAMES[role], name):
        return 4
    if re.fullmatch(_LOOSE_NAMES[role], name):
        return 3
    if role not in hinted:
        return 0
    return 2 if hinted == [role] else 1


def _signal_columns(table: DataTable, places: Places) -> list[int]:
    """Those that are still free, and could be an input or an output."""
    return [
        place
        for place in table.value_columns
        if place not in places.values()
        and not re.search(f"{_SETPOINT}|{_SURROUNDINGS}", _name(table, place))
        and not (_is_time(table, place) and _is_steady_count(table, place))
        and not _is_counter(table, place)
    ]


def _likeliest(table: DataTable, places: Places, role: str) -> list[int]:
    """The free columns whose names suggest the role most, without any that never move."""
    likeness = {
        place: _likeness(_name(table, place), role) for place in _signal_columns(table, places)
    }
    best = [place for place, value in likeness.items() if 0 < value == max(likeness.values())]
    if len(best) < 2:
        return best
    return [place for place in best if _changes(table, place)] or best


def _refuse_second_input(table: DataTable, places: Places) -> None:
    inputs = [places["input"]] if "input" in places else []
    if "output" not in places and len(_signal_columns(table, places)) > 1:
        inputs += [place for place in _likeliest(table, places, "input") if _changes(table, place)]
    if inputs:
        raise InputError(
            f"`step` is for a log with no input, and {table.source} has one in "
            f"{table.label(inputs[0])}; leave `step` out, or name only the output with `columns`"
        )


def _on_channel(table: DataTable, candidates: Iterable[int], partner: int) -> list[int]:
    """T2 goes with Q2."""
    channel = re.findall(r"\d+", _name(table, partner))
    return [p for p in candidates if channel and re.findall(r"\d+", _name(table, p)) == channel]


def _add_signals(table: DataTable, places: Places, roles: list[str], reading: Reading) -> None:
    """By name first. Only what the names leave open goes by the values and the order."""
    guessed = []
    # The second round settles what the first role left open, now that the other is known.
    for role in roles * 2:
        candidates = [] if role in places else _likeliest(table, places, role)
        partners = [places[other] for other in roles if other in places]
        if len(candidates) > 1 and partners:
            candidates = _on_channel(table, candidates, partners[0]) or candidates
        stems = {re.sub(r"\d+", "", _name(table, place)) for place in candidates}
        if len(candidates) > 1 and role == "input" and len(stems) == 1:
            guessed = [role for role in roles if role not in places]
            candidates = candidates[:1]
        if len(candidates) == 1:
            places[role] = candidates[0]

    missing, free = [role for role in roles if role not in places], _signal_columns(table, places)
    if len(missing) == len(free) == 2 and 2 * _changes(table, free[1]) < _changes(table, free[0]):
        free.reverse()  # an input is held between changes
    if missing and len(missing) != len(free):
        way_out = "Name them, as in `columns` input=2,output=3"
        if "input" in missing and len(free) < len(missing):
            way_out += "; or give the levels of an input that was not logged, as in `step` 0 50"
        raise InputError(
            f"{table.source} does not say which column is the plant's {' and '.join(missing)}: "
            f"{table.listing()}. {way_out}"
        )
    places |= dict(zip(missing, free, strict=False))
    if len(roles) > 1 and (guessed := guessed or missing):
        taken = " and ".join(f"{table.label(places[role])} for the {role}" for role in guessed)
        reading.warnings.append(
            f"The names leave it open, so fdigen took {taken}; `columns` settles it."
        )
    if "input" in places:
        _warn_of_other_inputs(table, places, reading)


def _warn_of_other_inputs(table: DataTable, places: Places, reading: Reading) -> None:
    stem = re.sub(r"\d+", "", _name(table, places["input"]))
    others = [
        table.label(place)
        for place in _signal_columns(table, places)
        if stem and re.sub(r"\d+", "", _name(table, place)) == stem and _changes(table, place)
    ]
    if others:
        reading.warnings.append(
            f"Another input moves too, in {listed(others)}. The model leaves out its effect, so "
            "hold it still during a test."
        )
