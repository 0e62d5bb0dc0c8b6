"""Tables 1 to 5 of Wei, Chen, Wei and Zhang, computed and held against every printed digit.

Usage: python paper_tables.py [FOLDER]
"""

import sys
from functools import cache
from pathlib import Path

import numpy as np

import fdigen

BAND = (1e-3, 1e3)
ORDERS = [tenth / 10 for tenth in range(1, 10)]
OMEGA = np.geomspace(*BAND, 10_000)
DT = 1e-3
TIME = DT * np.arange(10_001)

# Each case's method for the integrator and for the differentiator.
CASES = [(name, name) for name in ("wei1", "wei2", "wei3", "wei4")]
CASES += [("poinot", "oustaloup"), ("li", "li"), ("sabatier", "sabatier")]

PRINTED = {
    1: ["yes yes yes"] * 4 + ["no no no", "no no no", "no yes no"],
    2: ["1.3179 26.7095 22.6 657.0", "0.4533 9.7653 14.0 390.9"] * 2
    + ["2.3792 49.7195 38.7 1146.3", "2.4251 49.5543 40.6 1188.6", "2.6441 55.8089 40.5 1213.7"],
    3: ["1.3179 26.7095 22.6 657.0", "0.4533 9.7653 14.0 390.9"] * 2
    + ["2.6441 55.8089 40.5 1213.7", "2.4251 49.5543 40.6 1188.6", "2.6441 55.8089 40.5 1213.7"],
    4: ["0 0 0 0 0 0"] * 4
    + [
        "0.0113 0.3880 0.0064 0.3063 1.0000 1.1004",
        "0.0145 0.5289 0.0077 0.3695 1.0000 1.1150",
        "0.0133 0.5277 0 0 1.0000 1.1004",
    ],
    5: ["0.0146 0.5285 0 0 1.0000 1.1157", "0.0126 0.4199 0 0 1.0000 1.1055"] * 2
    + [
        "0.0114 0.3849 0.0067 0.3233 1.0000 1.1018",
        "0.0146 0.5291 0.0078 0.3721 1.0000 1.1157",
        "0.0135 0.5271 0 0 1.0000 1.1018",
    ],
}


@cache
def model(method, order):
    k = 2 if method.startswith("wei") else 1
    return fdigen.design(fdigen.s**order, band=BAND, method=method, n=10, k=k)


def products(case, alpha):
    """The left sides of conditions i, ii and iii, which should be 1/s, 1 and s."""
    integrator, differentiator = case
    rest = round(1 - alpha, 9)
    return (
        model(integrator, -alpha) * model(integrator, -rest),
        model(differentiator, alpha) * model(integrator, -alpha),
        model(differentiator, alpha) * model(differentiator, rest),
    )


def is_power_of_s(product, power):
    roots = (list(product.zeros), list(product.poles))
    return roots == ([0] * power, [0] * -power) and product.gain == 1


def conditions(case):
    found = zip(*(products(case, alpha) for alpha in ORDERS if alpha != 0.5), strict=True)
    held = (all(is_power_of_s(p, i - 1) for p in same) for i, same in enumerate(found))
    return " ".join("yes" if holds else "no" for holds in held)


def norms(error):
    return [np.abs(error).max(), np.linalg.norm(error)]


def frequency_errors(method, sign):
    rows = []
    for alpha in ORDERS:
        ratio = (1j * OMEGA) ** (sign * alpha) / model(method, sign * alpha).response(OMEGA)
        rows.append(norms(20 * np.log10(np.abs(ratio))) + norms(np.angle(ratio, deg=True)))
    return "{:.4f} {:.4f} {:.1f} {:.1f}".format(*np.max(rows, axis=0))


def time_errors(case, alpha):
    exact = (1 - np.cos(TIME), np.sin(TIME), np.cos(TIME))
    figures = []
    for product, wanted in zip(products(case, alpha), exact, strict=True):
        # A product that is exactly s has no response to samples; it is the derivative itself.
        found = np.cos(TIME) if is_power_of_s(product, 1) else product.simulate(np.sin(TIME), DT)
        figures += norms(wanted - found)
    return " ".join(f"{figure:.4f}".replace("0.0000", "0") for figure in figures)


def main():
    in_frequency = "largest and 2-norm of the error in dB, then in degrees"
    in_time = "largest and 2-norm of the errors in x, y and z"
    tables = {
        1: ("whether conditions i, ii and iii hold", conditions),
        2: (f"integrators; {in_frequency}", lambda case: frequency_errors(case[0], -1)),
        3: (f"differentiators; {in_frequency}", lambda case: frequency_errors(case[1], 1)),
        4: (f"alpha = 0.4; {in_time}", lambda case: time_errors(case, 0.4)),
        5: (f"alpha = 0.5; {in_time}", lambda case: time_errors(case, 0.5)),
    }
    lines, misses = [], 0
    for number, (title, row_of) in tables.items():
        lines.append(f"Table {number}: {title}")
        for index, (case, printed) in enumerate(zip(CASES, PRINTED[number], strict=True), 1):
            row = row_of(case)
            misses += row != printed
            cells = "".join(f"{cell:>9}" for cell in row.split())
            lines.append(f"  case {index}{cells}" + f"  the paper has {printed}" * (row != printed))
    lines.append(f"{misses} rows differ from the paper" if misses else "Every digit agrees.")
    text = "\n".join(lines)
    print(text)
    if len(sys.argv) > 1:
        Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
        Path(sys.argv[1], "paper_tables.txt").write_text(text + "\n", encoding="utf-8")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
