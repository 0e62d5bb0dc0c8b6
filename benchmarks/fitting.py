"""Residual and CPU time of fits to measurements, beside impedance.py and scikit-rf in one run.

Every file below FOLDER that fdigen can read is fitted. Without a folder, these are the synthetic
files in examples/. Exits 1 if impedance.py fits the circuit better, or if a time is over its aim.

Usage: python benchmarks/fitting.py [FOLDER]
"""

import math
import sys
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import skrf
from impedance.models.circuits import CustomCircuit
from skrf.vectorFitting import VectorFitting
from threadpoolctl import threadpool_limits

import fdigen
from fdigen.identify.logs.log import Log
from fdigen.identify.spectra.spectrum import Spectrum
from fdigen.inputs.measurements import load
from fdigen.options.fit import DataOptions, StepTestOptions

CIRCUIT = "L0-R0-p(R1,CPE1)-p(R2,CPE2)-CPE3"
POLES = 8
SECONDS_FOR_100_POINTS, SECONDS_FOR_A_LOG = 3, 10
misses = []


def timed(function, *arguments, **options):
    started = time.process_time()
    found = function(*arguments, **options)
    return found, time.process_time() - started


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def percent(share):
    return "no convergence" if math.isnan(share) else f"{100 * share:.3g}"


def vector_fit(points):
    """The best of four settings: its error, whether it is passive, and its time."""
    network = skrf.Network(f=points.hertz, f_unit="Hz", z=points.impedance[:, None, None])
    wide, found = np.geomspace(points.hertz[0] / 1e3, points.hertz[-1] * 1e3, 2000), []
    for pairs, enforce_dc in product((0, POLES // 2), (False, True)):
        fit, start = VectorFitting(network), (POLES - 2 * pairs, pairs, "log", "z")
        _, seconds = timed(fit.vector_fit, *start, fit_proportional=True, enforce_dc=enforce_dc)
        lowest = min(fit.get_model_response(0, 0, wide).real.min(), fit.proportional_coeff[0].real)
        found.append((points.rms(fit.get_model_response(0, 0, points.hertz)), lowest >= 0, seconds))
    return min(found)


def impedance_py(points, start):
    circuit = CustomCircuit(CIRCUIT, initial_guess=start)
    try:
        circuit.fit(points.hertz, points.impedance, weight_by_modulus=True, maxfev=200)
    except RuntimeError:  # it did not converge
        return math.nan
    return points.rms(circuit.predict(points.hertz))


def cells(spectra):
    header("File", "Points", "n=4", 6, 8, "Floor", "Default n", "RMS", "s", "scikit-rf", "s")
    for path, points in spectra.items():
        result, seconds = timed(fdigen.fit, path)
        found = result.to_json()
        errors = [fdigen.fit(path, n=n).facts["rms"] for n in (4, 6, 8)] + [found["data"]["floor"]]
        peer_rms, passive, peer_seconds = vector_fit(points)
        peer = percent(peer_rms) + ", not passive" * (not passive)
        own = found["fit"]["n"], percent(found["rms"]), f"{seconds:.2f}"
        row(path.name, len(points), *map(percent, errors), *own, peer, f"{peer_seconds:.2f}")


def circuits(spectra):
    header("File", "fdigen, no start", "s", "impedance.py, good start", "s")
    for path, points in spectra.items():
        result, seconds = timed(fdigen.fit, path, circuit=CIRCUIT)
        start = [float(f"{value:.2g}") for value in result.to_json()["fit"]["values"]]
        peer, peer_seconds = timed(impedance_py, points, start)
        rms = result.facts["rms"]
        row(path.name, percent(rms), f"{seconds:.2f}", percent(peer), f"{peer_seconds:.2f}")
        if rms > 1.005 * peer:
            misses.append(f"impedance.py fits {path.name} better")


def step_tests(paths):
    header("File", "Model", "RMS", "Plant", "s for all")
    for path in paths:
        result, seconds = timed(fdigen.fit, path)
        for name, model in result.to_json()["fit"]["models"].items():
            chosen = " (chosen)" * (name == result.facts["model"])
            figures = f"{model['rms']:.4g}", f"`{model['system']}`", f"{seconds:.1f}"
            row(path.name, name + chosen, *figures)
        if seconds > SECONDS_FOR_A_LOG:
            misses.append(f"{path.name} is slow")


def growth():
    header("Points", "s", "n")
    for count in (100, 1000, 10_000, 100_000):
        hertz = np.geomspace(0.01, 1e4, count)
        s = 2j * np.pi * hertz
        z = 1e-7 * s + 0.02 + 1 / (1 / 0.015 + 2 * s**0.8) + 0.004 / s**0.5
        z *= 1 + 0.002 * np.random.default_rng(0).normal(size=(count, 2)) @ [1, 1j]
        result, seconds = timed(fdigen.fit, (hertz, z))
        row(f"{count:,}", f"{seconds:.2f}", result.to_json()["fit"]["n"])
        if seconds > SECONDS_FOR_100_POINTS * count / 100:
            misses.append(f"{count} points are slow")


def main(folder):
    spectra, logs = {}, []
    for path in sorted(folder.rglob("*.*")):
        if path.suffix in (".md", ".py", ".pyc", ".json") or not path.is_file():
            continue
        try:
            found, _ = load(path, DataOptions(), StepTestOptions(), None)
        except fdigen.InputError as error:
            print(f"Refused: {error}")
            continue
        if isinstance(found, Spectrum):
            spectra[path] = found
        elif isinstance(found, Log) and not found.cell_units:  # transients.py has the others
            logs.append(path)
    fdigen.fit((np.arange(1, 9), np.arange(1, 9) * 1j + 1))  # so that no time includes an import
    print("Errors of spectra are the RMS of |fit - Z|/|Z| in percent; times are CPU seconds.")
    cells(spectra)
    circuits(spectra)
    step_tests(logs)
    growth()
    sys.exit("; ".join(misses) or None)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the peers warn of their own convergence
    with threadpool_limits(1):
        main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "examples")
