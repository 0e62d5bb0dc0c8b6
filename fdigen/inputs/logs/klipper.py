"""Klipper's two heater logs: the file of PID_CALIBRATE, and the statistics in klippy.log."""

import re
from dataclasses import replace

import numpy as np

from fdigen.base.errors import InputError
from fdigen.inputs.tables.rows import Document, Row
from fdigen.inputs.tables.table import DataTable, columns_option, table_of

_NUMBER = r"(-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d\d?)?)"
_CHANGE = re.compile(rf"\s*pwm:\s+{_NUMBER}\s+{_NUMBER}\s*")
_READING = re.compile(rf"\s*{_NUMBER}\s+(\S+)\s*")
_STATISTICS = re.compile(r"Stats (\d+\.\d+): ")
_HEATER = re.compile(r" (\S+): target=(\S+) temp=(\S+) pwm=(\S+)")
_HEAD_LINES = 20
_LONGEST_PAUSE = 5.0  # in seconds; statistics come once a second, and stop while all is idle


def klipper_table(document: Document, is_heater_named: bool) -> DataTable | None:
    """None if the file is neither."""
    if any(map(_CHANGE.fullmatch, document.lines[:_HEAD_LINES])):
        return _calibration(document)
    if any(line.startswith(("Stats ", "Starting Klippy")) for line in document.lines):
        return _statistics(document, is_heater_named)
    return None


def _value(text: str) -> float:
    return float(text.replace(",", "."))


def _calibration(document: Document) -> DataTable:
    """The changes of power come first, each with its time, and then the temperatures."""
    changes = [match for line in document.lines if (match := _CHANGE.fullmatch(line))]
    readings = [
        (number, match)
        for number, line in enumerate(document.lines, 1)
        if (match := _READING.fullmatch(line))
    ]
    when, levels = np.array(sorted((_value(match[1]), _value(match[2])) for match in changes)).T
    times = np.array([_value(match[1]) for _, match in readings])
    half_period = float(np.median(np.diff(times))) / 2 if len(times) > 1 else 0.0
    # A calibration switches a cold heater full on. A log that starts otherwise began mid-run.
    before = 0.0 if levels[0] == levels.max() else levels[0]
    drive = np.r_[before, levels][np.searchsorted(when, times + half_period)]
    rows = [
        Row(number, [match[1], f"{level:e}", match[2]])
        for (number, match), level in zip(readings, drive, strict=True)
    ]
    names = ["time (s)", "pwm", "temperature"]
    table = table_of(str(document.path), "Klipper's calibration log", names, rows)
    note = f"The pwm was taken to be {before:g} before its first line, at {when[0]:g} s."
    return replace(table, notes=[note])


def _statistics(document: Document, is_heater_named: bool) -> DataTable | None:
    runs: list[list[Row]] = []
    heaters: list[list[str]] = []
    last, has_statistics = -np.inf, False
    for number, line in enumerate(document.lines, 1):
        has_statistics |= line.startswith("Starting Klippy")
        if not (stamp := _STATISTICS.match(line)):
            continue
        has_statistics, states = True, _HEATER.findall(line)
        names = [state[0] for state in states]
        if not 0 < float(stamp[1]) - last < _LONGEST_PAUSE or names != heaters[-1]:
            runs.append([])
            heaters.append(names)
        last = float(stamp[1])
        runs[-1].append(Row(number, [stamp[1], *(cell for state in states for cell in state[1:])]))
    if not has_statistics:
        return None
    driven = [place for place, rows in enumerate(runs) if _driven(rows)]
    if not driven:
        raise InputError(
            f"{document.path} is Klipper's log, and no heater's pwm moves in it; heat one up, or "
            "give the file that PID_CALIBRATE writes with WRITE_FILE=1"
        )
    longest = max(driven, key=lambda place: len(runs[place]))
    rows, used = runs[longest], _driven(runs[longest])
    names = [f"{heaters[longest][h]} {part}" for h in used for part in ("target", "temp", "pwm")]
    kept = [0, *(1 + 3 * heater + part for heater in used for part in range(3))]
    rows = [Row(line, [cells[column] for column in kept]) for line, cells in rows]
    table = table_of(str(document.path), "Klipper's log", ["time (s)", *names], rows)
    warnings = []
    if len(driven) > 1:
        warnings.append(
            f"The heaters ran {len(driven)} times. The longest run was read, from line "
            f"{rows[0].line} to {rows[-1].line}; for another, put its lines in a file of their own."
        )
    if len(used) > 1 and not is_heater_named:
        choices = (
            f"{columns_option({'input': 3 * k + 3, 'output': 3 * k + 2})} for {heaters[longest][h]}"
            for k, h in enumerate(used)
        )
        raise InputError(f"{document.path} has {len(used)} heaters; use {', or '.join(choices)}")
    return replace(table, warnings=warnings)


def _driven(rows: list[Row]) -> list[int]:
    """The heaters whose pwm moves."""
    heaters = range(len(rows[0].cells) // 3)
    return [h for h in heaters if len({row.cells[3 * h + 3] for row in rows}) > 1]
