"""How many ordinary controllers reverse their drive after a step, as compiled C.

The controllers are seeded, and have default options. The exact step response comes from the
Grünwald-Letnikov rule at a much shorter period, which shares nothing with fdigen. Only the public
interface is used, so the same script measures an older release. Exits 1 if any reverses.

Usage: python benchmarks/reversals.py [CONTROLLERS_OF_EACH_KIND [whole|tunable]]
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fdigen

SAMPLES, SUBSTEPS = 256, 64
NEGLIGIBLE = 1e-3  # of the peak


def fopid(draw, s):
    return draw(0.5, 10) + draw(0.1, 10) / s ** draw(0.5, 1.1) + draw(0.01, 1) * s ** draw(0.4, 1)


def tid(draw, s):
    return draw(0.5, 10) / s ** draw(0.25, 0.5) + draw(0.1, 10) / s + draw(0.01, 1) * s


def filtered_fopid(draw, s):
    kp, derivative = draw(0.5, 10), draw(0.01, 2) * s ** draw(0.8, 1.5)
    return kp + draw(0.1, 10) / s ** draw(1, 1.2) + derivative / (1 + derivative / (10 * kp))


KINDS = {"FOPID": fopid, "TID": tid, "FOPID with a filtered derivative": filtered_fopid}


def controller(kind, seed):
    """The controller as a function of s, and its sample period."""

    def at(s):
        rng = np.random.default_rng(seed)
        return kind(lambda a, b: float(f"{a * (b / a) ** rng.random():.2g}"), s)

    return at, (1e-3, 1e-2, 5e-3, 5e-2)[seed % 4]


def exact_step(at, dt):
    """Averaged over each sample."""
    count = 4 * SAMPLES * SUBSTEPS
    damping = np.exp(-20 * np.arange(count) / count)  # so the FFT's aliasing is exp(-20)
    delay = damping[1] * np.exp(-2j * np.pi * np.arange(count) / count)
    step = np.fft.ifft(at((1 - delay) * SUBSTEPS / dt) / (1 - delay)).real / damping
    return step[: SAMPLES * SUBSTEPS].reshape(SAMPLES, SUBSTEPS).mean(axis=1)


def sign_changes(step):
    return np.count_nonzero(np.diff(np.sign(step[np.abs(step) > NEGLIGIBLE * np.abs(step).max()])))


def measured(at, dt, tunable):
    """Whether it reverses, its states, its upper band edge times dt, and CPU seconds."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        fdigen.c(at(fdigen.s), folder, dt=dt, tunable=tunable, verify=False)
        seconds = time.process_time() - started
        step = fdigen.load_c(folder).process(np.ones(SAMPLES))
        model = json.loads(Path(folder, "report.json").read_text())["design"]["models"]["c"]
    reverses = sign_changes(step) > sign_changes(exact_step(at, dt))
    return reverses, model["order"], model.get("band", [0, 1 / dt])[1] * dt, seconds


def main():
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 8
    measured(lambda s: 1 / s, 1e-3, False)  # so that imports are not timed
    print("| Controllers | Terms | Reverse | Mean states | Upper band edge · dt | Mean seconds |")
    print("|---|---|---|---|---|---|")
    total = 0
    for form in sys.argv[2:] or ("whole", "tunable"):
        for label, kind in KINDS.items():
            runs = [measured(*controller(kind, seed), form == "tunable") for seed in range(count)]
            reverses, states, edges, seconds = np.array(runs).T
            total += reverses.sum()
            print(
                f"| {label} | {form} | {reverses.sum():.0f} of {count} | {states.mean():.1f} | "
                f"{edges.min():.2g} to {edges.max():.2g} | {seconds.mean():.2f} |",
                flush=True,
            )
    return int(total > 0)


if __name__ == "__main__":
    sys.exit(main())
