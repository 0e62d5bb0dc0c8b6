"""Shared poles beside fixed filters, and shared cells. See docs/benchmarks/varying.md."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fdigen

SMALL = {"band": (0.1, 300), "dt": 1e-3}
ORDERS = {"a": (0.1, 0.9)}
FAMILIES = [
    ("s^-a", ORDERS, SMALL),
    ("s^-a", ORDERS, {}),
    ("s^a", {"a": (-0.5, 0.5)}, {"band": ("20Hz", "5kHz"), "dt": "48kHz"}),
    ("1/(1 + (T s)^0.8)", {"T": (0.01, 10)}, {"band": (0.01, 300), "dt": 1e-3}),
    (
        "2 + 1/s^lam + 0.5 s^mu",
        {"lam": (0.7, 1.1), "mu": (0.4, 0.8)},
        {"band": (0.01, 30), "dt": 1e-3, "limits": (-10, 10)},
    ),
]
MOST_STATES, MOST_BYTES, MOST_COST = 8, 1000, 1.2
NOISE = 2e-3  # on each part of the impedance
MOST_NOISES, MOST_SECONDS = 1.5, 5.0


def designs(folder: Path) -> bool:
    print("| System | Range | States | Tables, bytes | dB | deg | CPU-seconds |")
    sizes = []
    for text, vary, options in FAMILIES:
        start = time.process_time()
        found = fdigen.c(text, folder / "c", vary=vary, verify=False, **options).to_json()["range"]
        sizes.append((found["states"], found["table_bytes"]))
        errors = f"{max(found['error_db']):.3f} | {max(found['error_deg']):.2f}"
        seconds = time.process_time() - start
        print(f"| `{text}` | {vary} | {sizes[-1][0]} | {sizes[-1][1]} | {errors} | {seconds:.1f} |")
    return sizes[0][0] <= MOST_STATES and sizes[0][1] <= MOST_BYTES


def costs(folder: Path) -> bool:
    def instructions(text: str, **options: object) -> tuple[float, int]:
        built = fdigen.c(text, folder / "cost", verify=False, **SMALL, **options).to_json()
        result = fdigen.run_hil(folder / "cost", target="cortex-m4", samples=200)
        assert result.passed, result
        return result.facts["instructions_per_sample"], built["design"]["models"]["c"]["order"]

    print("\n| Type | Order | Varying | Fixed | Ratio |")
    ratios = []
    for number_type in ("float", "q31"):
        varying, order = instructions("s^-a", vary=ORDERS, type=number_type)
        fixed, fixed_order = instructions("s^-0.5", n=order, type=number_type)
        assert order == fixed_order
        ratios.append(varying / fixed)
        print(f"| {number_type} | {order} | {varying:.1f} | {fixed:.1f} | {ratios[-1]:.2f} |")
    return max(ratios) <= MOST_COST


def cell(soc: float, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    hertz = np.geomspace(3e3, 2e-3, 50)
    s, transfer = 2j * np.pi * hertz, 0.006 + 0.05 * np.exp(-soc / 0.15)
    arcs = 1 / (1 / 0.004 + 0.6 * s**0.8) + 1 / (1 / transfer + 6 * s**0.75)
    z = 0.02 + 2e-7 * s + arcs + 0.002 / s**0.55 + 1 / (1e4 * s)
    return hertz, z * (1 + random.normal(0, NOISE, (len(s), 2)) @ [1, 1j])


def spectra() -> bool:
    print("\n| Spectra | Cells | Worst, in noises | Left out, worst inside | CPU-seconds |")
    is_met, random = True, np.random.default_rng(0)
    for count in (5, 15):
        charges, start = np.linspace(0.1, 0.9, count), time.process_time()
        fit = fdigen.fit([cell(soc, random) for soc in charges], variable="soc", at=charges, n=10)
        seconds, rows = time.process_time() - start, fit.facts["spectra"]
        worst = max(row["rms"] for row in rows) / (NOISE * 2**0.5)
        left_out = max(row["left_out_rms"] for row in rows[1:-1])
        print(f"| {count} | 10 | {worst:.2f} | {left_out:.2%} | {seconds:.1f} |")
        is_met &= worst <= MOST_NOISES and seconds <= MOST_SECONDS
    return is_met


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not all([designs(Path(scratch)), costs(Path(scratch)), spectra()]))
