"""A fractional PI controller that saturates, with anti-windup and without."""

import sys
from pathlib import Path

import fdigen

controller = fdigen.fopid(kp=3, ki=6, lam=0.9)
loop = {"dt": "5 ms", "band": (0.005, 100), "limits": (-1.3, 1.3), "plant": "1/(2s^1.1 + 1)"}

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/anti_windup")
overshoots, passed = {}, True
for label, enabled in (("with", True), ("without", False)):
    result = fdigen.c(controller, folder / label, anti_windup=enabled, duration=20, **loop)
    overshoots[label] = result.to_json()["loop"]["compiled"]["overshoot_percent"]
    passed &= result.passed
    print(f"Overshoot {label} anti-windup: {overshoots[label]:.1f}%")
sys.exit(0 if passed and overshoots["with"] < overshoots["without"] / 2 else 1)
