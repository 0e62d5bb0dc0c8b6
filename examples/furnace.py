"""A heating furnace's fractional model, as compiled C, against its exact step response.

The model is from the examples of FOMCONpy.
"""

import sys
from pathlib import Path

import numpy as np

import fdigen

FURNACE = "1/(14994s^{1.31} + 6009.5s^{0.97} + 1.69)"
EXACT = {100: 0.0091491297, 1000: 0.099209659, 5000: 0.36688231, 20000: 0.57911993}
FINAL_VALUE = 1 / 1.69

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/furnace")
# The default tolerance of 0.1 dB would allow an error of 1.2%.
result = fdigen.c(FURNACE, folder, name="furnace", dt="1 s", tol_db=0.03)
response = fdigen.load_c(folder).process(np.ones(max(EXACT) + 1))

print("time (s)  compiled C       exact")
for time, exact in EXACT.items():
    print(f"{time:8}  {response[time]:10.6f}  {exact:10.6f}")
worst = max(abs(response[time] - exact) for time, exact in EXACT.items()) / FINAL_VALUE
print(f"Largest error: {worst:.3%} of the final value (limit 0.5%)")
sys.exit(0 if result.passed and worst <= 0.005 else 1)
