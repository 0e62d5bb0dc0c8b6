"""A battery monitor: one filter from five spectra, added to a table of open-circuit voltage.

    python examples/battery_monitor.py [FOLDER]

No instrument took the spectra. They are a formula with seeded noise, and examples/charge/ holds
the same files. The true cell of the drive is that formula, with Grünwald-Letnikov derivatives.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fdigen

CHARGES = (0.1, 0.3, 0.5, 0.7, 0.9)
COULOMBS, DT, SAMPLES = 2400.0, 0.1, 12_000
SERIES, FILM, LAYER, ORDER = 0.02, 0.004, 60.0, 0.75
LIMIT = 0.05  # of the error that the table has alone


def open_circuit(soc):
    return 3.3 + 0.8 * soc


def transfer(soc):
    """The resistance of the charge transfer, which rises steeply as the cell empties."""
    return 0.008 + 0.05 * np.exp(-soc / 0.2)


def write_spectra(folder):
    random, hertz = np.random.default_rng(0), np.geomspace(2e3, 2e-3, 43)
    s = 2j * np.pi * hertz
    for soc in CHARGES:
        z = SERIES + 2e-7 * s + FILM / (1 + (1e-3 * s) ** 0.8) + 0.8 / COULOMBS / s
        z += 1 / (1 / transfer(soc) + LAYER * s**ORDER)
        z *= 1 + random.normal(0, 2e-3, (len(s), 2)) @ [1, 1j]
        path, header = folder / f"cell-{100 * soc:.0f}.csv", "Frequency (Hz),Z' (ohm),Z'' (ohm)"
        np.savetxt(path, np.c_[hertz, z.real, z.imag], "%.6g", ",", header=header, comments="")
        yield path


def drive():
    """Mostly discharging, with pauses and a little braking."""
    levels = np.random.default_rng(1).choice([-4.0, -3.0, -1.5, 0.0, 1.5], SAMPLES // 150)
    current = levels.repeat(150)
    return current, 0.9 + np.cumsum(current) * DT / COULOMBS


def true_voltage(current, soc):
    """LAYER * D^ORDER v + v / transfer = current, solved sample by sample over the whole past."""
    memory = np.cumprod(np.append(1, 1 - (ORDER + 1) / np.arange(1, SAMPLES))) * LAYER / DT**ORDER
    backwards, arc = memory[::-1].copy(), np.zeros(SAMPLES)
    for k in range(SAMPLES):
        past = backwards[SAMPLES - 1 - k : -1] @ arc[:k]
        arc[k] = (current[k] - past) / (memory[0] + 1 / transfer(soc[k]))
    return open_circuit(soc) + (SERIES + FILM) * current + arc


def monitored(folder, current, soc):
    """What the firmware does at each sample."""
    cell = fdigen.load_c(folder)
    for amperes, charge in zip(current, soc, strict=True):
        cell.set(soc=charge)
        yield open_circuit(charge) + cell.step(amperes)


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    fit = fdigen.fit(list(write_spectra(folder)), folder / "cell", variable="soc", at=CHARGES)
    code = fdigen.c(folder / "cell", folder / "bms", name="bms", dt=DT, sampling="held")
    print(f"{fit.system}, {fit.facts['rms']:.2%} RMS; {code.to_json()['range']['summary']}")
    current, soc = drive()
    true = true_voltage(current, soc)
    models = {
        "the table alone": open_circuit(soc),
        "with the C at half charge": open_circuit(soc)
        + fdigen.load_c(folder / "bms").process(current),
        "with the C": np.fromiter(monitored(folder / "bms", current, soc), float),
    }
    figure, time = Figure(figsize=(7.5, 5.5), layout="constrained"), DT * np.arange(SAMPLES)
    above, below = figure.subplots(2, sharex=True)
    above.plot(time, true, color="#b4b9c0", linewidth=4, label="true")
    errors = {}
    for label, volts in models.items():
        errors[label] = np.sqrt(np.mean((volts - true) ** 2))
        print(f"{label:26} {1e3 * errors[label]:5.1f} mV RMS")
        above.plot(time, volts, linewidth=1, label=label)
        below.plot(time, 1e3 * (volts - true), linewidth=1)
    above.set(title=f"From a charge of 0.9 to {soc[-1]:.2f}", ylabel="voltage (V)")
    below.set(xlabel="time (s)", ylabel="error (mV)")
    above.legend()
    figure.savefig(folder / "drive.png")
    is_close = errors["with the C"] <= LIMIT * errors["the table alone"]
    return fit.passed and code.passed and is_close


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1] if len(sys.argv) > 1 else "out/battery_monitor")))
