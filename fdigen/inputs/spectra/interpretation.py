"""Turns a table's columns into frequencies and impedances.

The user's options come first, then the header. What both leave open is settled by the data: only
one reading of a spectrum is that of a passive network, since a wrong sign or a phase in the wrong
unit breaks the Kramers-Kronig relations. Only the units of frequency and impedance leave no trace.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import permutations, product

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import InputError
from fdigen.inputs.reading import Reading
from fdigen.inputs.spectra import columns
from fdigen.inputs.spectra.columns import Header
from fdigen.inputs.spectra.plausibility import is_grid, misfit, turns
from fdigen.inputs.spectra.vendors import Vendor, vendor_of
from fdigen.inputs.tables.table import DataTable, columns_option
from fdigen.options.fit import DataOptions

_CARTESIAN, _POLAR = ("frequency", "real", "imaginary"), ("frequency", "magnitude", "phase")
_GOOD_FLOOR = 0.02  # a header's reading that a network follows this closely needs no rival
_CLEARLY_BETTER = 3.0  # by this factor a rival must beat the header's reading
_BETTER = 1.7  # and by this the best must beat the next, where there is no header
_RESOLUTION = 0.001  # misfits below this tell nothing apart
_HOPELESS_FLOOR = 0.25  # real files stay under 0.15; columns in the wrong roles give about 0.5
_SAME_IMPEDANCE = 0.01
_DRIFT_CORRECTED = ("ZrealDrCor", "ZimagDrCor")  # Gamry's
_NEEDS = "A spectrum needs a frequency and two parts of an impedance"
_AS_A_LOG = "If it is a log, name its time, input and output with `columns`"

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


_Judge = Callable[[_Meaning, bool], float]
"""The misfit of a reading, with or without an allowance for resonances."""


def names_impedance(table: DataTable) -> bool:
    """Whether the header has the names of both parts of an impedance."""
    roles = {header.role for header in columns.headers_of(table)}
    return set(_CARTESIAN[1:]) <= roles or set(_POLAR[1:]) <= roles


def interpret(table: DataTable, options: DataOptions) -> tuple[Reals, Complexes, Reading]:
    """Every row's frequency in hertz and impedance in ohms, with NaN where a cell is missing."""
    headers, (vendor, _) = columns.headers_of(table), vendor_of(table.names) or (None, None)
    is_sign_known = table.instrument or bool(vendor and not vendor.sign_varies)
    if vendor and not table.instrument:
        sheet = table.layout.partition("workbook")[2]
        table = replace(table, layout=vendor.layout + sheet, instrument=True)
    guessed = not options.columns and not any(table.names)
    layouts = _unnamed_layouts(table) if guessed else [_named_layout(table, headers, options)]
    _require_unit(table, vendor, options)

    @cache
    def values(meaning: _Meaning) -> tuple[Reals, Complexes, list[str]]:
        frequency, first, second = meaning.places
        units = [_unit(table, headers, frequency, "frequency", options)]
        units.append(_unit(table, headers, first, "impedance", options))
        cartesian = meaning.roles == _CARTESIAN
        units.append(_unit(table, headers, second, "impedance", options) if cartesian else "")
        parts = (
            table.numbers(first) * columns.OHMS_IN[units[1]],
            table.numbers(second) * (columns.OHMS_IN[units[2]] if cartesian else 1),
        )
        hertz = table.numbers(frequency) * columns.HERTZ_IN[units[0]]
        return hertz, meaning.impedance(*parts), units

    @cache
    def judge(meaning: _Meaning, may_resonate: bool) -> float:
        return max(misfit(*values(meaning)[:2], may_resonate), _RESOLUTION)

    meanings = [m for layout in layouts for m in _meanings(headers, layout, options)]
    usual, reading = meanings[0], table.reading()
    if guessed:
        chosen = _only_plausible(table, meanings, judge, lambda meaning: values(meaning)[1])
    else:
        chosen = _unless_overruled(meanings, judge)
    if is_sign_known and chosen.negated != usual.negated and headers[chosen.places[2]].role:
        reading.warnings.append(
            f"The data are not those of a passive network unless {table.label(chosen.places[2])} "
            f"has the other sign. It was read as its format says; `sign` "
            f"{'negated' if chosen.negated else 'plain'} reverses it."
        )
        chosen = replace(chosen, negated=usual.negated)
    hertz, impedance, units = values(chosen)
    _explain(reading, table, [headers[p] for p in chosen.places], chosen, usual, units, options)
    return hertz, impedance, reading


def _unless_overruled(meanings: list[_Meaning], judge: _Judge) -> _Meaning:
    """The header's reading, unless another sign or unit of phase is clearly better."""
    usual, *rivals = meanings
    if not rivals or judge(usual, False) <= _GOOD_FLOOR:
        return usual
    # Noisy data that clearly favour the header are spared the slow search for resonances.
    if _CLEARLY_BETTER * judge(usual, False) < min(judge(rival, False) for rival in rivals):
        return usual
    for may_resonate in (False, True):
        best = min(rivals, key=lambda meaning: judge(meaning, may_resonate))
        is_better = judge(best, may_resonate) * _CLEARLY_BETTER < judge(usual, may_resonate)
        if is_better and (may_resonate or judge(best, False) <= _GOOD_FLOOR):
            return best
    return usual


def _only_plausible(
    table: DataTable,
    meanings: list[_Meaning],
    judge: _Judge,
    impedance: Callable[[_Meaning], Complexes],
) -> _Meaning:
    """Raises InputError if no reading is plausible, or if two are."""
    may_resonate = min(judge(meaning, False) for meaning in meanings) > _GOOD_FLOOR
    best, *others = sorted(meanings, key=lambda meaning: judge(meaning, may_resonate))
    if judge(best, may_resonate) > _HOPELESS_FLOOR:
        raise InputError(
            f"{table.source} has no header, and in no order are its columns the spectrum of a "
            f"passive network. {_AS_A_LOG}; if it is a spectrum, likely: {_options(best)}"
        )
    for other in others:
        if judge(other, may_resonate) >= _BETTER * judge(best, may_resonate):
            break
        is_same = np.isclose(impedance(other), impedance(best), _SAME_IMPEDANCE, 0, equal_nan=True)
        if other.places[0] != best.places[0] or not is_same.all():
            raise InputError(
                f"{table.source} has no header, and two readings of it fit a passive network "
                f"about as well. Choose {_options(best)} or {_options(other)}. {_AS_A_LOG}"
            )
    return best


def _options(meaning: _Meaning) -> str:
    words = columns_option(dict(zip(meaning.roles, meaning.places, strict=True)))
    words += f" `sign` {'negated' if meaning.negated else 'plain'}"
    return f"{words} `phase_unit` {meaning.phase_unit}" if meaning.phase_unit else words


def _named_layout(table: DataTable, headers: list[Header], options: DataOptions) -> _Layout:
    given = {role: table.column(name) for role, name in (options.columns or {}).items()}
    candidates: dict[str | None, list[int]] = {}
    for place, header in enumerate(headers):
        if place not in given.values():
            candidates.setdefault(header.role, []).append(place)
    candidates |= {role: [place] for role, place in given.items()}
    fitting = [roles for roles in (_CARTESIAN, _POLAR) if set(given) <= set(roles)]
    roles = min(fitting, key=lambda roles: sum(role not in candidates for role in roles))
    for role in roles:
        if len(candidates.get(role, ())) != 1:
            raise _unsettled(table, roles, role, candidates)
    places = [candidates[role][0] for role in roles]
    if empty := [table.label(place) for place in places if table.is_empty(place)]:
        raise InputError(f"{table.source}: {empty[0]} is empty; export the data again")
    if len(set(places)) < len(places):
        raise InputError("`columns` names one column twice; give each quantity its own")
    return roles, places


def _unsettled(
    table: DataTable, roles: tuple[str, ...], role: str, candidates: dict[str | None, list[int]]
) -> InputError:
    other = columns.other_quantity(list(table.names))
    if other and role != "frequency" and role not in candidates:
        return InputError(f"{table.source} has {other}; {table.listing()}")
    if len(table.names) < len(roles):
        return InputError(f"{table.source} lacks a column: {table.listing()}. {_NEEDS}")
    named = [place for each in (*_CARTESIAN, *_POLAR) for place in candidates.get(each, ())]
    free = [p for p in table.value_columns if p not in named and table.moves(p)]
    free = [p for p in free if np.any(np.diff(table.numbers(p, strict=False)) != 1)]  # no counter
    likely = {}
    for each in roles:
        if places := candidates.get(each) or free:
            likely[each] = places[0]
            free = [place for place in free if place != places[0]]
    what = "more than one column" if role in candidates else "no column that is known"
    way_out = _NEEDS
    if len(likely) == len(roles):
        way_out = f"Likely: {columns_option(likely)}"
    return InputError(
        f"{table.source} has {what} for the {_in_words(role)}: {table.listing(named)}. {way_out}"
    )


def _unnamed_layouts(table: DataTable) -> list[_Layout]:
    """Every order of three columns in which the frequencies could be a sweep, the usual first."""
    numbers = {place: table.numbers(place) for place in table.value_columns[:8]}
    positive = [place for place, values in numbers.items() if not np.any(values < 0)]
    turning = {place: turns(numbers[place]) for place in positive if table.moves(place)}
    fewest = min(turning.values(), default=0)
    is_shuffled = 5 * fewest > len(table.rows)
    swept = [place for place, count in turning.items() if is_shuffled or count <= 2 * fewest]
    if len(table.value_columns) == 3:
        swept = [place for place in swept if is_grid(numbers[place])] or swept
    if len(table.value_columns) != 3 or not swept:
        way_out = f"A spectrum needs three. {_AS_A_LOG}"
        if len(numbers) > 3 and swept:
            first = min(swept, key=lambda place: np.all(np.diff(numbers[place]) == 1))
            parts = [place for place in numbers if place > first] + list(numbers)
            likely = columns_option(dict(zip(_CARTESIAN, [first, *parts], strict=False)))
            way_out = f"{_AS_A_LOG}; if it is a spectrum, perhaps: {likely}"
        raise InputError(
            f"{table.source} has no header, and its {len(table.value_columns)} columns of numbers "
            f"are not just a frequency and two parts of an impedance. {way_out}"
        )
    angles = [place for place, values in numbers.items() if not np.any(np.abs(values) > 360)]
    return [
        (roles, list(places))
        for places in permutations(numbers, 3)
        for roles in (_CARTESIAN, _POLAR)
        if places[0] in swept
        and (roles == _CARTESIAN or (places[1] in positive and places[2] in angles))
    ]


def _require_unit(table: DataTable, vendor: Vendor | None, options: DataOptions) -> None:
    if vendor and vendor.likely_unit and not options.impedance_unit:
        raise InputError(
            f"{table.source} is a spectrum ({vendor.layout}), and does not state the unit of its "
            f"impedance. Likely: `impedance_unit` {vendor.likely_unit}"
        )


def _meanings(headers: list[Header], layout: _Layout, options: DataOptions) -> Iterator[_Meaning]:
    """The readings of these columns that the options allow, the one in the header first."""
    roles, places = layout
    header = headers[places[2]]
    signs = [options.sign == "negated"] if options.sign else [header.negated, not header.negated]
    phase_units = [""]
    if roles == _POLAR:
        known = options.phase_unit or columns.phase_unit(header.unit)
        phase_units = [known] if known else ["deg", "rad"]
    for unit, negated in product(phase_units, signs):
        yield _Meaning(roles, tuple(places), negated, unit)


def _unit(
    table: DataTable, headers: list[Header], place: int, quantity: str, options: DataOptions
) -> str:
    is_frequency = quantity == "frequency"
    if stated := options.frequency_unit if is_frequency else options.impedance_unit:
        return stated
    written = headers[place].unit
    if not written:
        return "Hz" if is_frequency else "ohm"
    if unit := (columns.frequency_unit if is_frequency else columns.impedance_unit)(written):
        return unit
    if not is_frequency and (other := columns.other_quantity([table.names[place]])):
        raise InputError(f"{table.source}, {table.label(place)}, has {other}")
    raise InputError(
        f"{table.source}: the unit {written[:20]!r} of {table.label(place)} is unknown or "
        f"ambiguous for {'a' if is_frequency else 'an'} {quantity}; set `{quantity}_unit`"
    )


def _explain(
    reading: Reading,
    table: DataTable,
    headers: list[Header],
    chosen: _Meaning,
    usual: _Meaning,
    units: list[str],
    options: DataOptions,
) -> None:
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
    corrected = [p for p, name in enumerate(table.names) if name.startswith(_DRIFT_CORRECTED)]
    if len(corrected) == 2 and not options.columns:
        option = columns_option(dict(zip(_CARTESIAN[1:], corrected, strict=True)))
        reading.warnings.append(
            f"The columns as measured were taken. For those corrected for drift, use {option}."
        )
    if columns.is_per_area(headers[1].unit):
        reading.notes.append(
            f"The impedance is in {headers[1].unit}, so the model is per area too."
        )


def _in_words(role: str) -> str:
    return f"{role} part" if role in _CARTESIAN[1:] else role
