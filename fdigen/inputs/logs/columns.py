"""Which of a table's columns are a log's time, input, output and set point."""

import re
from collections.abc import Iterable

import numpy as np

from fdigen.base.errors import InputError
from fdigen.inputs.reading import Reading
from fdigen.inputs.tables.numbers import is_clock_time, is_compact_stamp
from fdigen.inputs.tables.table import DataTable, columns_option, listed, name_and_unit
from fdigen.options.fit import StepTestOptions

Places = dict[str, int]
"""The column of each role."""

_TIME = r"t|tout|(?:elapsed|date|sample|rel\w*|run|unix|up|test|log|sim|current|total|local|utc)?"
_TIME += r"time(?:stamp)?|date|elapsed|clock|(?:uhr)?zeit|temps|tempo|tijd|czas|время|时间|時間"
_TIME += r"|tiempo|epoch|seconds?|secs?|minutes|hours|millis|micros|ms"
_COUNTER = r"(?:record|sample|index|row|line|count(?:er)?|iteration)s?(?:n[or]|number)?|n[or]?|[ik]"
_NAMES = {
    "input": r"u\d?|mv|op|co|controlleroutput|stellgrösse",
    "output": r"y\d?|yout|pv|processva(?:riable|lue)|measured|measurement|response|istwert",
}
# These yield to the names above. A controller's output is the plant's input, and CV is the control
# variable beside PV, but the controlled one beside MV.
_LOOSE_NAMES = {
    "input": r"in|input|cv|eingang|entrée|entrada",
    "output": r"out|output|ausgang|sortie|salida|sa[ií]da",
}
_HINTS = {
    "input": r"input|heat(?!sink|ed)|valve|pump|fan|pwm|duty|command|cmd|drive|throttle|power"
    r"|^q\d?$|^pid|^control(?!led)|heiz|ventil|bomba|v[aá]lvula|potencia|leistung",
    "output": r"output|temp(?![ot]|s$)|(?<!heat)(?<!power)level|speed|rpm|velocity|position"
    r"|angle|pressure|flow|concentration|^tc?\d$|thermocouple"
    r"|velocidad|vitesse|drehzahl|nivel|niveau|caudal|druck",
}
_SETPOINT = r"setp(?:oin)?t|target|desired|sollwert|consigne|^(?:t?sp|sv|ref)\d?$|^reference|^r$"
_SETPOINT += r"|^(?:set|ref)(?:temp|speed|rpm|level|pos|value)|(?:temp|speed|rpm|level)(?:set|ref)$"
_SURROUNDINGS = r"ambient"
_HEATER_PARTS = r"(?:target|temp(?:erature)?|pwm|power|setpoint)$"  # as in "bed temp" and "bed pwm"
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
_TICKS = r"ticks?|cycles?|counts?"  # units too, though of no known length
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+")  # also of a name in camel case
_JUDGED_ROWS, _MOST_PROPOSED, _NOT_HELD = 400, 12, 0.7
_FEWEST_TICKS = 3  # a column that changes less often is a stepped input, not a clock


def names_time(table: DataTable) -> bool:
    return any(is_time(table, place) for place in table.value_columns)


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
    if not unit:
        name, unit = _without_time_unit(name)
    unit = table.units.get(place, unit)
    if tag := re.fullmatch(_PLC_TAG, name, re.I):
        name = tag[1]
    return re.sub(r"[\W_]", "", name.casefold()), unit


def _without_time_unit(name: str) -> tuple[str, str]:
    """Splits `time_s`, `timeMs`, `timems` and `ms_since_start`."""
    parts = list(_WORD.finditer(name))
    for part in reversed(parts if len(parts) > 1 else []):
        # One letter is a unit only as the last word.
        if time_unit_named(part[0]) and (len(part[0]) > 1 or part.end() == len(name)):
            return name[: part.start()] + name[part.end() :], part[0]
    joined = re.fullmatch(r"(.*time(?:stamp)?|elapsed|t(?!min))[ _]?(.{2,})", name, re.I)
    if joined and (time_unit_named(joined[2]) or re.fullmatch(_TICKS, joined[2], re.I)):
        return joined[1], joined[2]
    return name, ""


def time_unit_named(word: str) -> str | None:
    return next(
        (unit for unit, names in _TIME_UNITS.items() if re.fullmatch(names, word, re.I)), None
    )


def is_clock(table: DataTable, place: int) -> bool:
    return any(is_clock_time(row.cells[place]) for row in table.rows[:5])


def _is_stamp(table: DataTable, place: int) -> bool:
    return is_clock(table, place) or any(is_compact_stamp(r.cells[place]) for r in table.rows[:5])


def _name(table: DataTable, place: int) -> str:
    return words(table, place)[0]


def is_time(table: DataTable, place: int) -> bool:
    name, unit = words(table, place)
    if re.fullmatch(_TIME, name) or _is_stamp(table, place):
        return True
    # `currentMillis` is a time by its unit alone. `temp_min` and `pulse (us)` are not.
    return bool(time_unit_named(unit)) and len(unit) > 1 and _is_even(table, place)


def _is_even(table: DataTable, place: int) -> bool:
    """Whether nearly all of its steps are alike, as those of a logger's clock are."""
    steps = _differences(table, place)
    usual = np.median(steps) if len(steps) else 0.0
    return bool(usual > 0 and np.mean(np.abs(steps / usual - 1) < 0.5) > 0.8)


def _values(table: DataTable, place: int) -> np.ndarray:
    """A bad cell is refused only in a column that is used, and with its true cause."""
    return table.numbers(place, strict=False)


def _differences(table: DataTable, place: int) -> np.ndarray:
    values = _values(table, place)
    return np.diff(values[np.isfinite(values)])


def _changes(table: DataTable, place: int) -> int:
    return int(np.count_nonzero(_differences(table, place)))


def _is_steady_count(table: DataTable, place: int) -> bool:
    """Whether the column moves one way only, as time does, and a temperature called T does not."""
    if _is_stamp(table, place) or _is_even(table, place):  # a timer may overflow
        return True
    steps = _differences(table, place)
    one_way = np.all(steps >= 0) or np.all(steps <= 0)
    return bool(one_way and np.count_nonzero(steps) >= _FEWEST_TICKS)


def _is_counter(table: DataTable, place: int) -> bool:
    """By its name, or since it goes up by one in every row, as a data frame's index does."""
    if re.fullmatch(_COUNTER, _name(table, place)):
        return _is_steady_count(table, place)
    is_nameless = any(table.names) and re.fullmatch(r"|unnamed\d*", _name(table, place))
    return bool(is_nameless and np.all(_differences(table, place) == 1))


def _time_column(table: DataTable, taken: Places, steps: StepTestOptions) -> int | None:
    """A log's own times outrank `dt`, which in a project may be meant for the C."""
    free = [place for place in table.value_columns if place not in taken.values()]
    named = [place for place in free if is_time(table, place)]
    if len(named) > 1 or (steps.dt and [table.names[place] for place in named] == ["T"]):
        steady = [place for place in named if _is_steady_count(table, place)]
        named = steady or [place for place in named if table.names[place] != "T"]
    if named:  # elapsed seconds are finer than a clock beside them
        by_name = [
            p for p in named if re.fullmatch(_TIME, _name(table, p)) and table.names[p] != "T"
        ]
        numeric = [place for place in by_name if not _is_stamp(table, place)]
        return min(numeric or named, key=lambda p: (table.names[p] == "T", _is_stamp(table, p)))
    if free and len(table.value_columns) == (2 if steps.step else 3):
        name = _name(table, free[0])
        is_signal = any(_likeness(name, role) for role in _NAMES) or re.search(_SETPOINT, name)
        counts_rows = steps.dt and _is_counter(table, free[0])
        if not is_signal and not counts_rows and _is_steady_count(table, free[0]):
            return free[0]
    if steps.dt:
        return None
    even = [place for place in free if _is_even(table, place)]
    roles = ["output"] if steps.step else ["input", "output"]
    likely = _proposal(table, {"time": even[0], **taken} if even else taken, roles)
    option = f" {columns_option(likely)}" if likely else ""
    way_out = "Give the period of a log without times as `dt`"
    if even:
        way_out = f"Likely:{option}; or give the period of a log without times as `dt`"
    elif len(likely) > 1:
        way_out += f", as in `dt` 0.1s{option}"
    raise InputError(
        f"{table.source} has no column that is known for time or frequency: "
        f"{table.listing(likely.values())}. {way_out}"
    )


def _proposal(table: DataTable, taken: Places, roles: list[str]) -> Places:
    """The likeliest columns, for a message: by their names, and then by which follows which."""
    free = [p for p in _signal_columns(table, taken) if _changes(table, p)]
    free = [p for p in free if not _is_even(table, p)][:_MOST_PROPOSED]
    candidates = {
        role: [taken[role]]
        if role in taken
        else [p for p in free if _likeness(_name(table, p), role)] or free
        for role in roles
    }
    if "input" not in roles:
        return {**taken, "output": candidates["output"][0]} if candidates["output"] else taken
    pairs = [(u, y) for u in candidates["input"] for y in candidates["output"] if u != y]
    pairs = [(u, y) for u, y in pairs if _on_channel(table, [y], u)] or pairs
    if not pairs:
        return taken
    drive, output = max(pairs, key=lambda pair: _response(table, *pair))
    return {**taken, "input": drive, "output": output}


def _response(table: DataTable, drive: int, output: int) -> float:
    """How closely a column follows the drive through the best of a few lags, from 0 to 1."""
    pair = np.array([_values(table, drive), _values(table, output)])
    pair = pair[:, np.isfinite(pair).all(axis=0)]
    block = 1 + pair.shape[1] // _JUDGED_ROWS
    pair = pair[:, : pair.shape[1] // block * block].reshape(2, -1, block).mean(axis=2)
    if not pair.size or not np.ptp(pair, axis=1).all():
        return 0.0
    u, y = (pair - pair[:, :1]) / np.ptp(pair, axis=1)[:, None]
    lags = np.geomspace(1, len(u), 8)
    lagged = (np.convolve(u, np.exp(-np.arange(len(u)) / lag))[: len(u)] for lag in lags)
    followed = max(abs(float(np.corrcoef(x, y)[0, 1])) for x in lagged)
    # One sensor follows another well too, but it is not held between changes as a drive is.
    return followed * (1 if 2 * _changes(table, drive) < _changes(table, output) else _NOT_HELD)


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
        and not (is_time(table, place) and _is_steady_count(table, place))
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
    """T2 goes with Q2, and the bed's temperature with the bed's pwm."""

    def channel(place: int) -> list[str]:
        name = _name(table, place)
        return re.findall(r"\d+", name) or re.findall(f"(.+?){_HEATER_PARTS}", name)

    return [p for p in candidates if channel(partner) and channel(p) == channel(partner)]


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
        likely = _proposal(table, places, roles)
        way_out = f"Likely: {columns_option(likely)}"
        if not likely.keys() >= set(roles):
            way_out = "Name them with `columns`"
            if "input" in missing:
                way_out = "Give the levels of an input that was not logged, as in `step` 0 50"
        raise InputError(
            f"{table.source} does not say which column is the plant's {' and '.join(missing)}: "
            f"{table.listing(likely.values())}. {way_out}"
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
