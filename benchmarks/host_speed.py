"""`NAME_process` on this machine beside scipy.signal.sosfilt, and how it grows with the order."""

import tempfile
import timeit
from pathlib import Path

import numpy as np
from scipy import signal

import fdigen
from fdigen.digital.interface import Interface
from fdigen.verify.compiled import compile_filter

SAMPLES = 1_000_000
NOISE = np.random.default_rng(0).uniform(-1, 1, SAMPLES).astype(np.float32)


def nanoseconds(function):
    return min(timeit.repeat(function, number=1, repeat=7)) / SAMPLES * 1e9


def measure(order, folder):
    options = {"method": "wei2", "n": order // 2, "k": 2}
    report = fdigen.c("s^-0.4", folder, verify=False, **options).to_json()
    compiled = compile_filter(folder, Interface.from_json(report["c"]), ["-O3", "-march=native"])
    model = fdigen.design("s^-0.4", **options)
    sections = signal.zpk2sos(*signal.bilinear_zpk(model.zeros, model.poles, model.gain, 1000))
    # In float32 these sections diverge, so SciPy gets the double precision that it needs.
    doubles = NOISE.astype(float)
    ours = nanoseconds(lambda: compiled.process(NOISE))
    return ours, nanoseconds(lambda: signal.sosfilt(sections, doubles))


print("| Order | `fdi_process`, ns a sample | ns a state | `sosfilt`, ns a sample | Ratio |")
print("|---|---|---|---|---|")
with tempfile.TemporaryDirectory() as scratch:
    for order in (10, 20, 40, 100, 200):
        ours, peer = measure(order, Path(scratch, str(order)))
        print(f"| {order} | {ours:.1f} | {ours / order:.2f} | {peer:.1f} | {ours / peer:.2f} |")
