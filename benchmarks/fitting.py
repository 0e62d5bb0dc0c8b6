"""Residual and CPU time of fits to measurements, beside impedance.py and scikit-rf in one run.

Every file below FOLDER that fdigen can read is fitted. Without a folder, these are the synthetic
files in examples/. Exits 1 if impedance.py fits the circuit better, if a synthetic resonant part is
missed, or if a time is over its aim.

Usage: python benchmarks/fitting.py [FOLDER] [--tables networks circuits steps growth]
"""

import argparse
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
from fdigen.identify.spectra.cell_fit import PassiveFit
from fdigen.identify.spectra.spectrum import Spectrum
from fdigen.inputs.measurements import load
from fdigen.numerics.grids import around
from fdigen.options.fit import DataOptions, StepTestOptions

CIRCUIT = "L0-R0-p(R1,CPE1)-p(R2,CPE2)-CPE3"
POLES = 8
SECONDS_FOR_100_POINTS, SECONDS_FOR_A_LOG = 3, 10
NOISE, NEAR_THE_NOISE = 0.002, 1.5  # of each of the two parts of a synthetic impedance
TABLES = ("networks", "circuits", "steps", "growth")
misses = []


def woofer(s):
    return 5.9 + 0.004 * s**0.7 + 1 / (1 / 24 + 4e-4 * s + 25 / s)


def two_way(s):
    """The woofer and a tweeter, each behind a crossover of second order."""
    tweeter = 6.5 + 5e-5 * s + 6 / (1 + 2 * (s / 6e3 + 6e3 / s))
    low = 0.3 + 1.5e-3 * s + 1 / (12e-6 * s + 1 / woofer(s))
    high = 1 / (5e-6 * s) + 1 / (1 / (0.2 + 3e-4 * s) + 1 / tweeter)
    return 1 / (1 / low + 1 / high)


def piezo(s):
    return 1 / (4e-9 * s + 1 / (30 + 0.25 * s + 1 / (1.29e-10 * s)))


def crystal(s):
    return 1 / (4e-12 * s + 1 / (8 + 0.012665 * s + 1 / (2e-14 * s)))


def bead(s):
    return 0.2 + 1 / (1 / (1.5e-6 * s) + 1 / (4 * s**0.25) + 9e-13 * s)


SYNTHETIC = {
    woofer: np.geomspace(10, 2e4, 300),
    two_way: np.geomspace(10, 2e4, 300),
    piezo: np.linspace(27.8e3, 28.5e3, 200),
    crystal: np.linspace(9.999e6, 10.001e6, 401),
    bead: np.geomspace(1e5, 1e9, 201),
}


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


def vector_fits(points, poles):
    """For each of twelve settings, the error, whether the model is passive, and the time."""
    z0 = np.exp(np.mean(np.log(np.abs(points.impedance))))
    network = skrf.Network(f=points.hertz, f_unit="Hz", z=points.impedance[:, None, None], z0=z0)
    as_impedance = {"z": lambda z: z, "y": lambda y: 1 / y, "s": lambda s: z0 * (1 + s) / (1 - s)}
    fits = []
    for kind, pairs, enforce_dc in product(as_impedance, (0, poles // 2), (False, True)):
        fit, start = VectorFitting(network), (poles - 2 * pairs, pairs, "log", kind)
        _, seconds = timed(
            fit.vector_fit, *start, fit_proportional=kind != "s", enforce_dc=enforce_dc
        )
        near = around(fit.poles.imag, fit.poles.real, np.linspace(-20, 20, 201)) / math.tau
        hertz = np.append(np.geomspace(points.hertz[0] / 1e3, points.hertz[-1] * 1e3, 2000), near)
        wide = as_impedance[kind](fit.get_model_response(0, 0, hertz))
        is_passive = wide.real.min() >= 0 and fit.proportional_coeff[0].real >= 0
        rms = points.rms(as_impedance[kind](fit.get_model_response(0, 0, points.hertz)))
        fits.append((rms if math.isfinite(rms) else math.inf, bool(is_passive), seconds))
    return fits


class Peer:
    """scikit-rf's columns of a table, and its count of fits that are not passive."""

    columns = "scikit-rf, best", "best passive", "Not passive", "s"

    def __init__(self):
        self.fits = []

    def cells(self, points, poles):
        self.fits.append(fits := vector_fits(points, poles))
        rms, is_passive, seconds = min(fits)
        passive = [percent(fit[0]) for fit in sorted(fits) if fit[1]]
        best = percent(rms) if is_passive else f"{percent(rms)}, not passive"
        return best, [*passive, "none"][0], len(fits) - len(passive), f"{seconds:.2f}"

    def summary(self):
        every = [fit for fits in self.fits for fit in fits]
        print(
            f"\nNot passive: {sum(not fit[1] for fit in every)} of scikit-rf's {len(every)} fits, "
            f"and its best for {sum(not min(fits)[1] for fits in self.fits)} of {len(self.fits)}."
        )


def impedance_py(points, start):
    circuit = CustomCircuit(CIRCUIT, initial_guess=start)
    try:
        circuit.fit(points.hertz, points.impedance, weight_by_modulus=True, maxfev=200)
    except RuntimeError:  # it did not converge
        return math.nan
    return points.rms(circuit.predict(points.hertz))


def networks(spectra):
    chains, resonant, random = [], [], np.random.default_rng(3)
    for part, hertz in SYNTHETIC.items():
        noise = 1 + NOISE * random.normal(size=(len(hertz), 2)) @ [1, 1j]
        points = Spectrum.of(hertz, part(2j * np.pi * hertz) * noise)
        result, seconds = timed(fdigen.fit, (hertz, points.impedance))
        name = f"Synthetic {part.__name__.replace('_', '-')}"
        resonant.append((name, points, result, seconds))
        if result.facts["rms"] > NEAR_THE_NOISE * NOISE * math.sqrt(2):
            misses.append(f"{name} is missed")
        if seconds > SECONDS_FOR_100_POINTS:
            misses.append(f"{name} is slow")
    for path, points in spectra.items():
        result, seconds = timed(fdigen.fit, path)
        fit = result.to_json()["fit"]
        if fit["resonators"] or fit["form"] == "admittance":
            resonant.append((path.name, points, result, seconds))
        else:
            chains.append((path, points, result, seconds))
    cells(chains)
    resonators(resonant)


def default_rms(result):
    return percent(result.facts["rms"]) + ("" if result.passed else ", fails")


def cells(fits):
    peer = Peer()
    header("File", "Points", "n=4", 6, 8, "Floor", "Default n", "RMS", "s", *peer.columns)
    for path, points, result, seconds in fits:
        report = result.to_json()
        errors = [fdigen.fit(path, n=n).facts["rms"] for n in (4, 6, 8)] + [report["data"]["floor"]]
        own = report["fit"]["n"], default_rms(result), f"{seconds:.2f}"
        row(path.name, len(points), *map(percent, errors), *own, *peer.cells(points, POLES))
    peer.summary()


def resonators(fits):
    """scikit-rf gets a pole for each of fdigen's inductors and capacitors."""
    peer = Peer()
    own_columns = "Cells alone", "Form", "Resonators", "Parts", "RMS", "s", "Poles"
    header("Part", "Points", *own_columns, *peer.columns)
    for name, points, result, seconds in fits:
        fit, alone = result.to_json()["fit"], PassiveFit(points).densest().response(points.omega)
        poles = fit["circuit"].count("L") + fit["circuit"].count("C")
        size = "Y" if fit["form"] == "admittance" else "Z", fit["resonators"], len(fit["values"])
        own = percent(points.rms(alone)), *size, default_rms(result), f"{seconds:.2f}", poles
        row(name, len(points), *own, *peer.cells(points, poles))
    peer.summary()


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


def main(folder, tables):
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
    if "networks" in tables:
        networks(spectra)
    if "circuits" in tables:
        circuits(spectra)
    if "steps" in tables:
        step_tests(logs)
    if "growth" in tables:
        growth()
    sys.exit("; ".join(misses) or None)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the peers warn of their own convergence
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(__file__).parents[1] / "examples"
    )
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        main(arguments.folder, arguments.tables)
