"""Picks the points to fit out of a file's rows, and says which were left out."""

from itertools import pairwise

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.base.errors import InputError
from fdigen.identify.spectra.spectrum import Spectrum
from fdigen.inputs.reading import Reading
from fdigen.inputs.tables.table import listed
from fdigen.options.design import NARROWEST_SWEEP
from fdigen.options.fit import DataOptions

FEWEST_POINTS = 5
MOST_POINTS = 100_000
# Far past any instrument, and near enough to 1 that no product in a fit overflows.
_HERTZ = (1e-9, 1e15)
_OHMS = (1e-15, 1e18)
_MOST_DECADES = 16


def chosen_points(
    hertz: Reals,
    impedance: Complexes,
    reading: Reading,
    options: DataOptions,
    band: tuple[float, float] | None,
) -> Spectrum:
    """Adds to `reading` whatever it leaves out. Raises InputError for what cannot be fitted."""
    if np.any(hertz < 0):
        raise InputError(
            f"{reading.source} has a negative frequency, {hertz[hertz < 0][0]:g}; "
            "correct it, or name the right column with `columns`"
        )
    if at_rest := np.count_nonzero(hertz == 0):
        reading.notes.append(f"Left out {at_rest} rows at 0 Hz, which are not part of a sweep.")
    hertz, impedance = hertz[hertz != 0], impedance[hertz != 0]
    kept = np.flatnonzero(_usable(hertz, impedance))
    if len(kept) < len(hertz):
        missing = np.setdiff1d(np.arange(len(hertz)), kept) + 1
        reading.warnings.append(
            f"Left out the points with a missing value or no impedance: {listed(missing)}."
        )
    if beyond := [number for number in options.drop if number > len(hertz)]:
        raise InputError(f"`drop` names point {min(beyond)}, but the file has {len(hertz)} points")
    kept = kept[_chosen_sweep(hertz[kept], reading, options.sweep)]
    spectrum = Spectrum.of(hertz[kept], impedance[kept], kept + 1)
    if options.drop:
        spectrum = spectrum[~np.isin(spectrum.numbers, list(options.drop))]
        reading.notes.append(f"`drop` left out these points: {listed(sorted(options.drop))}.")
    spectrum = _within(spectrum, band, reading)
    _require_fit_size(spectrum, reading.source)
    return spectrum


def _within(spectrum: Spectrum, band: tuple[float, float] | None, reading: Reading) -> Spectrum:
    if band is None or not len(spectrum):
        return spectrum
    inside = spectrum.is_in(band)
    if np.count_nonzero(inside) < FEWEST_POINTS:
        raise InputError(
            f"`band` holds {np.count_nonzero(inside)} of the points, and a fit needs "
            f"{FEWEST_POINTS}. The data run from {spectrum.hertz[0]:.4g} Hz to "
            f"{spectrum.hertz[-1]:.4g} Hz, and a bare number in `band` is in rad/s"
        )
    if outside := np.count_nonzero(~inside):
        reading.notes.append(f"Left out {outside} points outside `band`.")
    return spectrum[inside]


def every_sweep(hertz: Reals, impedance: Complexes) -> list[Spectrum]:
    """The points by which to judge a reading of the columns, with nothing refused or noted."""
    usable = _usable(hertz, impedance) & (hertz >= _HERTZ[0]) & (hertz <= _HERTZ[1])
    usable &= (np.abs(impedance) >= _OHMS[0]) & (np.abs(impedance) <= _OHMS[1])
    hertz, impedance = hertz[usable], impedance[usable]
    return [Spectrum.of(hertz[run], impedance[run]) for run in sweeps(hertz)]


def sweeps(hertz: Reals) -> list[slice]:
    """A new sweep starts where the frequencies turn or jump back over ground already covered."""
    x = np.log(hertz)
    steps = np.sign(np.diff(x)).tolist()
    starts, direction = [0], 0.0
    for place, step in enumerate(steps, 1):
        if step * direction < 0:
            # At a turn, a frequency that is measured twice belongs once to each sweep.
            starts.append(place - (steps[place - 2] == 0 and step in steps[place : place + 1]))
            direction = 0.0
        else:
            direction = step or direction
    runs = [slice(*ends) for ends in pairwise([*starts, len(x)])]
    if len(x) < FEWEST_POINTS * len(runs):  # the rows are in no order
        return [slice(0, len(x))]
    joined = runs[:1]
    for run in runs[1:]:
        last = x[joined[-1]]
        repeated = np.count_nonzero((x[run] >= last.min()) & (x[run] <= last.max()))
        if len(last) >= FEWEST_POINTS and repeated >= max(3, min(len(last), len(x[run])) / 2):
            joined.append(run)
        else:
            joined[-1] = slice(joined[-1].start, run.stop)
    return joined


def _usable(hertz: Reals, impedance: Complexes) -> np.ndarray:
    return np.isfinite(hertz) & np.isfinite(impedance) & (impedance != 0)


def _chosen_sweep(hertz: Reals, reading: Reading, wanted: int | str | None) -> slice:
    runs = sweeps(hertz)
    reading.sweeps = len(runs)
    if isinstance(wanted, int) and wanted > len(runs):
        raise InputError(f"`sweep` is {wanted}, but {reading.source} has only {len(runs)}")
    if len(runs) == 1:
        return runs[0]
    sizes = listed(run.stop - run.start for run in runs)
    has = f"The file has {len(runs)} sweeps ({sizes} points)."
    if wanted is None:
        reading.warnings.append(f"{has} The first was fitted; `sweep` picks another, or all.")
        return runs[0]
    reading.notes.append(f"{has} Took {'them all' if wanted == 'all' else f'sweep {wanted}'}.")
    return runs[wanted - 1] if isinstance(wanted, int) else slice(None)


def _require_fit_size(spectrum: Spectrum, source: str) -> None:
    if len(spectrum) > MOST_POINTS:
        raise InputError(
            f"{source} has {len(spectrum):,} points, past the limit of {MOST_POINTS:,}; "
            "keep every tenth, or narrow `band`"
        )
    if (distinct := len(np.unique(spectrum.hertz))) < FEWEST_POINTS:
        raise InputError(
            f"{source} has usable points at {distinct} frequencies, and a fit needs at least "
            f"{FEWEST_POINTS}; measure a sweep over frequency"
        )
    sizes = np.abs(spectrum.impedance)
    for values, (low, high), unit in ((spectrum.hertz, _HERTZ, "Hz"), (sizes, _OHMS, "ohm")):
        if np.any(outside := (values < low) | (values > high)):
            raise InputError(
                f"{source}: point {spectrum.numbers[outside][0]} has {values[outside][0]:g} "
                f"{unit}, outside the limits of {low:g} to {high:g}; check the units, or `drop` it"
            )
    if not NARROWEST_SWEEP <= spectrum.hertz[-1] / spectrum.hertz[0] <= 10.0**_MOST_DECADES:
        raise InputError(
            f"{source} runs from {spectrum.hertz[0]:g} to {spectrum.hertz[-1]:g} Hz, but the top "
            f"must be from {NARROWEST_SWEEP} to 1e{_MOST_DECADES} times the bottom; "
            "check `columns`"
        )
