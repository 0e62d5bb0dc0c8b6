"""A knob for the order: one C filter for s^-a, turned at every sample while a step is applied.

    python examples/order_knob.py [FOLDER]

The present order weighs the whole past, so the exact output is t^a(t) / Gamma(1 + a(t)).
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.special import gamma

import fdigen

DT, SECONDS = 1e-3, 3.0
LIMIT = 0.0116  # the default tolerance of 0.1 dB


def knob(t):
    """Turned slowly back and forth, and then flicked from one end to the other."""
    return np.select([t < 2, t < 2.5], [0.5 + 0.4 * np.sin(5 * t), 0.1], 0.9)


def main(folder):
    design = {"vary": {"a": (0.1, 0.9)}, "band": (0.1, 300), "dt": DT}
    result = fdigen.c("s^-a", folder, name="half", **design)
    print(result.to_json()["range"]["summary"])

    half, t = fdigen.load_c(folder), DT * (np.arange(round(SECONDS / DT)) + 0.5)
    outputs = []
    for a in knob(t):
        half.set(a=a)
        outputs.append(half.step(1.0))
    exact = t ** knob(t) / gamma(1 + knob(t))

    figure = Figure(figsize=(7.5, 5.5), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(1, 2))
    above.plot(t, knob(t))
    above.set(ylabel="order a")
    below.plot(t, exact, color="#b4b9c0", linewidth=5, label="exact")
    below.plot(t, outputs, label="compiled C")
    below.set(xlabel="time (s)", ylabel="response to a unit step")
    below.legend()
    figure.savefig(folder / "knob.png")

    error = np.abs(outputs / exact - 1)[t > 10 * DT].max()
    print(f"largest error {error:.2%} (limit {LIMIT:.2%}); the plot is {folder / 'knob.png'}")
    return result.passed and error <= LIMIT


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1] if len(sys.argv) > 1 else "out/order_knob")))
