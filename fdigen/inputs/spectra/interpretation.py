"""Turns a table's columns into frequencies and impedances.

The user's options come first, then the header. What both leave open is settled by the data: only
one reading of a spectrum is that of a passive network, since a wrong sign or a phase in the wrong
unit breaks the Kramers-Kronig relations. Only the units of frequency and impedance leave no trace.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import permutations, product

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import InputError
from fdigen.identify.spectra.consistency import rough_floor
from fdigen.inputs.reading import Reading
from fdigen.inputs.spectra import columns
from fdigen.inputs.spectra.points import first_sweep
from fdigen.inputs.tables.table import DataTable
from fdigen.options.fit import DataOptions

_CARTESIAN, _POLAR = ("frequency", "real", "imaginary"), ("frequency", "magnitude", "phase")
_GOOD_FLOOR = 0.02  # a reading that a network follows this closely needs no rival
_CLEARLY_BETTER = 3.0  # by this factor a rival must beat the usual reading
_HOPELESS_FLOOR = 0.25  # real files stay under 0.15; columns in the wrong roles give about 0.5
_EXAMPLE = "as in `columns` frequency=1,real=2,imaginary=3"

_Layout = tuple[tuple[str, str, str], list[int]]
"""Three roles, and the place of the column that has each."""


@dataclass(frozen=True)
class _Meaning:
    roles: tuple[str, str, str]
    places: tuple[int, ...]
    negated: bool
    phase_unit: str = ""

    def impedance(self, first: Reals, second: Reals) -> Complexes:
        second = -second if self.negated else second
        if self.roles == _CARTESIAN:
            return np.asarray(first + 1j * second, dtype=complex)
        angle = np.radians(second) if self.phase_unit == "deg" else second
        return np.asarray(first * np.exp(1j * angle), dtype=complex)


def names_impedance(table: DataTable) -> bool:
    """Whether the header has the names of both parts of an impedance."""
    roles = {columns.header_of(name).role for name in table.names}
    return set(_CARTESIAN[1:]) <= roles or set(_POLAR[1:]) <= roles


def interpret(table: DataTable, options: DataOptions) -> tuple[Reals, Complexes, Reading]:
    """Every row's frequency in hertz and impedance in ohms, with NaN where a cell is missing."""
    reading = Reading(table.source, table.layout, warnings=list(table.warnings))
    numbers = cache(table.numbers)
    guessed = not options.columns and not any(table.names)
    layouts = _unnamed_layouts(table, numbers) if guessed else [_named_layout(table, options)]

    def values(meaning: _Meaning) -> tuple[Reals, Complexes, list[str]]:
        frequency, first, second = meaning.places
        units = [_unit(table, frequency, "frequency", options)]
        units.append(_unit(table, first, "impedance", options))
        cartesian = meaning.roles == _CARTESIAN
        units.append(_unit(table, second, "impedance", options) if cartesian else "")
        parts = (
            numbers(first) * columns.OHMS_IN[units[1]],
            numbers(second) * (columns.OHMS_IN[units[2]] if cartesian else 1),
        )
        return numbers(frequency) * columns.HERTZ_IN[units[0]], meaning.impedance(*parts), units

    @cache
    def floor(meaning: _Meaning) -> float:
        return rough_floor(first_sweep(*values(meaning)[:2]))

    usual, *rivals = (m for layout in layouts for m in _meanings(table, layout, options))
    chosen = usual
    if rivals and floor(usual) > _GOOD_FLOOR:
        best = min(rivals, key=floor)
        chosen = best if floor(best) * _CLEARLY_BETTER < floor(usual) else usual
        if guessed and floor(chosen) > _HOPELESS_FLOOR:
            raise InputError(
                f"{table.source} has no header, and in no order are its columns the spectrum of "
                f"a passive network. Say what they are, {_EXAMPLE} or time=1,input=2,output=3"
            )
    hertz, impedance, units = values(chosen)
    _explain(reading, table, chosen, usual, units, options)
    return hertz, impedance, reading


def _named_layout(table: DataTable, options: DataOptions) -> _Layout:
    given = {role: table.column(name) for role, name in (options.columns or {}).items()}
    candidates: dict[str | None, list[int]] = {}
    for place, name in enumerate(table.names):
        if place not in given.values():
            candidates.setdefault(columns.header_of(name).role, []).append(place)
    candidates |= {role: [place] for role, place in given.items()}
    fitting = [roles for roles in (_CARTESIAN, _POLAR) if set(given) <= set(roles)]
    roles = min(fitting, key=lambda roles: sum(role not in candidates for role in roles))
    for role in roles:
        if len(candidates.get(role, ())) != 1:
            what = "more than one column" if role in candidates else "no column that is known"
            raise InputError(
                f"{table.source} has {what} for the {_in_words(role)}: {table.listing()}. "
                f"Name it, {_EXAMPLE}"
            )
    places = [candidates[role][0] for role in roles]
    if len(set(places)) < len(places):
        raise InputError("`columns` names one column twice; give each quantity its own")
    return roles, places


def _unnamed_layouts(table: DataTable, numbers: Callable[[int], Reals]) -> list[_Layout]:
    """Every order of three columns in which the frequencies are not negative, the usual first."""
    layouts = [
        (roles, list(places))
        for places in permutations(table.value_columns[:4], 3)
        for roles in (_CARTESIAN, _POLAR)
        if not np.any(numbers(places[0]) < 0)
        and (roles == _CARTESIAN or not np.any(numbers(places[1]) < 0))
    ]
    if len(table.value_columns) != 3 or not layouts:
        raise InputError(
            f"{table.source} has no header, and its {len(table.value_columns)} columns of numbers "
            f"are not just a frequency and two parts of an impedance. Name them, {_EXAMPLE}"
        )
    return layouts


def _meanings(table: DataTable, layout: _Layout, options: DataOptions) -> Iterator[_Meaning]:
    """The readings of these columns that the options allow, the one in the header first."""
    roles, places = layout
    header = columns.header_of(table.names[places[2]])
    signs = [options.sign == "negated"] if options.sign else [header.negated, not header.negated]
    phase_units = [""]
    if roles == _POLAR:
        known = options.phase_unit or columns.phase_unit(header.unit)
        phase_units = [known] if known else ["deg", "rad"]
    for unit, negated in product(phase_units, signs):
        yield _Meaning(roles, tuple(places), negated, unit)


def _unit(table: DataTable, place: int, quantity: str, options: DataOptions) -> str:
    is_frequency = quantity == "frequency"
    if stated := options.frequency_unit if is_frequency else options.impedance_unit:
        return stated
    written = columns.header_of(table.names[place]).unit
    if not written:
        return "Hz" if is_frequency else "ohm"
    if unit := (columns.frequency_unit if is_frequency else columns.impedance_unit)(written):
        return unit
    raise InputError(
        f"{table.source}: the unit {written[:20]!r} of {table.label(place)} is unknown or "
        f"ambiguous for {'a' if is_frequency else 'an'} {quantity}; set `{quantity}_unit`"
    )


def _explain(
    reading: Reading,
    table: DataTable,
    chosen: _Meaning,
    usual: _Meaning,
    units: list[str],
    options: DataOptions,
) -> None:
    headers = [columns.header_of(table.names[place]) for place in chosen.places]
    for role, place, unit in zip(chosen.roles, chosen.places, units, strict=True):
        negated = ", negated" if chosen.negated and role == chosen.roles[2] else ""
        reading.columns[role] = f"{table.label(place)} in {unit or chosen.phase_unit}{negated}"
    second = "Z''" if chosen.roles == _CARTESIAN else "phase"
    as_read = f"{'-' * chosen.negated}{second}"
    open_points = {
        "`columns`": not any(table.names) and not options.columns,
        "`sign`": not table.names[chosen.places[2]] and not options.sign,
        "`phase_unit`": bool(chosen.phase_unit)
        and not (options.phase_unit or columns.phase_unit(headers[2].unit)),
    }
    if settled := [option for option, is_open in open_points.items() if is_open]:
        first = "Z'" if chosen.roles == _CARTESIAN else "|Z|"
        reading.notes.append(
            f"The file does not say so, but the data fit a passive network as frequency, {first} "
            f"and {as_read}{f' in {chosen.phase_unit}' if chosen.phase_unit else ''}. "
            f"To overrule that, use {' or '.join(settled)}."
        )
    if chosen.negated != usual.negated and table.names[chosen.places[2]]:
        reading.warnings.append(
            f"Despite its name, {table.label(chosen.places[2])} was read as {as_read}, since no "
            "passive network has the other sign. To overrule that, set `sign` to "
            f"{'negated' if usual.negated else 'plain'}."
        )
    if not (headers[0].unit or options.frequency_unit or table.instrument):
        reading.warnings.append(
            "The file gives no unit of frequency, so Hz was assumed; `frequency_unit` settles it."
        )
    if not (headers[1].unit or options.impedance_unit or table.instrument):
        reading.notes.append("Ohms were assumed; `impedance_unit` sets another unit.")
    if columns.is_per_area(headers[1].unit):
        reading.notes.append(
            f"The impedance is in {headers[1].unit}, so the model is per area too."
        )


def _in_words(role: str) -> str:
    return f"{role} part" if role in _CARTESIAN[1:] else role
