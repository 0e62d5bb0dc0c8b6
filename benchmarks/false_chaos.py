"""Which models of the integrator make Chen's system oscillate where it does not, and their defect.

Its outer equilibria are stable below an order of 0.82436. Each model runs from seeded starts near
(-9, -5, 14), and a run counts as oscillating if it still swings between t = 50 and 100.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fdigen.approx.integrators import IMPLICIT, Integrators, Scheme, modes_of, step_weights
from fdigen.checks.equations.defect import residuals
from fdigen.options.design import DesignOptions
from fdigen.rational.model import Model
from fdigen.system.equations.drive import Drive
from fdigen.system.equations.reading import read_equations
from fdigen.targets.solver.compiled import tabled_solver
from fdigen.targets.solver.running import run

ORDERS = (0.75, 0.81, 0.83)
MODELS = (
    *("8 modes", "16 modes", "24 modes", "Charef, 2 dB"),
    *("Grünwald-Letnikov, 20 taps", "Grünwald-Letnikov, 256 taps"),
)
DT, STEPS = 5e-3, 20_000
SWING = 5.0
CHEN = (Path(__file__).parents[1] / "examples/chen.fde").read_text()
CHEN = CHEN.replace("x(0) = -9; y(0) = -5; z(0) = 14", "x(0) = x0; y(0) = y0; z(0) = z0")
CHEN += "x0 = 0; y0 = 0; z0 = 0"


@dataclass(frozen=True)
class Outcome:
    oscillating: int
    defects: list[float]


def charef(order: float, ripple_db: float = 2.0, low: float = 0.01, high: float = 100.0) -> Model:
    """Alternating poles and zeros, within the ripple of (s + low)^-order up to `high`."""
    to_zero, to_pole = 10 ** (ripple_db / 10 / (1 - order)), 10 ** (ripple_db / 10 / order)
    first = low * to_pole**0.5
    count = int(np.log(high / first) / np.log(to_zero * to_pole)) + 1
    poles = first * (to_zero * to_pole) ** np.arange(count + 1)
    zeros = to_zero * poles[:-1]
    return Model(-zeros, -poles, low**-order * poles.prod() / zeros.prod())


def grunwald_letnikov(order: float, starts: np.ndarray, taps: int) -> np.ndarray:
    """As published hardware has it: explicit, on the states themselves, with a short memory."""
    weights = np.cumprod(1 - (1 + order) / np.arange(1, taps + 1))[::-1]
    history = np.zeros((taps + STEPS, starts.size))
    history[taps - 1] = starts.T.ravel()
    for step in range(STEPS):
        x, y, z = history[taps - 1 + step].reshape(3, -1)
        rates = np.concatenate([35 * (y - x), -7 * x - x * z + 28 * y, x * y - 3 * z])
        history[taps + step] = DT**order * rates - weights @ history[step : taps + step]
    return history[taps - 1 :].reshape(STEPS + 1, 3, -1).transpose(2, 0, 1)


def scheme_of(model: str, order: float) -> Scheme:
    if model.startswith("Charef"):
        modes = modes_of(charef(order))
        return Scheme(DT, STEPS, IMPLICIT, {order: modes}, {order: step_weights(modes, DT)})
    options = DesignOptions(n=int(model.split()[0]))
    return Integrators((order,), options).scheme(DT, STEPS, IMPLICIT, 0)


def outcome(model: str, order: float, starts: int = 20) -> Outcome:
    points = np.array([-9, -5, 14]) + 0.1 * np.random.default_rng(1).standard_normal((starts, 3))
    chen = read_equations(CHEN, "chen.fde", {"q": order})
    each = [
        replace(chen, parameters={**chen.parameters, "x0": x, "y0": y, "z0": z})
        for x, y, z in points.tolist()
    ]
    if model.endswith("taps"):
        runs = list(grunwald_letnikov(order, points, int(model.split()[-2])))
    else:
        scheme = scheme_of(model, order)
        runs = [run(tabled_solver(one, scheme), Drive(()), DT, STEPS).states for one in each]
    return Outcome(
        sum(bool(np.ptp(states[STEPS // 2 :, 0]) > SWING) for states in runs),
        [
            float(residuals(one, DT, states, np.empty((STEPS + 1, 0))).defect.max())
            for one, states in zip(each, runs, strict=True)
        ],
    )


def main() -> None:
    print("| Model | " + " | ".join(f"Order {order}" for order in ORDERS) + " | Defect |")
    for model in MODELS:
        rows = [outcome(model, order) for order in ORDERS]
        defects = [defect for row in rows for defect in row.defects]
        counts = " | ".join(str(row.oscillating) for row in rows)
        print(f"| {model} | {counts} | {min(defects):.1g} to {max(defects):.1g} |")


if __name__ == "__main__":
    main()
