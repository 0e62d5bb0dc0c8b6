"""What the generated functions must do, in double precision.

This is the specification of limits, anti-windup, presets, gain changes, set-point weights,
tracking, the guard, absolute values, feedforward and a failed sensor. It starts from the filter's
sections, and shares nothing with the
per-sample program, its interpreter or the C. Inputs are held for many samples at a time, which
matrix powers make cheap.
"""

import copy
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.checks.limits import error_scale, form_limit, rounding_limit
from fdigen.checks.reference.behaviour import Behaviour
from fdigen.checks.reference.statespace import LONGEST_JUMP, Jumps
from fdigen.digital.lowering.terms import LASTING_CHANGES, STEADY_BAND, chatter_samples
from fdigen.digital.structure.tracking import tracking_gain

# An output that slides along a limit switches anti-windup on and off at nearly every sample.
# After this many switches such a run has nothing new to show.
_MOST_SWITCHES = 8
_FIXED_RAMP_ERROR = 2.0**-31  # of full scale: half a unit of the rate limit's 32-bit constant


@dataclass(frozen=True, eq=False)
class Outputs:
    values: Reals
    sizes: Reals
    """What the error of each is measured against: the largest output or term so far."""

    @staticmethod
    def joined(parts: Sequence["Outputs"]) -> "Outputs":
        values, sizes = ([getattr(part, name) for part in parts] for name in ("values", "sizes"))
        return Outputs(np.concatenate([[], *values]), np.concatenate([[], *sizes]))


class ReferenceController:
    """Has a method for each routine, but `step` and `update` repeat a sample `count` times.

    A `careful` one returns fewer outputs where the C may rightly differ from it: it stops before
    a sample at which rounding could decide whether anti-windup acts, and before an integrator
    could meet the bound that keeps it from overflowing in fixed point.
    """

    _last_sum: float
    """Before the limits."""
    _is_sum_exact: bool
    """Whether it was given, and so has no rounding in the C either."""
    _last_output: float
    _shortfall: float
    """What tracking has still to make up for."""
    _lag: float
    """How far tracking has taken the last output from `_free_output`."""
    _free_output: float
    """The last output, if the rate limit had never gone on from an applied drive."""
    _drive_held: float
    _changes: int
    """Of the gains."""
    _since_change: float
    _last_caused = 0.0
    _chatters = False
    _peak: float

    def __init__(self, behaviour: Behaviour, careful: bool = False) -> None:
        self._asked, self._system, self._careful = behaviour, behaviour.system, careful
        self._interface, branches = behaviour.interface, behaviour.branches
        self._integrates = self._interface.model.integrates
        self._gain_first = np.array([each.gain_comes_first for each in branches] or [False])
        self._weights = np.array([term.setpoint_weight for term in self._interface.terms] or [1.0])
        self._integrating = [
            i for i, states in enumerate(self._system.integral_states) if states.any()
        ]
        self._tracking_gains = np.array([self._tracking_gain(i) for i in self._integrating])
        self._jumps: dict[tuple[bool, ...], Jumps] = {}
        self.init()

    def init(self) -> None:
        tunable = self._interface.terms if self._interface.gain_ranges else ()
        self._use_gains([term.gain for term in tunable] or np.ones(len(self._weights)))
        drive, self._origin = self._asked.rest
        self._last_good = {"input": 0.0, "setpoint": self._origin, "measured": self._origin}
        self._state, self._errors = np.zeros(self._system.size), 0 * self._weights
        self._state[self._system.bias] = drive
        self._go_on_from(drive)
        self._started, self._bad_readings, self._drive_held = False, 0, self._safe_output

    def faulted(self) -> bool:
        return self._bad_readings == self._interface.fault_samples

    def set_feedforward(self, value: float) -> None:
        if self._is_sane(value):
            self._state[self._system.bias] = self._asked.rest[0] + value

    def step(self, input: float, count: int) -> Outputs:
        return self._hold({"input": input}, count)

    def update(self, setpoint: float, measured: float, count: int) -> Outputs:
        return self._hold({"setpoint": setpoint, "measured": measured}, count)

    def preset(self, input: float, output: float) -> None:
        self._preset({"input": input}, output)

    def preset_update(self, setpoint: float, measured: float, output: float) -> None:
        self._preset({"setpoint": setpoint, "measured": measured}, output)

    def track(self, applied: float) -> None:
        if self._is_sane(applied):
            self._shortfall += applied - self._last_output + self._lag
            self._lag = 0.0
            self._last_output, self._peak = applied, max(self._peak, abs(applied))

    def set_gains(self, *gains: float) -> None:
        """The offset takes up what the new gains would have changed in the last output.

        At a limit it takes up only what is needed to stay there. After the first changes it keeps
        only what there would be with no error, and the rest fades.
        """
        if not all(map(self._is_sane, gains)) or np.array_equal(gains, self._gains):
            return
        moved = self._last_sum + (gains - self._gains) @ self._multiplied()
        low, high = self._asked.limits if self._interface.limits else (-math.inf, math.inf)
        stays = min(self._last_sum, moved) > high or max(self._last_sum, moved) < low
        self._last_sum = moved if stays else min(max(self._last_sum, low), high)
        lasting = bump = self._last_sum - moved
        if self._changes >= LASTING_CHANGES:
            lasting = (self._gains - gains) @ self._terms_at_no_error()
            fading, passing = self._state[self._system.fading], bump - lasting
            chatters = self._chatters = self._restlessness() > 0
            self._state[self._system.fading] = 0.0 if chatters else fading + passing
            self._since_change, self._last_caused = 0, self._caused()
        self._state[self._system.offset] += lasting
        self._changes += 1
        self._use_gains(gains)

    def _multiplied(self) -> Reals:
        """What each gain multiplied in the last output."""
        direct = np.diag(self._system.terms[:, self._system.inputs]) * self._errors
        return np.where(self._gain_first, direct, self._last_terms)

    def _caused(self) -> float:
        """What the error gives in the terms, at their first gains."""
        first = [term.gain for term in self._interface.terms]
        return float(first @ (self._multiplied() - self._terms_at_no_error()))

    def _restlessness(self) -> float:
        """Above zero if a change of the gains now would be chatter."""
        if self._since_change >= chatter_samples(self._interface):
            return -math.inf
        if self._chatters:
            return math.inf
        return abs(self._caused() - self._last_caused) - STEADY_BAND * abs(self._caused())

    def _terms_at_no_error(self) -> Reals:
        """What each gain would multiply at rest on the last set point."""
        gains = [
            each.feedthrough if each.gain_comes_first else each.steady_gain
            for each in self._asked.branches
        ]
        levels = self._in_range(self._errors - self._in_range(self._last_good["input"]))
        return np.where(self._weights == 1, 0.0, gains) * levels

    def is_undecided(self) -> bool:
        """Whether rounding could decide if the last output was limited, or if gains chatter."""
        margin = self._margin(max(self._peak, self._least_size))
        if abs(self._restlessness()) < 2 * margin:
            return True
        margin = 0 if self._is_sum_exact else margin
        return any(abs(self._last_sum - limit) < margin for limit in self._asked.limits)

    def _preset(self, given: dict[str, float], output: float) -> None:
        system, state = self._system, self._state
        output = float(np.clip(output if self._is_sane(output) else 0.0, *self._asked.limits))
        bias = state[system.bias]
        state[:] = 0
        state[system.bias] = bias
        self._last_good, self._errors = self._take(given)
        state += system.preset_from_inputs @ state[system.inputs]
        state += system.preset_from_output * (output - bias)
        if self._interface.terms or self._interface.form == "biquad":
            state[system.offset] = output - self._output @ state
        self._go_on_from(output)

    def _go_on_from(self, output: float) -> None:
        self._last_terms = self._system.terms @ self._state
        self._last_sum = self._last_output = self._free_output = self._drive_held = output
        self._started, self._changes, self._since_change = True, 0, math.inf
        self._is_sum_exact = True
        self._shortfall = self._lag = self._ramp_error = 0.0
        self._peak = abs(output)

    def _take(self, given: dict[str, float]) -> tuple[dict[str, float], Reals]:
        """Puts each branch's input in the state. Returns the good values, and those inputs."""
        good = self._last_good | {name: x for name, x in given.items() if self._is_sane(x)}
        if self._is_bad(given):  # only in a preset, where it counts as no error
            good |= {"input": 0.0, "measured": good["setpoint"]}
        errors = np.full(len(self._weights), good["input"])
        if "setpoint" in given:
            levels = np.array([good["setpoint"], good["measured"]])
            good["input"] = levels[0] - levels[1]
            if self._interface.takes_origin and not self._started:
                self._origin = good["measured"]
            if self._interface.operating_point:
                levels = self._in_range(levels - self._origin)
            weighted = self._weights * levels[0] - levels[1]
            errors = self._in_range(np.where(self._weights == 1, good["input"], weighted))
        self._state[self._system.inputs] = np.where(self._gain_first, self._gains, 1) * errors
        return good, errors

    def _in_range(self, errors: Any) -> Any:
        most = self._interface.input_range if self._interface.format.fixed else math.inf
        return np.clip(errors, -most, most)

    def _is_bad(self, given: dict[str, float]) -> bool:
        """Whether the sensor is watched, and this is a bad reading."""
        if not self._interface.watches_sensor:
            return False
        if "input" in given:
            return not self._is_sane(given["input"])
        low, high = self._asked.readings
        return not (self._is_sane(given["measured"]) and low <= given["measured"] <= high)

    def _miss(self, count: int) -> Outputs:
        """Bad readings hold the drive, until there have been too many."""
        values = np.full(count, self._drive_held)
        if most := self._interface.fault_samples:
            values[max(most - self._bad_readings - 1, 0) :] = self._safe_output
            self._bad_readings = min(self._bad_readings + count, most)
        if self.faulted():
            self._last_output = self._drive_held = self._safe_output
        size = max(self._peak, abs(self._safe_output), self._least_size)
        return Outputs(values, np.full(count, size))

    @property
    def _safe_output(self) -> float:
        return float(
            self._interface.decode(self._interface.encode_output(self._interface.safe_output))
        )

    def _hold(self, given: dict[str, float], count: int) -> Outputs:
        if self._is_bad(given):
            return self._miss(count)
        before = copy.copy(self)
        before._state = self._state.copy()
        if self.faulted():
            tracks = self._interface.tracking_time
            self._preset(given, self._last_output if tracks else self._drive_held)
        taken, parts, switches = self._take(given), [], 0
        if "setpoint" in given and not self._started:
            self._state += self._system.start_from_inputs @ self._state[self._system.inputs]
        while count and (switches < _MOST_SWITCHES or not self._careful):
            asked = 1 if self._shortfall else min(count, LONGEST_JUMP)
            self._correct()
            part = self._advance(asked)
            if not len(part.values):
                break
            parts.append(part)
            self._last_good, self._errors = taken
            self._shortfall, count = 0.0, count - len(part.values)
            switches += len(part.values) < asked
            self._started, self._bad_readings, self._drive_held = True, 0, part.values[-1]
            self._since_change += len(part.values)
        if not parts:  # the C will not be called at all
            vars(self).update(vars(before))
        return Outputs.joined(parts)

    def _correct(self) -> None:
        """Back-calculation: for one sample, the drive's shortfall feeds the integral action."""
        corrections = self._state[self._system.corrections]
        corrections[:] = 0
        if not self._shortfall:
            return
        for index, gain in zip(self._integrating, self._tracking_gains, strict=True):
            plain, most = (
                self._system.integral_inputs[index] @ self._state,
                self._input_bound(index),
            )
            corrections[index] = min(max(plain + self._shortfall / gain, -most), most) - plain

    def _input_bound(self, index: int) -> float:
        """In fixed point, a corrected input saturates where the input itself would."""
        branch = self._asked.branches[index]
        if not self._interface.format.fixed or branch.first_integral_stage:
            return math.inf
        gain = branch.term.gain_range if branch.term and branch.tunable else 1.0
        return self._interface.input_range * gain

    def _advance(self, count: int) -> Outputs:
        """Up to `count` samples, for as long as the limits and anti-windup act in the same way."""
        state, (low, high), largest = self._state, self._asked.limits, self._asked.largest_step
        now = (self._observed @ state)[None]
        first_held, _ = self._held(now, np.array([self._last_output]))
        jumps = self._jumps_with(tuple(first_held[0]))
        observed = jumps.foresee(self._observed, state, count)
        sums = observed[:, 0]

        # Suppose that the rate limit goes on acting as in the first sample, then see if it does.
        slope = np.sign(sums[0] - self._last_output) * (abs(sums[0] - self._last_output) > largest)
        ramp = self._last_output + slope * largest * np.arange(1, count + 1) if slope else sums
        values = ramp.clip(low, high)
        before = np.append(self._last_output, values[:-1])
        each_held, nearness = self._held(observed, before)
        ends = (each_held != first_held).any(axis=1)
        if math.isfinite(largest):
            ends |= np.sign(sums - before) * (np.abs(sums - before) > largest) != slope
            # From beyond a limit the output jumps to it, and the ramp starts anew there.
            ends[1:] |= not low <= self._last_output <= high

        peak = max(self._peak, float(np.abs(self._output) @ np.abs(state)), self._least_size)
        peaks = np.maximum(np.maximum.accumulate(np.abs(sums)), peak)
        if self._interface.format.is_short:
            peaks[:] = self._least_size  # its error bound holds however large the terms are
        ramp_errors = self._ramp_errors(values, slope * (values == ramp))
        sizes = peaks + ramp_errors / rounding_limit(self._interface)
        if self._careful:
            ends |= nearness < self._margin(sizes)
            if self._interface.format.fixed and self._integrates and not self._asked.anti_windup:
                ends |= np.abs(sums) > 2 * self._interface.output_range
        count = int(ends.argmax()) if ends.any() else count
        if count:
            jumps.advance(state, count - 1)
            self._last_terms = self._system.terms @ state
            jumps.advance(state, 1)
            self._is_sum_exact = False
            self._last_sum, self._last_output = sums[count - 1], values[count - 1]
            if self._interface.tracking_time and math.isfinite(largest):
                self._follow_freely(sums[:count], before[0])
            self._peak, self._ramp_error = peaks[count - 1], ramp_errors[count - 1]
        return Outputs(values[:count], sizes[:count])

    def _follow_freely(self, sums: Reals, output_before: float) -> None:
        """Tracking compares the applied drive with an output that only ever follows the sum."""
        (low, high), largest = self._asked.limits, self._asked.largest_step
        free = self._free_output
        if free == output_before:
            free = self._last_output
        else:
            for wanted in sums.tolist():
                free = min(max(min(max(wanted, free - largest), free + largest), low), high)
        self._free_output, self._lag = free, self._last_output - free

    def _held(self, observed: Reals, before: Reals) -> tuple[np.ndarray, Reals]:
        """At each sample: which integral actions are held, and how near that is to changing."""
        sums, drives = observed[:, 0], observed[:, 1:]
        if not self._asked.anti_windup:
            return np.zeros(drives.shape, bool), np.full(len(sums), math.inf)
        (low, high), largest = self._asked.limits, self._asked.largest_step
        ramped = sums.clip(before - largest, before + largest)
        over, under = ramped - high, low - ramped
        if self._integrates:
            over = np.maximum(over, sums - before - largest)
            under = np.maximum(under, before - largest - sums)
        # An integrator goes beyond any limit in the end. A finite gain may settle within them.
        steady = drives + self._state[self._system.bias]
        up, down = (drives > 0, drives < 0) if self._integrates else (steady > high, steady < low)
        if self._interface.terms:  # the other terms may take the sum into a range that excludes 0
            up, down = up & (drives > 0), down & (drives < 0)
        nearness = np.minimum(
            np.where(up.any(axis=1), np.abs(over), math.inf),
            np.where(down.any(axis=1), np.abs(under), math.inf),
        )
        return (up & (over[:, None] > 0)) | (down & (under[:, None] > 0)), nearness

    def _ramp_errors(self, values: Reals, ramping: Reals) -> Reals:
        """A ramp adds a constant at each sample, so its rounding errors can add up."""
        number_format = self._interface.format
        if number_format.fixed:
            each = _FIXED_RAMP_ERROR * self._interface.output_range
            return self._ramp_error + np.cumsum(np.abs(ramping)) * each
        half_ulp = np.finfo(number_format.array_type).eps / 2
        return self._ramp_error + np.cumsum(np.abs(ramping * values)) * float(half_ulp)

    def _jumps_with(self, held: tuple[bool, ...]) -> Jumps:
        if held not in self._jumps:
            still = self._system.integral_states[list(compress(self._integrating, held))].sum(
                axis=0
            )
            self._jumps[held] = Jumps(self._system.change * np.reshape(still == 0, (-1, 1)))
        return self._jumps[held]

    def _use_gains(self, gains: Sequence[float] | Reals) -> None:
        system, self._gains = self._system, np.array(gains)
        self._output = np.where(self._gain_first, 1.0, self._gains) @ system.terms
        self._output[[system.offset, system.fading, system.bias]] = 1.0
        self._observed = np.array([self._output, *map(self._drive, range(len(self._integrating)))])
        """Rows that give the sum before the limits, and where each integral action drives it."""

    def _drive(self, number: int) -> Reals:
        index = self._integrating[number]
        if self._interface.tracking_time:
            return self._tracking_gains[number] * self._system.integral_inputs[index]
        steady = self._asked.branches[index].steady_gain
        own_input = np.eye(self._system.size)[self._system.inputs][index]
        return (math.copysign(1, steady) if self._integrates else steady) * own_input

    def _tracking_gain(self, index: int) -> float:
        """Several integral terms share the correction equally."""
        if not self._interface.tracking_time:
            return math.inf
        crossover = self._interface.dt / self._interface.tracking_time
        return len(self._integrating) * tracking_gain(self._asked.branches[index], crossover)

    @property
    def _least_size(self) -> float:
        return error_scale(self._interface, sys.float_info.min)

    def _margin(self, sizes: Any) -> Any:
        return 2 * (rounding_limit(self._interface) + form_limit(self._interface)) * sizes

    def _is_sane(self, value: float) -> bool:
        return self._asked.largest_input is None or abs(value) < self._asked.largest_input
