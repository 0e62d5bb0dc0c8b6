"""Errors and CPU time of cells on thermal impedances and pulses, beside SciPy's curve_fit.

Every CSV file or workbook below FOLDER that gets cells is fitted. Without a folder, these are the
synthetic files in examples/. Exits 1 if a fit fails, or if curve_fit is closer to a thermal curve.

Usage: python benchmarks/transients.py [FOLDER]
"""

import sys
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy.optimize import curve_fit

import fdigen
from fdigen.inputs.subject import read_measurement
from fdigen.jobs.transients import transient_in


def fitted(path, **options):
    started = time.process_time()
    result = fdigen.fit(path, **options)
    return result.to_json()["fit"], result.passed, time.process_time() - started


def peer_largest(curve, n):
    """Relative least squares in the logarithms, from time constants spread over the rise."""

    def foster(t, *logs):
        return -np.expm1(-t[:, None] / np.exp(logs[n:])) @ np.exp(logs[:n])

    risen = curve.time[np.argmax(curve.output > 0.9 * curve.output[-1])]
    start = np.log([*[curve.output[-1] / n] * n, *np.geomspace(3 * curve.time[0], risen, n)])
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        logs, _ = curve_fit(foster, curve.time, curve.output, start, curve.output, maxfev=100_000)
        return np.abs(foster(curve.time, *logs) / curve.output - 1).max()


folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "examples"
thermal, pulses, missed = [], [], False
for path in sorted(p for p in folder.rglob("*") if p.suffix in (".csv", ".xlsx")):
    with suppress(fdigen.InputError):
        read = read_measurement(path, {})
        if not (transient := transient_in(read.points, read.reading, {})):
            continue
        fit, passed, seconds = fitted(path)
        missed |= not passed
        row = [path.name, fit["n"], f"{seconds:.2f}"]
        if transient.is_thermal:
            ours = [fitted(path, n=n)[0]["largest"] for n in (4, 5, 6)]
            theirs = [peer_largest(transient, n) for n in (4, 5, 6)]
            missed |= any(a > 1.05 * b + 1e-6 for a, b in zip(ours, theirs, strict=True))
            pairs = (f"{100 * a:.3g} ({100 * b:.3g})" for a, b in zip(ours, theirs, strict=True))
            thermal.append([*row, f"{100 * fit['rms']:.3g}", *pairs])
        else:
            errors = (fit["rms"], fit["rms_by_n"][1], fit["fractional"]["rms"])
            pulses.append([*row, *(f"{1e3 * error:.3g}" for error in errors)])

for names, rows in (
    (["RMS, %", "Largest with 4 cells, % (curve_fit)", "5 cells", "6 cells"], thermal),
    (["RMS, mV", "2 cells, 5 values", "Fractional, 4 values"], pulses),
):
    for row in (["File", "Cells", "s", *names], ["---"] * (3 + len(names)), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print()
sys.exit(missed or not (thermal or pulses))
