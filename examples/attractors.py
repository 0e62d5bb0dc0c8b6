"""Three nonlinear fractional systems: Chen's, a memristive circuit and a forced Duffing oscillator.

python examples/attractors.py [FOLDER]
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import fdigen

# The file, its title, the duration, and the states to draw.
SYSTEMS = (
    ("chen.fde", "Chen, order 0.9", 20, "x", "z"),
    ("memristor.fde", "Memristive circuit, order 0.98", 400, "w", "i"),
    ("duffing.fde", "Duffing, damping of order 0.8", 400, "x", "w"),
)


def main(folder):
    figure, passed = Figure(figsize=(9.6, 3.1), dpi=100, layout="constrained"), True
    for axes, (file, title, duration, x, y) in zip(figure.subplots(1, 3), SYSTEMS, strict=True):
        run = fdigen.simulate(Path(__file__).with_name(file), duration=duration)
        axes.plot(run[x], run[y], linewidth=0.5, color="#0072b2")
        axes.set(xlabel=x, ylabel=y)
        axes.set_title(title, fontsize=10)
        print(f"{file:14} {run.status}, with a defect of {run.facts['defect']:.1e} of the peak")
        passed &= run.passed
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "attractors.png")
    return passed


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1] if len(sys.argv) > 1 else "out/attractors")))
