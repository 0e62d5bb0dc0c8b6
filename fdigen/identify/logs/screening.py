"""What a log's own numbers show before any model: gaps, odd readings, noise, the sensor's step."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fdigen.base.arrays import Reals
from fdigen.base.units import significant
from fdigen.control.evidence import Sensor
from fdigen.identify.logs.log import Log

FAR_OUT = 6.0
"""Standard deviations. Normal noise goes so far once in 500 million readings."""

_GAP = 3.5  # times the usual step; a logger's jitter and a lost row or two stay below it
_NEIGHBOURS = 7  # a median of so many ignores a burst of three readings
_LONGEST_DROPOUT = 50  # readings
# Of the output's range. A real peak stands out of the wider median by more than of the narrower.
_SPIKE, _DROPOUT = 0.02, 0.5
_MOST_SUSPECT = 0.2  # of the readings; more than that are the plant's own quick moves
_FEWEST_AT_A_RAIL = 8
_FEWEST_IN_A_RISE = 4  # readings; a plant with no lag, behind a sensor that averages, has fewer
_LARGEST_NOISE = 0.5  # of the output's range; a larger zigzag is the plant's own
_NOISE_SPACINGS = (1, 2, 4, 8)  # samples; noise behind a sensor's own filter shows at the wider
_SAMPLES_PER_SPACING = 60  # in a shorter log, a wide difference would take the plant for noise
_MEDIAN_OF_NORMAL = 0.6745  # of the absolute value, in standard deviations
_CLIPPED_AT = 4.0  # standard deviations, which leaves normal noise as it is


def rows_after_gaps(log: Log) -> np.ndarray:
    """A logger that slows down for good leaves no gap, so the steps round each one count too."""
    steps = np.diff(log.time)
    (long,) = np.nonzero(steps > _GAP * log.period)
    around = sliding_window_view(np.pad(steps, _NEIGHBOURS // 2, "reflect"), _NEIGHBOURS)[long]
    return long[steps[long] > _GAP * np.median(around, axis=1)] + 1


def bumps(output: Reals) -> Reals:
    """How far each odd reading stands out of its neighbours; 0 for the others.

    A running median keeps a step as it is. A real peak is odd too, until a model explains it.
    """
    from scipy.ndimage import median_filter

    logged, is_code = output, _error_codes(output)
    # Bursts of them that lie close together would outvote their neighbours in a median.
    output = np.interp(np.arange(len(logged)), np.flatnonzero(~is_code), logged[~is_code])
    wide = 2 * min(_LONGEST_DROPOUT, len(output) // 12) + 1
    medians = [median_filter(output, size, mode="mirror") for size in (_NEIGHBOURS, wide)]
    noise = max(FAR_OUT * _spread(np.diff(output, 2)) / math.sqrt(6), 2.5 * reading_step(output))
    heights = np.zeros(len(output))
    for median, fraction in zip(medians, (_SPIKE, _DROPOUT), strict=True):
        odd = np.abs(output - median) > max(noise, fraction * np.ptp(medians[1]))
        if odd.mean() <= _MOST_SUSPECT:
            heights[odd] = (output - median)[odd]
    return np.where(is_code, logged - output, heights)


def _error_codes(output: Reals) -> np.ndarray:
    """The readings of one repeated value, such as 0 or -127, that is far from every other."""
    levels = np.unique(output)
    for code, others in ((levels[0], levels[1:]), (levels[-1], levels[:-1])):
        at = output == code
        is_far = len(others) > 2 and np.abs(others - code).min() > np.ptp(others)
        # The level at which a log starts is the plant at rest.
        if is_far and not at[0] and 1 < at.sum() <= _MOST_SUSPECT * len(output):
            return at
    return np.zeros(len(output), dtype=bool)


def rails(output: Reals, used: np.ndarray) -> list[np.ndarray]:
    """For each end of the output's range at which it stays for long, the readings there.

    The level at which a log starts is no rail: a plant at rest behind a coarse sensor looks alike.
    """
    at_ends = [used & (output == end) for end in (output[used].min(), output[used].max())]
    first = np.argmax(used)
    return [at for at in at_ends if not at[first] and (at[1:] & at[:-1]).sum() >= _FEWEST_AT_A_RAIL]


def is_noisy(output: Reals) -> bool:
    """Whether the readings zigzag by several of their steps, so that none would stay as it is."""
    moves = np.diff(output)
    turns = moves[1:] * moves[:-1] < 0
    zigzags = np.abs(moves[1:-1][turns[1:] & turns[:-1]])
    if not len(zigzags):
        return False
    finest = np.diff(np.unique(output)).min()
    return bool(1.5 * finest < np.median(zigzags) < _LARGEST_NOISE * np.ptp(output))


def stops_abruptly(output: Reals, rail: np.ndarray) -> bool:
    """Whether a quick rise of several readings ends at full speed, which no lag would allow."""
    moves = np.diff(output[: np.argmax(rail) + 1])
    moves *= np.sign(moves[-1])
    rise = moves[np.flatnonzero(moves <= 0).max(initial=-1) + 1 :]
    # The last move is cut short by the rail.
    least = max(rise.max(initial=0) / 2, 3 * reading_step(output), 0.1 * rise.sum())
    return len(rise) >= _FEWEST_IN_A_RISE and bool(rise[-2:].max() > least)


def reading_step(output: Reals) -> float:
    """The usual distance between the levels that a sensor gives, or 0 if it shows none."""
    levels, counts = np.unique(output, return_counts=True)
    if len(levels) < 2:
        return 0.0
    distances = np.diff(levels)
    # Levels that come again lie side by side. A quick rise skips some, and a spike many.
    again = distances[(counts[1:] > 1) & (counts[:-1] > 1)]
    if len(again) < 2:
        # A quiet sensor stays on one level at rest, and a quick rise passes each other one once.
        multiples = distances / distances.min()
        on_grid = np.abs(multiples - multiples.round()) < 0.01
        is_coarse = len(distances) >= 3 and on_grid.mean() > 0.7 and counts.max() > len(output) / 4
        return significant(distances.min(), 4) if is_coarse else 0.0
    step = float(np.quantile(again, 0.25, method="lower"))
    alike = distances[np.abs(distances / step - 1) < 0.3]
    return significant(np.median(alike), 4) if len(alike) >= max(2, len(again) / 3) else 0.0


def sensor_of(output: Reals, residual: Reals) -> Sensor:
    """From the readings, and what a model leaves of them. Second differences take out a drift."""
    spacings = [m for m in _NOISE_SPACINGS if m == 1 or m * _SAMPLES_PER_SPACING <= len(residual)]
    bends = [residual[2 * m :] - 2 * residual[m:-m] + residual[: -2 * m] for m in spacings]
    noise = max(map(_spread, bends)) / math.sqrt(6)
    step = reading_step(output)
    # Rounding would miss by up to half a step, so levels that a model explains far better are real.
    if np.abs(residual).max() < step / 6:
        step = 0.0
    return Sensor(significant(max(noise, step / math.sqrt(12)), 4), step)


def _spread(values: Reals) -> float:
    """The standard deviation about zero, which a few wild values do not raise."""
    sizes = np.abs(values)
    spread = float(np.median(sizes)) / _MEDIAN_OF_NORMAL or float(np.quantile(sizes, 0.9))
    for _ in range(3):
        spread = float(np.sqrt(np.mean(sizes.clip(max=_CLIPPED_AT * spread) ** 2)))
    return spread
