"""Plots like Figures 4, 6 and 7 of Wei, Chen, Wei and Zhang.

Usage: python paper_figures.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fdigen

BAND, N, K = (1e-3, 1e3), 10, 2
# The paper's cases 3 and 4 equal cases 1 and 2 here, so they are not drawn again.
CASES = {
    "1: wei1": ("wei1", "wei1"),
    "2: wei2": ("wei2", "wei2"),
    "5: poinot, oustaloup": ("poinot", "oustaloup"),
    "6: li": ("li", "li"),
    "7: sabatier": ("sabatier", "sabatier"),
}
EXACT = {"color": "#b4b9c0", "linewidth": 4}


def model(method, order, **options):
    k = K if method.startswith("wei") else 1
    return fdigen.design(fdigen.s**order, band=BAND, method=method, n=N, k=k, **options)


def epsilon_range(method, alpha):
    """The lower bound, Remark 2's special value and the upper bound, in dB."""
    nu = 0.5 - np.abs(alpha - 0.5)
    scale = 10 * nu * (K - nu) * np.log10(BAND[1] / BAND[0])
    if method == "wei3":
        return scale / (K * N + (K + nu) / 2), scale / (K * N), scale / (K * N - (K - nu) / 2)
    return scale / (K * N + nu), scale / (K * N - K + nu), scale / (K * N - K + nu)


def accepts(method, alpha, epsilon):
    try:
        model(method, -alpha, epsilon=epsilon)
    except fdigen.InputError:
        return False
    return True


def figure_4():
    figure, alpha, agrees = Figure((9, 3.6), layout="constrained"), np.linspace(0, 1, 101), True
    for axes, method in zip(figure.subplots(1, 2, sharey=True), ("wei3", "wei4"), strict=True):
        least, special, most = epsilon_range(method, alpha)
        axes.fill_between(alpha, least, most, alpha=0.3, label="admissible")
        axes.plot(alpha, special, "--", label="special value")
        axes.set(title=method, xlabel="α", ylabel="ε (dB)")
        axes.legend()
        tried = (0.999 * least[30], 1.001 * least[30], most[30], 1.001 * most[30])
        agrees &= [accepts(method, 0.3, e) for e in tried] == [False, True, True, False]
        print(f"Figure 4: {method} at alpha = 0.3 takes {least[30]:.4f} < eps <= {most[30]:.4f} dB")
    return figure, agrees


def figure_6():
    figure, omega, worst = Figure((10, 5), layout="constrained"), np.geomspace(*BAND, 200), 0
    magnitude, phase = figure.subplots(1, 2)

    def draw(response, **style):
        magnitude.plot(omega, 20 * np.log10(np.abs(response)), **style)
        phase.plot(omega, np.angle(response, deg=True), **style)

    for order in (tenth / 10 for tenth in range(-9, 10, 2)):
        exact = (1j * omega) ** order
        draw(exact, label="exact" if order == 0.1 else None, **EXACT)
        for index, (label, methods) in enumerate(CASES.items()):
            response = model(methods[order > 0], order).response(omega)
            draw(response, color=f"C{index}", linewidth=0.9, label=label if order == 0.1 else None)
            worst = max(worst, np.abs(20 * np.log10(np.abs(response / exact))).max())
    magnitude.set(xscale="log", xlabel="ω (rad/s)", ylabel="magnitude (dB)")
    phase.set(xscale="log", xlabel="ω (rad/s)", ylabel="phase (degrees)")
    magnitude.legend(fontsize="small", loc="upper center")
    figure.suptitle("s^α for α = ±0.1, ±0.3, ±0.5, ±0.7, ±0.9")
    print(f"Figure 6: the largest error drawn is {worst:.4f} dB; Table 2 has 2.6441")
    return figure, round(worst, 4) == 2.6441


def figure_7():
    figure, time, worst = Figure((9, 7), layout="constrained"), np.linspace(0, 10, 2001), 0
    panels = figure.subplots(3, 2, sharex=True)
    exact = (1 - np.cos(time), np.sin(time), np.cos(time))
    names = ("x = I^0.4 I^0.6 sin t", "y = D^0.4 I^0.4 sin t", "z = D^0.4 D^0.6 sin t")
    for (signal, error), wanted, name in zip(panels, exact, names, strict=True):
        signal.plot(time, wanted, label="exact", **EXACT)
        signal.set(title=name)
        error.set(title="error", ylim=(-0.02, 0.02))
    for label, (integrator, differentiator) in CASES.items():
        products = (
            model(integrator, -0.4) * model(integrator, -0.6),
            model(differentiator, 0.4) * model(integrator, -0.4),
            model(differentiator, 0.4) * model(differentiator, 0.6),
        )
        for (signal, error), product, wanted in zip(panels, products, exact, strict=True):
            if len(product.zeros) > len(product.poles):  # s times the rest
                found = (product / fdigen.Model([0], [], 1)).simulate(np.cos(time), time[1])
            else:
                found = product.simulate(np.sin(time), time[1])
            signal.plot(time, found, linewidth=0.9, label=label)
            error.plot(time, wanted - found, linewidth=0.9)
            if integrator.startswith("wei"):
                worst = max(worst, np.abs(wanted - found).max())
    for axes in panels[-1]:
        axes.set(xlabel="t (s)")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=6)
    print(f"Figure 7: the largest error of cases 1 and 2 is {worst:.1e}, from sampling sin t")
    return figure, worst < 1e-5


def main():
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out")
    folder.mkdir(parents=True, exist_ok=True)
    status = 0
    for number, make in ((4, figure_4), (6, figure_6), (7, figure_7)):
        figure, agrees = make()
        figure.savefig(folder / f"figure_{number}.png", dpi=100)
        if not agrees:
            print(f"Figure {number} does not agree with the paper")
            status = 1
    print(f"The plots are in {folder}")
    return status


if __name__ == "__main__":
    sys.exit(main())
