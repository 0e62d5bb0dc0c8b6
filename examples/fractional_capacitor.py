"""A half-order capacitor for 10 Hz to 100 kHz, from 13 catalogue parts.

    python examples/fractional_capacitor.py [FOLDER]

Compares rounding each value with fdigen's search, by the largest |ln(Z/exact)| in the band.
"""

import csv
import sys
from pathlib import Path

import numpy as np

import fdigen

SYSTEM = "1/(1e-5 s^0.5)"
DESIGN = {"band": ("10Hz", "100kHz"), "n": 6, "name": "cpe"}
TARGET = 0.028
E12 = [10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82]
E24 = [*E12, 11, 13, 16, 20, 24, 30, 36, 43, 51, 62, 75, 91]
S = 2j * np.pi * np.geomspace(10, 1e5, 2000)


def values(folder):
    """The resistors and the capacitors in the bill of materials."""
    with (folder / "spice" / "cpe_bom.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return [
        np.array([float(row["Number"]) for row in rows if row["Part"] == kind])
        for kind in ("resistor", "capacitor")
    ]


def rounded(exact, series):
    stock = np.outer(10.0 ** np.arange(-13, 8), series).ravel()
    return stock[np.abs(np.log(stock / exact[:, None])).argmin(axis=1)]


def error(resistors, capacitors):
    """A Foster I network is one resistor, and then parallel RC cells in series."""
    cells = 1 / (1 / resistors[1:, None] + capacitors[:, None] * S)
    return np.abs(np.log((resistors[0] + cells.sum(axis=0)) * 1e-5 * S**0.5)).max()


def main(folder):
    series = {"resistors": "E24", "capacitors": "E12"}
    results = [
        fdigen.spice(SYSTEM, folder / "exact", **DESIGN),
        fdigen.spice(SYSTEM, folder / "board", **DESIGN, **series),
    ]
    resistors, capacitors = values(folder / "exact")
    searched = error(*values(folder / "board"))
    print(f"exact values     {error(resistors, capacitors):.4f}")
    print(f"nearest values   {error(rounded(resistors, E24), rounded(capacitors, E12)):.4f}")
    print(f"searched values  {searched:.4f} (target {TARGET})")
    print(f"The schematic, parts list and report are in {folder / 'board'}")
    return searched <= TARGET and all(result.passed for result in results)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1] if len(sys.argv) > 1 else "out/fractional_capacitor")))
