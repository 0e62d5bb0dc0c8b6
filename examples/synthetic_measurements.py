"""Makes the synthetic measurements in this folder, and checks that fits find what made them.

No instrument took these data. They are formulas with seeded noise, in the files' usual forms.
"""

import sys
from pathlib import Path

import numpy as np

import fdigen

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/measurements")
folder.mkdir(parents=True, exist_ok=True)
random = np.random.default_rng(1)

# A small lithium cell: its leads, its electrolyte, one depressed arc and diffusion.
CELL = {"L0": 2e-7, "R0": 0.02, "R1": 0.015, "CPE1_0": 2.0, "CPE1_1": 0.8, "W1": 0.003}
# A woofer in free air, with a lossy voice coil: the resonance of its cone.
WOOFER = {"hertz": 42.0, "q": 3.0}
# An oven, in °C for each percent of heater power, whose walls take up heat by diffusion.
OVEN = {"K": 1.8, "T": 60.0, "a": 0.8, "L": 12.0}
# A transistor from junction to case, in K/W: heat diffuses through its die, solder and tab.
MOSFET = "0.3 tanh(sqrt(0.002 s))/sqrt(0.002 s) + 0.2/(1 + 0.006 s) + 0.25/(1 + 0.05 s)"
# A cell under pulses, in ohms, and the slope of its open-circuit voltage in volts a coulomb.
PULSED, OCV_SLOPE = "0.02 + 0.008/(1 + 1.5 s) + 0.012/(1 + 20 s)", 1e-4


def write_spectrum(name):
    hertz = np.geomspace(1e4, 0.01, 61)
    s = 2j * np.pi * hertz
    arc = 1 / (1 / CELL["R1"] + CELL["CPE1_0"] * s ** CELL["CPE1_1"])
    z = CELL["L0"] * s + CELL["R0"] + arc + CELL["W1"] * np.sqrt(2 / s)
    z *= 1 + 0.002 * random.normal(size=(len(z), 2)) @ [1, 1j]
    lines = ["EXPLAIN", "TAG\tEISGALV", "TITLE\tLABEL\tSynthetic data, not a measurement\tTest"]
    lines += ["ZCURVE\tTABLE", "\tPt\tFreq\tZreal\tZimag", "\t#\tHz\tohm\tohm"]
    lines += [f"\t{i}\t{hertz[i]:.7g}\t{z[i].real:.6g}\t{z[i].imag:.6g}" for i in range(len(z))]
    (folder / name).write_text("\n".join(lines) + "\n")


def write_woofer(name):
    hertz = np.geomspace(10, 2e4, 120)
    s = 2j * np.pi * hertz
    x = s / (2 * np.pi * WOOFER["hertz"])
    z = 5.6 + 0.003 * s**0.72 + 30 / (1 + WOOFER["q"] * (x + 1 / x))
    z *= 1 + 0.002 * random.normal(size=(len(z), 2)) @ [1, 1j]
    lines = ["# Synthetic data, not a measurement", "frequency (Hz),|Z| (ohm),phase (deg)"]
    rows = zip(hertz, abs(z), np.angle(z, deg=True), strict=True)
    lines += [f"{f:.6g},{size:.5g},{phase:.3f}" for f, size, phase in rows]
    (folder / name).write_text("\n".join(lines) + "\n")


def write_log(name, steps):
    """The heater starts at 30%, and `steps` has its change at each time."""
    time = np.arange(0, 1800, 2.0)
    heater, temperature = np.full(len(time), 30.0), 76 + 0.1 * random.normal(size=len(time))
    for start, size in steps.items():
        heater[time >= start] += size
        since = time - start - OVEN["L"]
        lag = "{K}/({T} s^{a} + 1)".format(**OVEN)
        temperature[since > 0] += size * fdigen.step_response(lag, since[since > 0])
    lines = ["# Synthetic data, not a measurement", "time (s),heater (%),temperature (degC)"]
    lines += [f"{t:g},{u:g},{y:.2f}" for t, u, y in zip(time, heater, temperature, strict=True)]
    (folder / name).write_text("\n".join(lines) + "\n")


def write_zth(name):
    time = np.geomspace(1e-5, 1, 41)
    zth = fdigen.step_response(MOSFET, time) * (1 + 0.003 * random.normal(size=len(time)))
    lines = ["# Synthetic data, not a measurement", "time (s),Zth (K/W)"]
    lines += [f"{t:.4g},{z:.4g}" for t, z in zip(time, zth, strict=True)]
    (folder / name).write_text("\n".join(lines) + "\n")


def write_pulses(name, steps):
    """`steps` has the change of the charging current at each time."""
    time = np.arange(0, 150, 0.5)
    current, voltage = np.zeros(len(time)), 3.7 + 1e-4 * random.normal(size=len(time))
    for start, size in steps.items():
        since = time[time >= start] - start
        current[time >= start] += size
        rise = fdigen.step_response(PULSED, since.clip(min=1e-9)) + OCV_SLOPE * since
        voltage[time >= start] += size * rise
    lines = ["# Synthetic data, not a measurement", "time (s),current (A),voltage (V)"]
    lines += [f"{t:g},{i:g},{v:.4f}" for t, i, v in zip(time, current, voltage, strict=True)]
    (folder / name).write_text("\n".join(lines) + "\n")


def check(true, found):
    for name, value in true.items():
        fitted, error = found[name]["value"], found[name]["standard_error"]
        print(f"{name:7} made with {value:<7g} fitted as {fitted:.5g} ± {error:.2g}")
        if not abs(fitted - value) < min(4 * error, 0.05 * value):
            sys.exit(f"the fit missed {name}")


write_spectrum("cell.DTA")
write_log("oven-step.csv", {100: 15, 1100: -10})
write_log("oven-second-run.csv", {60: -10, 500: 20, 1300: -10})
write_zth("mosfet-zth.csv")
write_pulses("cell-pulses.csv", {5: -3, 25: 3, 80: 2, 90: -2})
write_woofer("woofer.csv")

cell = fdigen.fit(folder / "cell.DTA", circuit="L0-R0-p(R1,CPE1)-W1").to_json()
check(CELL, cell["fit"]["parameters"])
(peak,) = fdigen.fit(folder / "woofer.csv").to_json()["fit"]["resonances"]
for name, value in WOOFER.items():
    print(f"{name:7} made with {value:<7g} fitted as {peak[name]:.5g}")
    if not abs(peak[name] / value - 1) < 0.02:
        sys.exit(f"the fit missed the woofer's {name}")
oven = fdigen.fit(folder / "oven-step.csv").to_json()
check(OVEN, oven["fit"]["models"][oven["model"]]["parameters"])
