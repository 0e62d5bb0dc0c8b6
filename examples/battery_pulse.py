"""A current pulse into a battery's impedance fit: ngspice, the compiled C and the exact response.

    python examples/battery_pulse.py [FOLDER]

battery.json is a Randles circuit fitted by impedance.py to that package's example data.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fdigen

MODEL = Path(__file__).with_name("battery.json")
AMPERES, START, STOP, END = 2.0, 1.0, 11.0, 30.0
DT = 1e-3
LIMIT = 0.01  # of the peak voltage

# The bilinear transform joins samples by straight lines, so each edge is a ramp of one sample.
DECK = f"""* A current pulse into the battery
.include spice/battery.lib
I1 0 cell pwl(0 0 {START - DT} 0 {START} {AMPERES} {STOP - DT} {AMPERES} {STOP} 0)
X1 cell 0 battery
.options reltol=1e-6 method=gear
.control
tran {DT} {END} 0 {10 * DT}
wrdata pulse.txt v(cell)
quit
.endc
.end
"""


def in_ngspice(folder, t):
    (folder / "pulse.cir").write_text(DECK, encoding="ascii")
    command = ["ngspice", "-b", "pulse.cir"]
    subprocess.run(command, cwd=folder, capture_output=True, timeout=60, check=True)
    return np.interp(t, *np.loadtxt(folder / "pulse.txt").T)


def in_c(folder, t):
    sample = np.arange(round(END / DT) + 1)
    current = AMPERES * ((sample >= round(START / DT)) & (sample < round(STOP / DT)))
    return np.interp(t, sample * DT, fdigen.load_c(folder).process(current))


def exact(t):
    """Two steps of the fractional model itself, by numerical Laplace inversion."""
    volts = np.zeros_like(t)
    for edge, amperes in ((START - DT / 2, AMPERES), (STOP - DT / 2, -AMPERES)):
        volts[t > edge] += amperes * fdigen.step_response(MODEL, t[t > edge] - edge)
    return volts


def plot(path, t, responses):
    figure = Figure(figsize=(7.5, 5.5), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    above.plot(t, 1e3 * responses["exact"], color="#b4b9c0", linewidth=5, label="exact")
    for label, style in (("ngspice", "-"), ("compiled C", "--")):
        above.plot(t, 1e3 * responses[label], style, label=label)
        below.plot(t, 1e3 * (responses[label] - responses["exact"]), style)
    above.set(title=f"{AMPERES:g} A for {STOP - START:g} s", ylabel="voltage change (mV)")
    below.set(xlabel="time (s)", ylabel="error (mV)")
    above.legend()
    figure.savefig(path)


def main(folder):
    design = {"band": ("1mHz", "150Hz"), "dt": DT, "tol_db": 0.05, "tol_deg": 0.3}
    result = fdigen.build(MODEL, folder, name="battery", **design)
    t = np.arange(0.01, END, 0.02)
    responses = {"exact": exact(t), "ngspice": in_ngspice(folder, t), "compiled C": in_c(folder, t)}
    plot(folder / "pulse.png", t, responses)
    peak = responses["exact"].max()
    print(f"peak {1e3 * peak:.2f} mV; the plot is {folder / 'pulse.png'}")
    errors = []
    for label in ("ngspice", "compiled C"):
        errors.append(np.abs(responses[label] - responses["exact"]).max() / peak)
        print(f"{label:11} largest error {errors[-1]:.2%} of the peak (limit {LIMIT:.0%})")
    return result.passed and max(errors) <= LIMIT


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1] if len(sys.argv) > 1 else "out/battery_pulse")))
