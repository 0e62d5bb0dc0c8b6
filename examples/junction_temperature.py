"""A transistor's junction through an overload: from its Zth curve to C, beside the exact rise.

The curve is synthetic, so the system that made it is known, and no cell of the fit is in it.
"""

import sys
from pathlib import Path

import numpy as np

import fdigen

TRUE = "0.3 tanh(sqrt(0.002 s))/sqrt(0.002 s) + 0.2/(1 + 0.006 s) + 0.25/(1 + 0.05 s)"
PERIOD, CASE = 0.005, 80.0  # s and °C

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/junction")
result = fdigen.c(Path(__file__).with_name("mosfet-zth.csv"), folder, name="junction", dt=PERIOD)
power = np.repeat([20.0, 120.0, 20.0, 0.0], [40, 4, 16, 40])  # W, with an overload of 20 ms
junction = CASE + fdigen.load_c(folder).process(power)

ends = PERIOD * np.arange(1, len(power) + 1)
steps = np.convolve(np.diff(power, prepend=0), fdigen.step_response(TRUE, ends))
exact = CASE + steps[: len(power)]
worst = np.abs(junction - exact).max()
print(f"Peak: {junction.max():.1f} °C in the C, and {exact.max():.1f} °C exactly")
print(f"Largest error: {worst:.2f} K (limit 0.5 K)")
sys.exit(0 if result.passed and worst <= 0.5 else 1)
