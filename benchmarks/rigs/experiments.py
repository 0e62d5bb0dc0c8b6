"""The tests that an engineer runs on a rig, sample by sample."""

import numpy as np


def schedule(levels, lengths):
    return np.repeat(np.array(levels, dtype=float), lengths)


def open_loop(plant, sensor, period, drives, disturbance, state):
    """The drives and the readings. `disturbance` adds to the output, and `state` is the first."""
    return _run(plant, sensor, period, lambda k, _: drives[k], disturbance, state, 0 * drives)


def closed_loop(plant, sensor, period, setpoints, disturbance, state, loads, ms):
    """The same under a cautious PI controller whose peak sensitivity is `ms`."""
    reset = plant.response_time * (10 if plant.integrating else 0.7)
    gain, integral = _gain_for(plant, period, reset, ms), plant.rest_drive

    def control(k, reading):
        nonlocal integral
        push = gain * (setpoints[k] - reading)
        drive = min(max(integral + push, plant.limits[0]), plant.limits[1])
        integral += (drive - integral) * period / max(reset, period)
        return drive

    return _run(plant, sensor, period, control, disturbance, state, loads)


def _gain_for(plant, period, reset, ms):
    s = 1j * np.geomspace(0.02 / plant.response_time, np.pi / period, 200)
    loop = plant.at(s) * np.exp(-s * period / 2) * (1 + 1 / (reset * s))
    scale = plant.gain * (plant.response_time if plant.integrating else 1)
    # Nobody runs a test with a loop gain above three: the drive would sit at its limits.
    gains = np.geomspace(0.15 if plant.integrating else 0.05, 3, 60) / scale
    too_high = 1 / np.abs(1 + np.outer(gains, loop)).min(axis=1) > ms
    return gains[np.argmax(too_high)] if too_high.any() else gains[-1]


def _run(plant, sensor, period, control, disturbance, state, loads):
    a, newer, older, lag = plant.held(period)
    drives, readings = np.empty((2, len(disturbance)))
    efforts = [0.0] * (lag + 1)
    for k, offset in enumerate(disturbance):
        readings[k] = sensor.reading(plant.rest_output + plant.gain * (plant.c @ state) + offset)
        drives[k] = control(k, readings[k])
        efforts.append(plant.effort(drives[k]) + loads[k])
        state = a @ state + newer * efforts[k + 1] + older * efforts[k]
    return drives, readings


def unsettled_state(plant, offset):
    """The state some time after a change of drive, when the output is still `offset` from rest."""
    a, *_ = plant.held(plant.response_time)
    state = a @ np.linalg.solve(plant.a, -plant.b)
    while plant.c @ state > 0.3:
        state = a @ state
    # An overshooting output crosses its rest while the state is still far from it.
    return state * offset / plant.gain / max(abs(plant.c @ state), 0.2)
