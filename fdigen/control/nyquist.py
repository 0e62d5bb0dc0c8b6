"""Stability and margins from a loop's frequency response, by the Nyquist criterion.

The encirclements follow from the phase of L at its gain crossovers, in which a dead time of any
length is one exact term.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.numerics.grids import OFF_AXIS, beside_axis, merged, refined, wrapped
from fdigen.numerics.roots import minima_in, roots_in
from fdigen.numerics.winding import UNITY, phase_of_one_plus, turn_of_one_plus

_DB = 20 / math.log(10)
_NO_LIMIT = 150 / _DB  # a gain margin beyond 150 dB is an artefact of leaving the axis
_ON_THE_EDGE = 1e-7  # this near to -1, rounding decides which side the curve passes on
_LONGEST_LAG = 1e9  # radians; beyond that, a double no longer holds a dead time's phase to 1e-7
_ARC = np.linspace(0, 1, 41)[:-1]  # steps of 2.25 degrees follow up to the 80th power of s


@dataclass(frozen=True)
class Margins:
    """The stability and robustness of a loop. Infinity is a margin that nothing limits.

    Attributes
    ----------
    stable : bool or None
        Whether every signal in the loop stays bounded. None means that it cannot be told.
    reason : str
        Why the loop is not stable, or why that cannot be told. Empty for a stable loop.
    unstable_poles : float
        Closed-loop poles on or right of the imaginary axis: NaN if unknown, and possibly infinite.
    gain_margin_db : float
        The smallest change of gain that puts the loop on the edge; negative for a decrease.
    phase_crossover : float
        The frequency of that margin, in rad/s.
    phase_margin_deg : float
        The smallest phase margin over all gain crossovers.
    crossover : float
        The frequency of that margin, in rad/s.
    delay_margin : float
        The least added dead time that makes the loop unstable, in seconds; 0 if it is not stable.
    max_sensitivity : float
        Ms, the largest value of 1/|1 + L|; infinite if the loop is not stable.
    sensitivity_frequency : float
        Where the Nyquist curve comes nearest to -1, in rad/s.
    crossovers : tuple of float
        Every frequency at which the loop gain is 1, in rad/s.
    """

    stable: bool | None
    reason: str
    unstable_poles: float
    gain_margin_db: float
    phase_crossover: float
    phase_margin_deg: float
    crossover: float
    delay_margin: float
    max_sensitivity: float
    sensitivity_frequency: float
    crossovers: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class OpenLoop:
    """The loop gain L(s) = exp(log_at(s) - delay * s)."""

    log_at: Callable[[Complexes], Complexes]
    delay: float
    omega: Reals
    """A grid that shows every narrow feature. For a sampled loop it ends at pi/dt."""
    unstable_poles: int
    """Of the controller and the plant apart, so that one that cancels is still counted."""
    sampled: bool = False
    known_fault: str = ""
    """Why the loop is not stable, whatever its curve does."""


class NyquistCurve:
    """The loop gain on a grid that holds its peaks and its gain and phase crossovers."""

    def __init__(self, loop: OpenLoop) -> None:
        self._loop = loop
        with np.errstate(all="ignore"):
            self.omega, logs = refined(self._log_at, loop.omega, floor=-_NO_LIMIT)
            self._logs = logs.real + 1j * np.unwrap(logs.imag)
            self._insert(self._turning_points())
            self._crossovers, self._rising = self._gain_crossovers()
            self._insert(self._crossovers)
            self._phase_crossovers = self._negative_axis_crossings()
            self._insert(self._phase_crossovers)

    @property
    def gain(self) -> Complexes:
        """L at `omega`."""
        return np.exp(self._logs - 1j * self.omega * self._loop.delay)

    def margins(self) -> Margins:
        with np.errstate(all="ignore"):
            phases = self._with_delay(self._crossovers).imag
            distance, nearest = self._nearest_to_minus_one()
            count, stable, reason = self._stability(phases, distance)
            gain_margin, phase_crossover = self._gain_margin(stable)
        lags = np.mod(phases + np.pi, 2 * np.pi)
        signed = np.where(lags > np.pi, lags - 2 * np.pi, lags)
        least = self._critical(signed, stable)
        delay_margin = float((lags / self._crossovers).min(initial=math.inf))
        rolls_off = self._loop.sampled or self._logs[-1].real < 0
        return Margins(
            stable=stable,
            reason=reason,
            unstable_poles=count,
            gain_margin_db=gain_margin,
            phase_crossover=phase_crossover,
            phase_margin_deg=math.inf if least is None else math.degrees(signed[least]),
            crossover=math.inf if least is None else float(self._crossovers[least]),
            delay_margin=delay_margin if stable and rolls_off else 0.0,
            max_sensitivity=1 / distance if stable else math.inf,
            sensitivity_frequency=nearest,
            crossovers=tuple(self._crossovers.tolist()),
        )

    def _log_at(self, omega: Reals) -> Complexes:
        return self._loop.log_at(beside_axis(omega))

    def _unwrapped(self, omega: Reals) -> Complexes:
        """The logarithm without the dead time, on the same branch as the grid's."""
        near = 1j * np.interp(omega, self.omega, self._logs.imag)
        return near + wrapped(self._log_at(omega) - near)

    def _with_delay(self, omega: Reals) -> Complexes:
        return self._unwrapped(omega) - 1j * omega * self._loop.delay

    def _insert(self, omega: Reals) -> None:
        added = np.setdiff1d(omega, self.omega)
        places = np.searchsorted(self.omega, added)
        self._logs = np.insert(self._logs, places, self._unwrapped(added))
        self.omega = np.insert(self.omega, places, added)

    def _turning_points(self) -> Reals:
        """Peaks and dips of the gain, at which it may just cross 1 between two points."""
        level = self._logs.real
        steps = np.diff(level)
        # Steps below 1e-9 are rounding on a level stretch.
        turns = (steps[:-1] * steps[1:] < 0) & (np.abs(np.diff(steps)) > 1e-9)
        at = 1 + np.flatnonzero(turns & (np.abs(level[1:-1]) < _NO_LIMIT))
        signs = np.sign(steps[at])[:, None]
        low, high = self.omega[at - 1], self.omega[at + 1]
        return minima_in(lambda omega: signs * self._log_at(omega).real, low, high)[0]

    def _gain_crossovers(self) -> tuple[Reals, np.ndarray]:
        above = self._logs.real > UNITY
        at = np.flatnonzero(above[:-1] != above[1:])
        low, high = self.omega[at], self.omega[at + 1]
        return roots_in(lambda omega: self._log_at(omega).real - UNITY, low, high), above[at + 1]

    def _negative_axis_crossings(self) -> Reals:
        """The first and last between each two points; any others have gains between theirs."""
        lag = self.omega * self._loop.delay
        turns = np.floor((self._logs.imag - lag + np.pi) / (2 * np.pi))
        size = np.abs(self._logs.real)
        wanted = (np.minimum(size[:-1], size[1:]) < _NO_LIMIT) & (lag[1:] < _LONGEST_LAG)
        at = np.flatnonzero((turns[:-1] != turns[1:]) & wanted)
        ends = np.sort([turns[at], turns[at + 1]], axis=0)
        targets = 2 * np.pi * np.concatenate([ends[0] + 1, ends[1]]) - np.pi
        low, high = np.tile(self.omega[at], 2), np.tile(self.omega[at + 1], 2)
        return merged(roots_in(lambda omega: self._with_delay(omega).imag - targets, low, high))

    def _turns_for_ever(self) -> bool:
        """Whether a dead time takes the curve round the origin without end."""
        return bool(self._loop.delay) and not self._loop.sampled

    def _nearest_to_minus_one(self) -> tuple[float, float]:
        distances = np.abs(1 + self.gain)
        distances[np.isnan(distances) | (self.omega * self._loop.delay > _LONGEST_LAG)] = np.inf
        padded = np.pad(distances, 1, constant_values=np.inf)
        dips = np.flatnonzero((distances <= padded[:-2]) & (distances <= padded[2:]))
        # The grid is within a few percent of each dip, so the deepest few include the true one.
        at = dips[np.argsort(distances[dips], kind="stable")[:8]]
        low, high = (self.omega[np.clip(at + side, 0, len(self.omega) - 1)] for side in (-1, 1))
        omega, least = minima_in(lambda w: np.abs(1 + np.exp(self._with_delay(w))), low, high)
        approaches = [*zip(least, omega, strict=True), (distances[at[0]], self.omega[at[0]])]
        if self._turns_for_ever():
            approaches.append((abs(np.expm1(self._logs[-1].real)), math.inf))
        if not self._loop.sampled and self._logs[-1].real < min(0, self._logs[-2].real - UNITY):
            approaches.append(
                (1.0, math.inf)
            )  # a gain that falls as slowly as s^-0.1 still ends at 0
        distance, frequency = min(approaches)
        return float(distance), float(frequency)

    def _gain_margin(self, stable: bool | None) -> tuple[float, float]:
        omega = self._phase_crossovers
        levels = self._log_at(omega).real
        # The curve can also start or end on the negative axis, with no crossing to find.
        for index, frequency in ((0, 0.0), (-1, self.omega[-1] if self._loop.sampled else np.inf)):
            endless = index and self._turns_for_ever()
            if endless or abs(np.angle(-self.gain[index])) < 1e-3:
                omega, levels = (
                    np.append(omega, frequency),
                    np.append(levels, self._logs[index].real),
                )
        kept = np.abs(levels) < _NO_LIMIT
        omega, margins = omega[kept], -_DB * levels[kept]
        least = self._critical(margins, stable)
        return (
            (math.inf, math.inf) if least is None else (float(margins[least]), float(omega[least]))
        )

    def _critical(self, margins: Reals, stable: bool | None) -> int | None:
        """Which margin is nearest to zero.

        If the loop is unstable though its parts are not, the negative ones are the cause.
        """
        blamed = (margins < 0) & (not stable and not self._loop.unstable_poles)
        (among,) = np.nonzero(blamed if blamed.any() else np.isfinite(margins))
        return int(among[np.abs(margins[among]).argmin()]) if len(among) else None

    def _stability(self, phases: Reals, distance: float) -> tuple[float, bool | None, str]:
        """The number of unstable poles, the verdict and its reason."""
        if self._turns_for_ever() and self._logs[-1].real >= -_ON_THE_EDGE:
            reason = "its gain stays at 1 or more at high frequency, which no dead time allows"
            return math.inf, False, reason
        followed = np.abs(np.diff(self._logs.imag)) < 1
        matters = np.maximum(self._logs.real[:-1], self._logs.real[1:]) > -1
        lost = np.isnan(self._logs[1:]) | (matters & ~followed)
        if lost.any():
            where = self.omega[lost.argmax()]
            return math.nan, None, f"its phase cannot be followed near {where:.4g} rad/s"
        count = self._loop.unstable_poles - self._half_turns(phases)
        if count < -0.01 or not abs(count - round(count)) < 0.01 * max(1, count):
            if distance < _ON_THE_EDGE:
                return math.nan, False, "it is on the edge of stability"
            return math.nan, None, "its poles cannot be counted"
        if whole := round(count):
            poles = f"{whole:,} pole{'s' if whole > 1 else ''}"
            place = (
                "on or outside the unit circle"
                if self._loop.sampled
                else "in the right half-plane or on its edge"
            )
            return whole, False, f"it has {poles} {place}"
        if distance < _ON_THE_EDGE:
            return math.nan, False, "it is on the edge of stability"
        return (1, False, self._loop.known_fault) if self._loop.known_fault else (0, True, "")

    def _half_turns(self, phases: Reals) -> float:
        """The change in the phase of 1 + L along the upper half of the contour, over pi."""
        first, last = self._logs[[0, -1]] - 1j * self.omega[[0, -1]] * self._loop.delay
        along_axis = turn_of_one_plus(first, last, phases, self._rising)
        arcs = self._along_arc(self.omega[0])
        if self._turns_for_ever():
            arcs -= phase_of_one_plus(last)  # on the far arc, the dead time takes L to zero
        elif not self._loop.sampled:
            arcs -= self._along_arc(self.omega[-1])
        return float(along_axis + arcs) / np.pi

    def _along_arc(self, radius: float) -> float:
        """The change in the phase of 1 + L from the real axis to the imaginary one."""
        s = radius * np.exp(1j * (np.pi / 2 + OFF_AXIS) * np.append(_ARC, 1))
        phase = np.unwrap([phase_of_one_plus(log) for log in self._loop.log_at(s).tolist()])
        return float(phase[-1] - phase[0])
