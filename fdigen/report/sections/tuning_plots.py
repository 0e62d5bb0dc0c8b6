"""The pictures of a tuned loop."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.control.loop import Step
from fdigen.control.tuning.tuned import ClosedLoop, LoopResponse, Tuned
from fdigen.report.result import Curve, Plot

_OFF = 0.3  # how far a plant's gain and dead time are taken to be from the model's
_TITLES: dict[Step, str] = {"setpoint": "Set-point step", "load": "Load step"}
_NYQUIST_RADIUS, _NYQUIST_TURNS = 2.0, 3
_MOST_CURVES = 5  # of rivals in one plot; more could not be told apart


def other_loops(tuned: Tuned) -> dict[str, ClosedLoop]:
    """The same controller on the rivals or, with none, on plants that differ from the model."""
    if tuned.rivals:
        return dict(sorted(tuned.rivals.items(), key=lambda e: -e[1].margins.max_sensitivity))
    plant, plants = tuned.problem.plant, {}
    for change in (-_OFF, _OFF):
        plants[f"gain {change:+.0%}"] = replace(plant, system=plant.system * (1 + change))
    for change in (-_OFF, _OFF) if plant.delay else ():
        plants[f"dead time {change:+.0%}"] = replace(plant, delay=plant.delay * (1 + change))
    return {name: tuned.on(each) for name, each in plants.items()}


def plots(both: Mapping[str, Tuned], others: Mapping[str, ClosedLoop]) -> list[Plot]:
    tuned = next(iter(both.values()))
    shown = dict(list(others.items())[:_MOST_CURVES])
    own = "best plant" if tuned.rivals else "as modelled"
    which = "the least robust rivals" if tuned.rivals else f"plant {_OFF:.0%} off"
    pictures: dict[str, list[Plot]] = {"output": [], "drive": [], "robustness": []}
    for step, title in _TITLES.items():
        outputs = {name: getattr(each, step) for name, each in both.items()}
        times = _times(getattr(tuned, step), tuned)
        pictures["output"].append(_plot(title, "Output", times, outputs))
        # With no filter on the derivative, the drive starts with an impulse.
        with suppress(InputError):
            drives = {name: each.stepped.drive(step) for name, each in both.items()}
            pictures["drive"].append(_plot(f"{title}: the drive", "Drive", times, drives))
        outputs = {own: getattr(tuned, step)}
        outputs |= {name: loop.output(step) for name, loop in shown.items() if loop.margins.stable}
        pictures["robustness"].append(_plot(f"{title}, {which}", "Output", times, outputs))
    curves = {name: _nyquist_curve(name, each.closed, each) for name, each in both.items()}
    nyquist = [_nyquist("Nyquist curve", [*curves.values()], tuned.margins.max_sensitivity)]
    if tuned.rivals:
        rivals = [_nyquist_curve(name, loop, tuned) for name, loop in shown.items()]
        nyquist.append(_nyquist(f"Nyquist curves, {which}", rivals, tuned.worst_ms))
    return [*chain(*pictures.values()), *nyquist]


def _plot(title: str, label: str, times: Reals, responses: Mapping[str, LoopResponse]) -> Plot:
    curves = [Curve(name, times, each.at(times)) for name, each in responses.items()]
    return Plot(title, "Time (s)", label, curves)


def _times(response: LoopResponse, tuned: Tuned) -> Reals:
    """Until the response has settled, but a slow tail must not hide the start."""
    slowest = min(tuned.loop.margins.crossovers, default=tuned.band[1] / 10)
    corner = min([slowest, *tuned.controller.corners[:1]])
    end = np.clip(1.5 * response.figures.settling_time, 8 / slowest, 30 / corner)
    return np.linspace(0, end, 1201)


def _nyquist_curve(name: str, loop: ClosedLoop, tuned: Tuned) -> Curve:
    # A few turns show what a dead time does, and more would only blot the picture.
    delay, omega = tuned.loop.plant.delay, loop.curve.omega
    last_turn = _NYQUIST_TURNS * 2 * np.pi / delay if delay else np.inf
    highest = min(30 * tuned.band[1], last_turn, omega[-1])
    gain = loop.gain(np.union1d(np.geomspace(tuned.band[0], highest, 1500), omega[omega < highest]))
    gain = np.where(np.abs(gain) <= _NYQUIST_RADIUS, gain, np.nan)
    return Curve(name, gain.real, gain.imag)


def _nyquist(title: str, curves: list[Curve], ms: float) -> Plot:
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 181)) / ms - 1
    marks = [Curve(f"Ms = {ms:.3g}", circle.real, circle.imag), Curve("−1", [-1], [0], points=True)]
    return Plot(title, "Real part of L", "Imaginary part of L", curves + marks, equal_axes=True)
