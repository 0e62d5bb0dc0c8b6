"""Random calls of every function, to find how far a mutant can be from the C that it came from.

They are other calls than the build's, and there are many times more of them. The reference
controller only gives the size to judge an output by, and leaves out the samples at which rounding
could decide whether anti-windup acts.
"""

import math

import numpy as np

from fdigen.checks.scripts.recorder import Recorder
from fdigen.checks.scripts.sizes import Sizes

_EPISODES = 150
_CALLS = 12
_LONG_EPISODES = 4
_LONG_HOLD = 10_000
_NEGLIGIBLE = 1e-12  # of a usual output; the size to judge by while all terms are zero


class Stress:
    def __init__(self, build, behaviour, careful=True):
        """`build` must behave as the original now. Later it may be switched to a mutant.

        Unless `careful`, a fixed-point integrator may wind up beyond twice the output's range.
        """
        rng, sizes, self._runs = np.random.default_rng(0), Sizes.of(behaviour), []
        ways = {build.unlimited: behaviour.unlimited(), build.as_written: behaviour}
        for library, asked in ways.items():
            recorder = Recorder(asked, careful)
            for number in range(_EPISODES):
                _episode(recorder, sizes, rng, is_long=number < _LONG_EPISODES)
            script = recorder.script()
            original = _outputs(library, script)
            scales = script.scale.clip(_NEGLIGIBLE * sizes.output)
            self._runs.append((script, library, original, scales))

    def largest_difference(self):
        """As a share of the largest output or term so far; in fixed point, of full scale."""
        with np.errstate(all="ignore"):
            differences = [
                np.abs(_outputs(library, script) - original) / sizes
                for script, library, original, sizes in self._runs
            ]
        return float(np.nan_to_num(np.concatenate(differences), nan=math.inf).max())


def _outputs(library, script):
    return library.interface.decode(library.run(script))


def _episode(script, sizes, rng, is_long):
    interface = script.behaviour.interface
    fixed = interface.format.fixed
    reach = max(map(abs, interface.limits or [interface.output_range if fixed else 1]))
    level = reach / sizes.gain * 10 ** rng.uniform(-1.5, 1.5)
    level = min(level, interface.input_range) if fixed else level

    def value(size):
        odd = [0.0, size, -size] if fixed else [0.0, math.nan, math.inf, -math.inf]
        return rng.choice(odd) if rng.random() < 0.2 else rng.uniform(-size, size)

    functions = ["step"] * 4 + ["preset"]
    functions += ["set_gains"] * 2 * bool(interface.gain_ranges)
    functions += ["update", "update", "preset_update"] * bool(interface.setpoint_weights)
    functions += ["track"] * 2 * bool(interface.tracking_time)
    script.call("init")
    for function in [*rng.choice(functions, _CALLS), "step"]:
        if function == "step":
            is_held = is_long and rng.random() < 0.3
            script.step(value(level), _LONG_HOLD if is_held else int(10 ** rng.uniform(0, 2.3)))
        elif function == "update":
            script.update(value(level), value(level), int(rng.integers(1, 4)))
        elif function == "set_gains":
            script.set_gains(*(value(4 * abs(term.gain)) for term in interface.terms))
        elif function == "track":
            script.call("track", value(1.5 * reach))
        elif function == "preset":
            script.call("preset", value(level), value(1.5 * reach))
        else:
            script.call("preset_update", value(level), value(level), value(1.5 * reach))
