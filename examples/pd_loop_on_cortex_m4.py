"""A fractional PD controller on an emulated Cortex-M4F, in a loop with a lightly damped plant."""

import sys
from pathlib import Path

import numpy as np

import fdigen

CONTROLLER = "20.5 + 3.7343 s^1.15"
PLANT = "1/(0.8s^2.2 + 0.5s^0.9 + 1)"
EXACT = {0.25: 0.8889031, 0.5: 1.2876523, 1: 0.95792734, 2: 0.98236861, 5: 0.95271358}

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/pd")
built = fdigen.c(CONTROLLER, folder, name="pd", dt="1 ms")
on_target = fdigen.run_hil(folder, target="cortex-m4", plant=PLANT, duration=5, samples=500)
report = on_target.to_json()
response = report["hil_loop"]["response"]
outputs = np.interp(list(EXACT), response["time"], response["compiled"])

print("time (s)  emulated M4F       exact")
for (time, exact), output in zip(EXACT.items(), outputs, strict=True):
    print(f"{time:8}  {output:12.5f}  {exact:10.5f}")
worst = np.abs(outputs - list(EXACT.values())).max()
print(f"Largest error: {worst:.4f} (limit 0.01)")
print(f"Instructions a sample: {report['instructions_per_sample']}")
sys.exit(0 if built.passed and on_target.passed and worst <= 0.01 else 1)
