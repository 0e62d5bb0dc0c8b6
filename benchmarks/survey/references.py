"""What each file holds, by a peer's reader or by columns that were picked after reading the file.

Each returns a spectrum's frequencies and impedances, or a log's times, inputs and outputs. Columns
count from 1. Nothing here comes from fdigen.
"""

import json
import re

import numpy as np


def _number(cell):
    try:
        return float(cell)
    except (TypeError, ValueError):
        return np.nan


def _columns(path, *numbers):
    """The rows in which all these columns hold numbers."""
    if path.suffix == ".xlsx":
        import openpyxl

        rows = list(openpyxl.load_workbook(path).worksheets[0].iter_rows(values_only=True))
    else:
        lines = path.read_text("latin-1").splitlines()
        separator = next((mark for mark in "\t;," if mark in lines[len(lines) // 2]), None)
        rows = [line.split(separator) for line in lines]
    places = [int(number) - 1 for number in numbers]
    values = np.array([[_number(row[p]) for p in places] for row in rows if len(row) > max(places)])
    return values[np.isfinite(values).all(axis=1)].T


def cartesian(path, frequency, real, imaginary, ohms=1):
    hertz, first, second = _columns(path, frequency, real, imaginary)
    return hertz, float(ohms) * (first + 1j * second)


def polar(path, *columns):
    hertz, size, degrees = _columns(path, *columns)
    return hertz, size * np.exp(1j * np.radians(degrees))


def ec_lab(path):
    hertz, negated = cartesian(path, 1, 2, 3)
    return hertz[hertz > 0], negated.conj()[hertz > 0]


def reflection(path, unit):
    hertz, s11 = polar(path, 1, 2, 3)
    return float(unit) * hertz, 50 * (1 + s11) / (1 - s11)


def scikit_rf(path):
    import skrf

    network = skrf.Network(str(path))
    return network.f, network.z[:, 0, 0] if network.nports == 1 else network.a[:, 0, 1]


def pyimpspec(path, label=""):
    from pyimpspec import parse_data

    sweep = next(each for each in parse_data(str(path)) if label in each.get_label())
    return sweep.get_frequencies(), sweep.get_impedances()


def palmsens(path):
    """From the magnitude and the phase, where fdigen takes the two parts."""
    session = json.loads(path.read_text("utf-16").strip("\ufeff"))
    arrays = session["measurements"][-1]["dataset"]["values"]
    values = {a["description"]: np.array([x["v"] for x in a["datavalues"]]) for a in arrays}
    return values["Frequency"], values["Z"] * np.exp(-1j * np.radians(values["Phase"]))


def zahner(path):
    from zahner_analysis.file_import.ism_import import IsmImport

    sweep = IsmImport(str(path))
    return sweep.getFrequencyArray(), sweep.getComplexImpedanceArray()


def log(path, time, drive, output, seconds=1):
    """Column 0 is the number of the row."""
    if time == "0":
        signals = _columns(path, drive, output)
        return np.arange(signals.shape[1]), *signals
    times, *signals = _columns(path, time, drive, output)
    return (times - times[0]) * float(seconds), *signals


def matlab(path, struct, *fields):
    from scipy.io import loadmat

    record = loadmat(path)[struct][0, 0]
    return tuple(record[field].ravel() for field in fields)


def calibration(path):
    rows = [line.split() for line in path.read_text().splitlines()]
    changes = [(float(row[1]), float(row[2])) for row in rows if row[:1] == ["pwm:"]]
    times, degrees = np.array([row for row in rows if len(row) == 2], dtype=float).T
    drive = np.zeros(len(times))
    for when, level in changes:
        drive[times > when - 0.01] = level
    return times - times[0], drive, degrees


def statistics(path, heater, first, last):
    text = "\n".join(path.read_text().split("\n")[int(first) - 1 : int(last)])
    found = re.findall(rf"^Stats (\S+): .* {heater}: target=\S+ temp=(\S+) pwm=(\S+)", text, re.M)
    times, degrees, drive = np.array(found, dtype=float).T
    return times - times[0], drive, degrees
