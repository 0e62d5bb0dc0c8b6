"""Whether a controller moved the input during a log, and whether anything moved the controller.

Under feedback alone the input is a function of the output, and the best fit is the inverse of the
controller, whatever the plant is (Gustavsson, Ljung and Söderström, Automatica 13, 1977).
"""

from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.identify.logs.log import Log

_LAW_ORDER = 4  # samples, which holds a PID with a second-order filter
_FEWEST_MOVES = 30
_EXPLAINED = 0.5  # of what the input's own past leaves open; in an open loop the output adds none
_JUMP = 8.0  # standard deviations of what the controller's law leaves
_CLEAR = 0.2  # of the range of the signal concerned


@dataclass(frozen=True)
class Feedback:
    direction: float
    """The sign of the input's answer to a rise of the output."""
    is_excited: bool
    """The set point moved, or something else broke the controller's law, such as a hand."""


def feedback_in(log: Log, used: np.ndarray) -> Feedback | None:
    """None for an open loop."""
    moves, rises = np.diff(log.input), np.diff(log.output)
    if np.count_nonzero(moves) < _FEWEST_MOVES:
        return None
    own = _recent(moves)[:, 1:]
    whole = _recent(used[1:] & used[:-1]).all(axis=1)
    target, own, seen = moves[_LAW_ORDER:][whole], own[whole], _recent(rises)[whole]
    if len(target) < _FEWEST_MOVES:
        return None
    # The level lets an integral term be explained too.
    level = np.column_stack([log.output[_LAW_ORDER + 1 :][whole], np.ones(len(target))])
    weights, left, usual = _law(np.hstack([seen, own, level]), target)
    _, left_by_itself, _ = _law(np.hstack([own, level[:, 1:]])[usual], target[usual])
    if not np.mean(left[usual] ** 2) < _EXPLAINED * np.mean(left_by_itself**2):
        return None
    jump = max(_JUMP * np.std(left[usual]), _CLEAR * np.ptp(log.input))
    is_excited = setpoint_asks(log, used) or bool(np.abs(left).max() > jump)
    answer = weights[: _LAW_ORDER + 1]
    first = answer[np.argmax(np.abs(answer) > 0.3 * np.abs(answer).max())]
    return Feedback(float(np.sign(first)), is_excited)


def setpoint_asks(log: Log, used: np.ndarray) -> bool:
    """Whether the set point moves, or starts away from the output, by much of its range."""
    if log.setpoint is None:
        return False
    output = log.output[used]
    asked = np.append(np.median(output[:5]), log.setpoint)
    return bool(np.ptp(asked[np.isfinite(asked)]) > _CLEAR * np.ptp(output))


def follows_setpoint(log: Log, signal: Reals) -> bool:
    """Whether the signal stays nearer to a moving set point than that moves."""
    if log.setpoint is None or not np.ptp(log.setpoint):
        return False
    return bool(np.median(np.abs(signal - log.setpoint)) < _CLEAR * np.ptp(log.setpoint))


def _recent(values: np.ndarray) -> np.ndarray:
    """For each sample, its value and those before it, the newest first."""
    return np.lib.stride_tricks.sliding_window_view(values, _LAW_ORDER + 1)[:, ::-1]


def _law(causes: Reals, target: Reals) -> tuple[Reals, Reals, np.ndarray]:
    """Least squares without the largest misses. Gives the weights, every miss, and those kept."""
    causes = causes / (np.abs(causes).max(axis=0) + 1e-300)
    usual = np.abs(target) <= np.quantile(np.abs(target), 0.98)
    for _ in range(3):
        weights = np.linalg.lstsq(causes[usual], target[usual], rcond=1e-12)[0]
        left = target - causes @ weights
        usual = np.abs(left) <= np.quantile(np.abs(left), 0.95)
    return weights, left, usual
