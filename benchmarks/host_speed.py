"""`NAME_process` on this machine beside scipy.signal.sosfilt, and how it grows with the order."""

import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
from scipy import signal

import fdigen
from fdigen.inputs.stored.build import decode_interface
from fdigen.targets.c.library import compile_library

SAMPLES = 200_000
ROUNDS = 60
SHARE_AT_ORDER_10 = 0.5
NOISE = np.random.default_rng(0).uniform(-1, 1, SAMPLES).astype(np.float32)


def ours(folder, interface, *flags):
    library = compile_library(folder, interface, ["-O3", "-march=native", *flags])
    state = library.new_state()
    library.call("init", state)
    return lambda: library.call("process", state, NOISE, np.empty_like(NOISE), SAMPLES)


def contenders(order, folder):
    """Ours in blocks and in steps, and SciPy's in two types. Each call allocates its output."""
    options = {"method": "wei2", "n": order // 2, "k": 2}
    interface = decode_interface(fdigen.c("s^-0.4", folder, verify=False, **options).to_json()["c"])
    # The design's own biquads diverge in float32. An all-pass filter takes as long, and does not.
    sections = np.tile([0.5, -0.3, 1, 1, -0.3, 0.5], (order // 2, 1))
    singles, doubles = sections.astype(np.float32), NOISE.astype(float)
    return (
        ours(folder, interface),
        ours(folder, interface, "-DFDI_BLOCK_KERNEL=0"),
        lambda: signal.sosfilt(singles, NOISE),
        lambda: signal.sosfilt(sections, doubles),
    )


print("| Order | `NAME_process`, ns | As steps | `sosfilt`, float32 | float64 | Ratio |")
print("|---|---|---|---|---|---|")
ratios = {}
with tempfile.TemporaryDirectory() as scratch:
    for order in (10, 12, 16, 20, 30, 40, 60, 100, 200):
        calls = contenders(order, Path(scratch, str(order)))
        rounds = [
            [timeit.timeit(call, number=1, timer=time.process_time) for call in calls]
            for _ in range(ROUNDS)
        ]
        # Other work on the machine only ever adds time, so the best round is the truest.
        best = np.min(rounds, axis=0) / SAMPLES * 1e9
        figures = " | ".join(f"{each:.1f}" for each in best)
        ratios[order] = best[0] / best[2:].min()
        print(f"| {order} | {figures} | {ratios[order]:.2f} |", flush=True)
if ratios[10] > SHARE_AT_ORDER_10:
    sys.exit(f"missed: {SHARE_AT_ORDER_10} of sosfilt's time at order 10")
