"""Says whether a loop round the compiled C is good. It imports nothing from fdigen.

Its methods differ from fdigen's too: the plant is a state space under the matrix exponential, the
loop runs in C for a fixed, long time, and stability is read off the signals.
"""

import ctypes
import math
import subprocess
from pathlib import Path

import numpy as np
from scipy import linalg, ndimage, signal

SAMPLES = 2**17
# The limits of docs/controller.md.
STEP_LIMIT, LOAD_LIMIT, WINDOW, REVERSAL = 0.05, 0.25, 2.0, 1e-3


def in_series(first, second):
    (a1, b1, c1), (a2, b2, c2, d2) = first, second
    a = linalg.block_diag(a1, a2)
    a[len(a1) :, : len(a1)] = np.outer(b2, c1)
    return a, np.append(b1, np.zeros(len(a2))), np.append(d2 * c1, c2)


def fractional_integrator(order, period):
    """x^-order is the integral of sin(pi order)/pi * r^-order/(x + r) over r, if order < 1."""
    if order >= 1:
        if order == 1:
            return np.zeros((1, 1)), np.ones(1), np.ones(1)
        return in_series(fractional_integrator(order - 1, period), ([[0.0]], [1.0], [1.0], 0.0))
    rates = np.exp(np.arange(math.log(0.01 / SAMPLES), math.log(300)) - math.log(period))
    weights = math.sin(math.pi * order) / math.pi * rates ** (1 - order)
    # The nodes beyond each end sum as geometric series: to an integrator, and to one fast lag.
    slow, fast = weights[0] / math.expm1(1 - order), weights[-1] / math.expm1(order) * math.e
    rates, weights = np.r_[0, rates, rates[-1] * math.e], np.r_[slow, weights, fast]
    return np.diag(-rates), np.sqrt(weights), np.sqrt(weights)


def held_plant(plant, period):
    """The matrices of loop.c, and the whole samples of dead time."""
    a, b, c, d = signal.tf2ss(plant.above, plant.below)
    rational = (a, b.ravel(), c.ravel(), d.item())
    a, b, c = rational[:3]
    if plant.order:
        a, b, c = fractional_integrator(plant.order, period)
        a, b, c = in_series((a - plant.offset * np.outer(b, c), b, c), rational)
    lag, rest = divmod(plant.delay, period)
    joined = np.vstack([np.column_stack([a, b]), np.zeros(len(a) + 1)])
    early, late = linalg.expm(joined * rest), linalg.expm(joined * (period - rest))
    return (late @ early)[:-1, :-1].T, late[:-1, -1], late[:-1, :-1] @ early[:-1, -1], c, int(lag)


def compiled(case, folder):
    """The C as a function from a plant's matrices and a step to the drive and the output."""
    library = folder / "loop.so"
    flags = ["-DWEIGHTED"] * ("setpoint_weights" in case.options)
    harness = Path(__file__).with_name("loop.c")
    command = ["cc", "-O3", "-shared", "-fPIC", *flags, f"-I{folder / 'c/src'}", harness, "-lm"]
    subprocess.run([*command, "-o", library], check=True, timeout=120)
    simulate = ctypes.CDLL(str(library)).simulate
    array, long, real = np.ctypeslib.ndpointer(float, flags="C"), ctypes.c_long, ctypes.c_double
    simulate.argtypes = [long, *[array] * 4, long, real, real, real, long, array, array]
    simulate.restype = long

    def run(matrices, setpoint, load, count=SAMPLES):
        *arrays, lag = matrices
        drive, output = np.empty(count), np.empty(count)
        arrays = [np.ascontiguousarray(each, dtype=float) for each in arrays]
        done = simulate(len(arrays[1]), *arrays, lag, setpoint, load, 1e6, count, drive, output)
        return drive[:done], output[:done]

    return run


def exact_loop_is_stable(case):
    """By the phase of 1 + L on a very fine grid, which is told where the resonances are."""
    plant, omega = case.plant, [np.geomspace(1e-9, 1e9, 60_000)]
    poles = np.roots(plant.below)
    for root in (*poles, *np.roots(plant.above)):
        if root.imag > 0:
            omega.append(root.imag + root.real * np.sinh(np.linspace(-12, 12, 4001)))
    omega = np.unique(np.concatenate(omega).clip(1e-9))
    arc = np.exp(1j * np.linspace(0, math.pi / 2, 200))
    x = np.concatenate([1e-9 * arc, 1j * omega, 1e9 * arc[::-1]])
    gain = case.controller_at(x) * plant.at(x)
    if plant.delay and abs(gain[-200]) >= 1:
        return False
    phase = np.unwrap(np.angle(1 + gain))
    open_loop = np.sum(poles.real > 1e-12) + (plant.order > 0 and plant.offset < 0)
    return round((phase[-1] - phase[0]) / math.pi) == open_loop


def held_plant_at(matrices, z):
    """The transfer function of loop.c's plant, by back substitution in its Schur form."""
    a, newer, older, c, lag = matrices
    upper, basis = linalg.schur(a.T, output="complex")
    states = np.outer(basis.conj().T @ newer, np.ones_like(z))
    states += np.outer(basis.conj().T @ older, 1 / z)
    for row in reversed(range(len(upper))):
        states[row] += upper[row, row + 1 :] @ states[row + 1 :]
        states[row] /= z - upper[row, row]
    return c @ basis @ states * np.exp(-lag * np.log(z))


def exact_steps(case, matrices):
    """The exact controller's loop with the held plant, smoothed, by a damped Fourier series.

    The rows are the set-point and load responses, and the load's drive.
    """
    x = (8 + 1j * math.pi * np.arange(SAMPLES + 1)) / SAMPLES
    plant, controller = held_plant_at(matrices, np.exp(x)), case.controller_at(x / case.period)
    weights = case.options.get("setpoint_weights")
    forward = case.controller_at(x / case.period, weights) if weights else controller
    load = plant / (1 + controller * plant) / -np.expm1(-x) * np.exp((WINDOW * x) ** 2 / 2)
    values = np.fft.irfft([forward * load, load, -controller * load])[:, 1 : SAMPLES + 1]
    return values * np.exp(8 * np.arange(1, SAMPLES + 1) / SAMPLES)


def deviation(output, exact):
    """The window reaches past the end of the run for its last few samples."""
    smooth = ndimage.gaussian_filter1d(output, WINDOW, mode="constant")
    return np.abs(smooth - exact)[: -round(4 * WINDOW)].max()


def rounding(case):
    """The share of its response by which a loop may hunt: some 100 LSB in q15."""
    return 1e-2 if case.options["type"] == "q15" else 1e-4


def at_a_limit(case, drive):
    low, high = case.options.get("limits", (-math.inf, math.inf))
    step = case.options.get("rate_limit", math.inf) * case.dt
    near = rounding(case) / 100 * (high - low) if high < math.inf else 0
    steep = np.abs(np.diff(drive, prepend=0)) > 0.999 * step
    return (drive <= low + near) | (drive >= high - near) | steep


def comes_to_rest(case, drive, output):
    """Its movement from sample to sample must die away, or be down to rounding."""
    if len(output) < SAMPLES:
        return False
    _, second, _, last = np.split(np.abs(np.diff(output, prepend=0)), 4)
    peak, tail = np.abs(output).max(), slice(-SAMPLES // 4, None)
    if at_a_limit(case, drive)[tail].any() and np.ptp(drive[tail]) and np.ptp(output[tail]) > 0.04:
        return last.max() < 0.8 * second.max()
    # A power-law tail still creeps when its steps are already lost in rounding.
    swings = np.ptp(np.split(output, 4), axis=1)
    if last.max() < rounding(case) / 100 * peak and swings[3] < 0.5 * swings[1]:
        return True
    return last.max() < 0.999 * second.max() or np.ptp(output[tail]) < rounding(case) * peak


def reverses(case, run):
    """The gains have one sign and no order is above 1, so the exact step response keeps it."""
    no_plant = (np.zeros(1), np.zeros(1), np.zeros(1), np.zeros(1), 0)
    low, high = case.options.get("limits", (-1, 1))
    kick = sum(abs(term.at(1 / case.period)) for term in case.terms)
    sign = math.copysign(1, case.terms[0].gain)
    drive = run(no_plant, sign * min(1.0, 0.1 * high / kick), 0.0, 64)[0]
    # Against a lower limit of zero, a reversal shows as a drive of exactly zero.
    return drive.min() < -REVERSAL * drive.max() or (low == 0 and not drive[1:].all())


def fault(case, folder):
    """What is wrong with the loop round the C in `folder`; nothing for a good one."""
    run, plant = compiled(case, folder), held_plant(case.plant, case.period)
    drive, output = run(plant, 1.0, 0.0)
    if not comes_to_rest(case, drive, output):
        return "does not come to rest"
    if not exact_loop_is_stable(case):
        return "only the exact loop is unstable"
    exact, exact_load, exact_drive = exact_steps(case, plant)
    step_limit = STEP_LIMIT * min(1, 4 * np.abs(exact).max())
    if not at_a_limit(case, drive).any() and deviation(output, exact) > step_limit:
        return "strays from the exact loop"

    # A load that is small enough to leave the limits alone shows the linear loop.
    room = case.options.get("limits", (0, math.inf))[1] / np.abs(exact_drive).max()
    ramp = case.options.get("rate_limit", math.inf) * case.dt / np.abs(np.diff(exact_drive)).max()
    load = -0.3 * min(1 / np.abs(exact_load).max(), room, ramp)
    drive, output = run(plant, 0.0, load)
    if not comes_to_rest(case, drive, output / load / np.abs(exact_load).max()):
        return "does not come to rest"
    moving = np.logical_or.accumulate(drive != 0)
    linear = not (at_a_limit(case, drive) & moving).any()
    if linear and deviation(output / load, exact_load) > LOAD_LIMIT * np.abs(exact_load).max():
        return "strays under a load"
    return "reverses its drive" if reverses(case, run) else ""
