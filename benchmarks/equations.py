"""`simulate` beside pycaputo and Grünwald-Letnikov, and the cost and defect of Chen's artefacts.

Times are CPU seconds of this process, so a compiler's are not among them.
"""

import math
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from pycaputo.controller import make_fixed_controller
from pycaputo.derivatives import CaputoDerivative
from pycaputo.events import StepCompleted
from pycaputo.fode.caputo import PECE
from pycaputo.stepping import evolve

import fdigen

CHEN = Path(__file__).parents[1] / "examples/chen.fde"
CHEN_START = [-9.0, -5.0, 14.0]
CHEN_AT_1 = np.array([-13.73041, -16.16777, 22.61468])  # full memory, extrapolated; good to 2e-5
DIETHELM = (
    "D^a x = 40320 t^(8-a)/gamma(9-a) - 3 t^(4-a/2) gamma(5+a/2)/gamma(5-a/2) + 9 gamma(a+1)/4"
    " + (1.5 t^(a/2) - t^4)^3 - x^1.5; a = 0.5"
)


def chen(t, state):
    x, y, z = state
    return np.array([35 * (y - x), -7 * x - x * z + 28 * y, x * y - 3 * z])


def diethelm(t, x, a=0.5, gamma=math.gamma):
    forcing = 40320 * t ** (8 - a) / gamma(9 - a) + 9 * gamma(a + 1) / 4
    forcing -= 3 * t ** (4 - a / 2) * gamma(5 + a / 2) / gamma(5 - a / 2)
    return forcing + (1.5 * t ** (a / 2) - t**4) ** 3 - np.abs(x) ** 1.5


def by_pycaputo(rates, order, start, steps):
    method = PECE(
        ds=(CaputoDerivative(order),) * len(start),
        control=make_fixed_controller(1 / steps, tstart=0.0, tfinal=1.0),
        source=rates,
        y0=(np.array(start),),
        corrector_iterations=1,
    )
    events = evolve(method, dtinit=1 / steps)
    return np.array([event.y for event in events if isinstance(event, StepCompleted)])


def by_grunwald_letnikov(rates, order, start, steps):
    """Explicit, with the whole history."""
    weights = np.cumprod(1 - (1 + order) / np.arange(1, steps + 1))[::-1].copy()
    moved = np.zeros((steps + 1, len(start)))
    for n in range(1, steps + 1):
        rate = rates((n - 1) / steps, start + moved[n - 1])
        moved[n] = steps**-order * rate - weights[steps - n :] @ moved[:n]
    return start + moved


def timed(call, repeats=1):
    """The result, and the least time."""
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        result = call()
        seconds.append(time.process_time() - started)
    return result, min(seconds)


def compared(equations, rates, order, start, steps, error):
    """The error and the time of each solver, from t = 0 to 1."""

    def ours():
        run = fdigen.simulate(equations, duration=1, dt=1 / steps)
        return np.column_stack([run[name] for name in run.states])

    ours()  # this compiles
    runs = {
        "fdigen": timed(ours, 3),
        "pycaputo, PECE": timed(lambda: by_pycaputo(rates, order, start, steps)),
        "Grünwald-Letnikov": timed(lambda: by_grunwald_letnikov(rates, order, start, steps)),
    }
    for name, (states, seconds) in runs.items():
        ratio = seconds / runs["fdigen"][1]
        print(f"| {name} | {error(states):.1e} | {seconds:.3f} | {ratio:.3g} |")
    return [(error(states), seconds) for states, seconds in runs.values()]


def diethelm_error(states):
    t = np.linspace(0, 1, len(states))
    return np.abs(states[:, 0] - (t**8 - 3 * t**4.25 + 2.25 * t**0.5)).max()


def scaling():
    print("\n| Steps of Chen | Unverified, s | Verified, s |")
    quick = {}
    for steps in (10**4, 10**5, 10**6):
        options = {"duration": steps / 1000, "dt": 1e-3}
        fdigen.simulate(CHEN, verify=False, **options)
        _, quick[steps] = timed(lambda o=options: fdigen.simulate(CHEN, verify=False, **o), 3)
        _, whole = timed(lambda o=options: fdigen.simulate(CHEN, **o))
        print(f"| {steps:,} | {quick[steps]:.3f} | {whole:.2f} |")
    return quick


def methods():
    print("\n| Method | Defect with 10 poles | With 20 |")
    for method in (None, "minimax", "matsuda", "wei1", "wei2", "wei3", "wei4", "oustaloup"):
        runs = [fdigen.simulate(CHEN, duration=10, dt=5e-4, method=method, n=n) for n in (10, 20)]
        print(f"| {method} | " + " | ".join(f"{run.facts['defect']:.1e}" for run in runs) + " |")


def artefacts(folder):
    print("\n| dt | Duration | Modes | Last step | Defect | Instructions | RAM | Flash |")
    rows = []
    for dt, duration in ((1e-3, 100), (1e-3, 1000), (5e-3, 100)):
        c = fdigen.c(CHEN, folder, dt=dt, duration=duration).to_json()["c"]
        hil = fdigen.run_hil(folder, target="cortex-m4", samples=200).to_json()["hil"]
        rows.append((hil["longest_step_instructions"], c["defect"]))
        print(
            f"| {dt:g} | {duration} | {c['modes']['0.9']} | {c['last_step']} | {c['defect']:.1e} "
            f"| {rows[-1][0]} | {hil['ram_bytes']} | {hil['flash_bytes']} |"
        )
    spice = fdigen.spice(CHEN, folder, duration=10).to_json()["spice"]
    print(f"\nngspice, to t = 10: {spice['summary']}; defect {spice['defect']:.1e}")
    return rows[0]


def main():
    print("| Diethelm, 1,000 steps | Largest error | Seconds | Ratio |")
    (diethelm_miss, _), *_ = compared(DIETHELM, diethelm, 0.5, [0.0], 1000, diethelm_error)
    print("\n| Chen, 10,000 steps | Error at t = 1 | Seconds | Ratio |")
    ours, peer, _ = compared(
        CHEN, chen, 0.9, CHEN_START, 10_000, lambda states: np.abs(states[-1] - CHEN_AT_1).max()
    )
    seconds = scaling()
    methods()
    with tempfile.TemporaryDirectory() as folder:
        instructions, defect = artefacts(folder)
    aims = {
        "Diethelm within 2e-6": diethelm_miss <= 2e-6,
        "100 times quicker than pycaputo": 100 * ours[1] <= peer[1] and ours[0] <= peer[0],
        "a million steps in 0.2 s": seconds[10**6] <= 0.2,
        "time in proportion to the steps": seconds[10**6] <= 13 * seconds[10**5],
        "Chen in 500 instructions": instructions <= 500 and defect < 1e-4,
    }
    missed = [aim for aim, is_met in aims.items() if not is_met]
    return f"Missed: {'; '.join(missed)}" if missed else 0


if __name__ == "__main__":
    sys.exit(main())
