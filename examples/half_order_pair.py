"""The paper's Table 5 with a complementary pair of half integrators: every error is zero.

No rational function squares to 1/s, so one half-order model used twice misses. Two different
models can multiply to exactly 1/s.

Usage: python half_order_pair.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np

import fdigen

DT = 1e-3
TIME = DT * np.arange(10_001)
DERIVATIVE = fdigen.Model([0], [], 1)


def response_to_sine(model):
    if len(model.zeros) > len(model.poles):
        return (model / DERIVATIVE).simulate(np.cos(TIME), DT)
    return model.simulate(np.sin(TIME), DT)


def errors(first, second):
    """The largest error and the 2-norm of x, y and z. Each differentiator is a reciprocal."""
    products = (first * second, first / first, 1 / (first * second))
    exact = (1 - np.cos(TIME), np.sin(TIME), np.cos(TIME))
    misses = (wanted - response_to_sine(p) for p, wanted in zip(products, exact, strict=True))
    return [norm for miss in misses for norm in (np.abs(miss).max(), np.linalg.norm(miss))]


def main():
    columns = (f"{norm} {signal}" for signal in "xyz" for norm in ("max", "2-norm"))
    lines, status = [" " * 24 + "".join(f"{column:>10}" for column in columns)], 0
    for method, k in (("wei1", 2), ("wei2", 2), ("minimax", 1)):
        first, second = fdigen.complementary_pair(0.5, band=(1e-3, 1e3), method=method, n=10, k=k)
        rows = {"one model twice": errors(first, first), "the pair": errors(first, second)}
        for label, row in rows.items():
            lines.append(f"{method:8}{label:16}" + "".join(f"{value:10.4f}" for value in row))
        status |= max(rows["the pair"]) >= 0.5e-4
    text = "\n".join(lines)
    print(text)
    if len(sys.argv) > 1:
        Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
        Path(sys.argv[1], "half_order_pair.txt").write_text(text + "\n", encoding="utf-8")
    return int(status)


if __name__ == "__main__":
    sys.exit(main())
