"""The true plants. Each has more dynamics than any model that fdigen fits."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg


def between(rng, low, high):
    """Uniform in the logarithm."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


@dataclass(frozen=True, eq=False)
class Plant:
    """x' = a x + b effort(drive(t - delay)) and output = rest_output + gain c x, in seconds."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    delay: float
    gain: float
    """Output per unit of drive, at rest; per second too if the plant integrates."""
    integrating: bool
    limits: tuple[float, float]
    rest_drive: float
    rest_output: float
    curvature: float
    """The gain changes by twice this fraction over the whole range of the drive."""

    @property
    def span(self):
        return self.limits[1] - self.limits[0]

    def effort(self, drive):
        change = drive - self.rest_drive
        return change + self.curvature * change**2 / self.span

    def at(self, s):
        """The transfer function for small signals at rest."""
        s = np.atleast_1d(s)
        states = np.linalg.solve(s[:, None, None] * np.eye(len(self.b)) - self.a, self.b[:, None])
        return self.gain * states[:, :, 0] @ self.c * np.exp(-self.delay * s)

    def held(self, period):
        """x <- a x + newer u[k - lag] + older u[k - lag - 1], exact for a held drive."""
        lag, rest = divmod(self.delay, period)
        joined = np.vstack([np.column_stack([self.a, self.b]), np.zeros(len(self.b) + 1)])
        early, late = linalg.expm(joined * rest), linalg.expm(joined * (period - rest))
        newer, older = late[:-1, -1], late[:-1, :-1] @ early[:-1, -1]
        return (late @ early)[:-1, :-1], newer, older, int(lag)

    @cached_property
    def _unit_step(self):
        """Times and the step response over the gain; its slope if the plant integrates."""
        rates = np.sort(-np.linalg.eigvals(self.a).real)[int(self.integrating) :]
        times = np.linspace(0, 5 / rates[0] + 2 * np.sum(1 / rates), 1500)
        joined = np.vstack([np.column_stack([self.a, self.b]), np.zeros(len(self.b) + 1)])
        advance, state, response = linalg.expm(joined * times[1]), np.eye(len(joined))[-1], []
        for _ in times:
            response.append(self.c @ state[:-1])
            state = advance @ state
        return times + self.delay, np.gradient(response, times) if self.integrating else response

    @property
    def response_time(self):
        """Until a step's response, or an integrator's slope, first reaches 63%."""
        times, response = self._unit_step
        return float(times[np.argmax(np.greater(response, 0.63))])

    @property
    def settling_time(self):
        """Until it stays within 5%."""
        times, response = self._unit_step
        return float(times[np.flatnonzero(np.abs(np.subtract(response, 1)) > 0.05)[-1]])


def lag(time, zero=0.0):
    """(1 + zero s)/(1 + time s), as a, b, c and d."""
    return np.array([[-1 / time]]), np.array([1 / time]), np.array([1 - zero / time]), zero / time


def integrator():
    return np.zeros((1, 1)), np.ones(1), np.ones(1), 0.0


def resonance(time, damping):
    return np.array([[0, 1], [-1, -2 * damping]]) / time, np.array([0, 1 / time]), np.eye(2)[0], 0.0


def masses(capacities, links, losses, sensed):
    """A chain of heat capacities, heated at the first, with a static gain of one."""
    flow = np.diag(np.r_[links, 0] + np.r_[0, links] + losses)
    flow -= np.diag(links, 1) + np.diag(links, -1)
    heated, c = np.eye(len(losses))[[0, sensed]]
    b = heated / (c @ np.linalg.solve(flow, heated))
    return -flow / np.c_[capacities], b / capacities, c, 0.0


def in_series(first, *others):
    """The last part must have no direct feedthrough."""
    a, b, c, d = first
    for a2, b2, c2, d2 in others:
        a, size = linalg.block_diag(a, a2), len(a)
        a[size:, :size] = np.outer(b2, c)
        b, c, d = np.r_[b, b2 * d], np.r_[d2 * c, c2], d * d2
    return a, b, c


# Each of these gives the parts and the dead time, in units of the plant's main time constant.


def _small_lags(rng, longest, count=2):
    return [lag(between(rng, longest / 10, longest)) for _ in range(count)]


def _heater(rng):
    """An element, a block and its housing, and a sensor on the block."""
    capacities = np.array([between(rng, 0.1, 0.4), 1, between(rng, 0.5, 3)])
    links = np.array([between(rng, 2, 10), between(rng, 0.1, 0.6)])
    body = masses(capacities, links, np.array([0.05, 0.7, between(rng, 0.4, 1.5)]), sensed=1)
    return [body, *_small_lags(rng, 0.15, 1)], rng.uniform(0, 0.04)


def _rod(rng):
    """Diffusion along twelve cells, with the sensor part of the way down."""
    losses = np.full(12, between(rng, 0.02, 0.3))
    losses[-1] += between(rng, 0.3, 10)
    body = masses(np.full(12, 0.2), np.full(11, 12.0), losses, sensed=rng.integers(1, 9))
    return [body, *_small_lags(rng, 0.05, 1)], 0.0


def _motor(rng):
    """Inertia, then the winding and the tachometer's filter."""
    return [lag(1), *_small_lags(rng, 0.2)], rng.uniform(0, 0.06)


def _integrating(rng):
    return [integrator(), lag(1), *_small_lags(rng, 0.7)], between(rng, 0.05, 2)


def _inverse(rng):
    wrong_way = lag(between(rng, 0.2, 0.7), zero=-between(rng, 0.15, 0.8))
    return [wrong_way, lag(1), *_small_lags(rng, 0.25)], rng.uniform(0, 0.15)


def _ringing(rng):
    return [resonance(1, rng.uniform(0.25, 0.7)), *_small_lags(rng, 1)], rng.uniform(0, 0.4)


def _pipe(rng):
    return [lag(1), *_small_lags(rng, 0.7, 3)], between(rng, 1, 6)


def _train(rng):
    return [lag(between(rng, 0.4, 1)) for _ in range(rng.integers(3, 8))], rng.uniform(0, 0.3)


def _overshoot(rng):
    slow = between(rng, 2, 5)
    parts = [lag(slow, zero=slow * rng.uniform(1.3, 1.9)), lag(1), *_small_lags(rng, 0.4)]
    return parts, between(rng, 0.03, 0.4)


@dataclass(frozen=True)
class Kind:
    parts: object
    weight: float
    seconds: tuple[float, float]
    """The range of the main time constant."""
    names: tuple[str, str]
    limits: tuple[tuple[float, float], ...]
    rest_output: tuple[float, float]
    reach: tuple[float, float]
    """The range of the output's change for the whole drive; in one time constant if it ramps."""
    reverse: float = 0.0
    """How often more drive gives less output."""
    starts_off: float = 0.0
    """How often the rig rests with no drive at all."""


_PERCENT, _BYTE, _UNIT, _LOOP = (0.0, 100.0), (0.0, 255.0), (0.0, 1.0), (4.0, 20.0)
_PWM, _VALVE = (_PERCENT, _BYTE, _UNIT), (_PERCENT, _PERCENT, _LOOP)
_VOLTS = ((-12.0, 12.0), (-24.0, 24.0))
# fmt: off
KINDS = {
    "heater": Kind(_heater, 4, (15, 3000), ("heater", "temperature"), _PWM, (18, 60), (50, 400),
                   starts_off=0.6),
    "cooler": Kind(_heater, 1, (10, 600), ("fan_pwm", "temperature"), _PWM, (45, 80), (15, 40),
                   reverse=1, starts_off=0.3),
    "rod": Kind(_rod, 2, (30, 5000), ("power", "temp"), _PWM, (18, 40), (30, 200), starts_off=0.5),
    "motor": Kind(_motor, 2, (0.01, 1), ("voltage", "speed"), (*_VOLTS, _BYTE), (0, 900),
                  (1500, 9000), starts_off=0.3),
    "servo": Kind(_integrating, 1, (0.005, 0.2), ("command", "position"), _VOLTS, (0, 90), (3, 40),
                  reverse=0.2),
    "tank": Kind(_integrating, 2, (2, 120), ("valve", "level"), _VALVE, (35, 60), (1, 4),
                 reverse=0.4),
    "inverse": Kind(_inverse, 1.5, (5, 1500), ("valve", "concentration"), _VALVE, (20, 60),
                    (20, 80), reverse=0.3),
    "ringing": Kind(_ringing, 1.5, (0.002, 2), ("drive", "angle"), _VOLTS, (-5, 30), (20, 120),
                    reverse=0.2),
    "pipe": Kind(_pipe, 1.5, (0.5, 100), ("pump", "flow"), _VALVE, (20, 200), (40, 300)),
    "train": Kind(_train, 1.5, (20, 5000), ("steam_valve", "temperature"), _VALVE, (60, 140),
                  (20, 90), reverse=0.2),
    "overshoot": Kind(_overshoot, 1, (0.2, 60), ("valve", "pressure"), _VALVE, (2, 9), (2, 10),
                      reverse=0.4),
}
# fmt: on


def drawn_plant(rng, kind):
    parts, delay = kind.parts(rng)
    a, b, c = in_series(*parts)
    unit, integrating = between(rng, *kind.seconds), kind.parts is _integrating
    low, high = kind.limits[rng.integers(len(kind.limits))]
    gain = between(rng, *kind.reach) / (high - low) * (-1 if rng.random() < kind.reverse else 1)
    rest_drive = low + (high - low) * int(rng.integers(5, 13)) / 20
    if rng.random() < kind.starts_off or (integrating and low < 0):
        rest_drive = max(low, 0.0)
    if integrating:
        gain, c = gain / unit, c * unit
    curvature = rng.uniform(-0.2, 0.2) if rng.random() < 0.5 else 0.0
    rest_output = rng.uniform(*kind.rest_output)
    return Plant(
        a / unit, b / unit, c, delay * unit, gain, integrating, (low, high), rest_drive,
        rest_output, curvature,
    )  # fmt: skip
