"""The solver in numpy, for a machine with no compiler and for trial runs.

It takes the steps of `digital/solver/` with the same weights, but on whole arrays, since the
program's interpreter would take milliseconds for each. A test holds the two together.
"""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fdigen.approx.integrators import CORRECTIONS, IMPLICIT, Scheme
from fdigen.base.arrays import Reals
from fdigen.digital.solver.corrector import MOST_ITERATIONS, NUDGE, SETTLED, TINY
from fdigen.system.equations.formula import TIME, Formula
from fdigen.system.equations.model import Equations

_OPERATIONS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "negate": operator.neg,
    "abs": abs,
    "min": min,
    "max": max,
    "sign": lambda value: float((value > 0) - (value < 0)),
}
_Values = dict[str, Any]


class ArraySolver:
    def __init__(self, equations: Equations, scheme: Scheme) -> None:
        self._equations, self._scheme, states = equations, scheme, equations.states
        self._definitions = [(n, _closure(each)) for n, each in equations.definitions.items()]
        self._formulas = [_closure(state.rate) for state in states]
        self._values: _Values = dict(equations.parameters)
        self._names = equations.names
        self._higher = np.flatnonzero([state.order > 1 for state in states])
        # A row for the last stage of each state, and then one for each plain integral before it.
        orders = [*(state.stages[-1] for state in states), *[1.0] * len(self._higher)]
        count = max(len(each.decays) for each in scheme.weights.values())
        table = np.array([scheme.weights[order].padded(count).numbers() for order in orders])
        self._now, self._last, self._first = table[:, :3].T
        self._decays, self._gains, self._first_gains = np.hsplit(table[:, 3:], 3)
        self._gain = self._now[: len(states)].copy()
        self._gain[self._higher] *= self._now[len(states) :]

    def start(self, inputs: Reals, /) -> Reals:
        states, constants = self._equations.states, self._equations.values({})
        self._x = self._initial = np.array([state.initial.at(constants) for state in states])
        self._slopes = np.array([states[index].slope.at(constants) for index in self._higher])
        self._steps = 0
        self._values.update(zip(self._equations.inputs, inputs.tolist(), strict=True), t=0.0)
        self._rate = self._earlier = self._rates(self._x)
        fed = self._fed(np.zeros(len(self._higher)))
        self._known, self._modes = self._first * fed, self._first_gains * fed[:, None]
        return self._x

    def process(self, inputs: Reals, /) -> Reals:
        states = np.full((len(inputs), len(self._x)), np.nan)
        with np.errstate(all="ignore"):
            for index, row in enumerate(inputs.tolist()):
                self._values.update(zip(self._equations.inputs, row, strict=True))
                self._advance()
                states[index] = self._x
                if not math.isfinite(sum(self._x.tolist())):
                    break
        return states

    def _advance(self) -> None:
        count, higher = len(self._x), self._higher
        self._steps += 1
        time = self._values[TIME] = self._steps * self._scheme.dt
        base, inner = self._initial + self._known[:count], self._known[count:]
        if len(higher):
            base[higher] += self._slopes * time + self._now[higher] * inner
        if self._scheme.solver == IMPLICIT:
            self._newton(base)
        else:
            rate, self._earlier = 2 * self._rate - self._earlier, self._rate
            for _ in range(1 + CORRECTIONS[self._scheme.solver]):
                self._x = base + self._gain * rate
                rate = self._rates(self._x)
            self._rate = rate
        fed = (
            self._fed(inner + self._now[count:] * self._rate[higher]) if len(higher) else self._rate
        )
        self._known = self._last * fed + self._modes.sum(axis=1)
        self._modes += self._gains * fed[:, None] - self._decays * self._modes

    def _fed(self, inner: Reals) -> Reals:
        """What each row integrates."""
        fed = np.append(self._rate, self._rate[self._higher])
        fed[self._higher] = inner
        return fed

    def _newton(self, base: Reals) -> None:
        x, scale, identity = self._x, np.abs(self._x) + TINY, np.eye(len(base))
        for _ in range(MOST_ITERATIONS):
            rate = self._rates(x)
            residual = base + self._gain * rate - x
            nudges = NUDGE[64] * (np.abs(x) + np.abs(residual)) + TINY
            falls = rate - np.array([self._rates(moved) for moved in x + identity * nudges])
            try:
                change = np.linalg.solve(
                    identity + self._gain[:, None] * falls.T / nudges, residual
                )
            except np.linalg.LinAlgError:
                change = np.full(len(x), np.nan)
            x = x + change
            if not np.any(np.abs(change) >= SETTLED[64] * (np.abs(x) + scale)):
                break
        self._x, self._rate = x, self._rates(x)

    def _rates(self, x: Reals) -> Reals:
        values = self._values
        values.update(zip(self._names, x.tolist(), strict=True))
        try:
            for name, formula in self._definitions:
                values[name] = formula(values)
            return np.array([formula(values) for formula in self._formulas])
        except (ArithmeticError, ValueError):
            # Python raises where C goes on with an infinity, which may yet drop out.
            values = self._equations.values(values)
            return np.array([state.rate.at(values) for state in self._equations.states])


def _closure(formula: Formula) -> Callable[[Mapping[str, float]], float]:
    """On Python's own numbers, which are several times quicker than numpy's one at a time."""
    if formula.name:
        return operator.itemgetter(formula.name)
    if not formula.operands:
        value = formula.value
        return lambda _: value
    operation = _OPERATIONS.get(formula.operation) or getattr(math, formula.operation)
    first, *others = map(_closure, formula.operands)
    if not others:
        return lambda values: operation(first(values))
    (second,) = others
    return lambda values: operation(first(values), second(values))
