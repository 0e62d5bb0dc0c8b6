"""Fits the values of a named circuit, with no starting values.

Thousands of starts are drawn at the sizes and time constants of the data. The best few dozen
descend together, as one array, and later rounds redraw one part of the best circuit so far.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.optimize import least_squares

from fdigen.base.arrays import Reals
from fdigen.base.errors import InputError
from fdigen.identify.spectra.spectrum import Spectrum
from fdigen.identify.uncertainty import Estimate, covariance
from fdigen.numerics.least_squares import descend_together
from fdigen.system.readers.outline import Node, Outline, Slot, Wiring, slots

MOST_VALUES = 40

_SEARCH_POINTS = 60
_DRAWN, _DESCENDING = 1500, 32
_ROUNDS = 8
_ROUNDS_WITHOUT_GAIN = 2
_REACH = 1e6  # an element this far from the data's sizes is a wire or a gap
_SMALLEST_EXPONENT = 0.01


class CircuitFit:
    """The unknowns are the exponents, and the logarithms of the other free values' sizes."""

    def __init__(self, outline: Outline, spectrum: Spectrum, start: Sequence[float | None]) -> None:
        """`start` has a value or None for each parameter. A negative one stays negative."""
        self._outline, self._spectrum, self._start = outline, spectrum, start
        self._few = spectrum.thinned(_SEARCH_POINTS)
        parameters = outline.parameters
        self._free = [i for i, parameter in enumerate(parameters) if not parameter.fixed]
        if not 0 < len(self._free) <= min(MOST_VALUES, 2 * len(spectrum) - 1):
            raise InputError(
                f"the circuit has {len(self._free)} free values, and a fit to {len(spectrum)} "
                f"points takes from 1 to {min(MOST_VALUES, 2 * len(spectrum) - 1)}; "
                "change `circuit`"
            )
        self._is_exponent = np.array([parameters[i].is_exponent for i in self._free])
        self._signs = np.array([math.copysign(1, start[i] or 1) for i in self._free])
        self._random = np.random.default_rng(0)
        with np.errstate(divide="ignore"):  # a value to the power 1/n has no bound as n falls to 0
            self._low, self._high = self._bounds()

    def estimates(self) -> list[Estimate]:
        """Every parameter of the circuit, in its order."""
        x = self._polished(self._searched())
        residual = self._residual(x[None])[0]
        steps = 1e-4 * np.eye(len(x))
        jacobian = (self._residual(x + steps) - self._residual(x - steps)).T / 2e-4
        spread = np.sqrt(np.diag(covariance(jacobian, residual)).clip(min=0))
        values = [float(np.ravel(value)[0]) for value in self._values(x[None])]
        errors = np.zeros(len(values))
        errors[self._free] = spread * np.where(self._is_exponent, 1, np.exp(x))
        at_bound = np.zeros(len(values), dtype=bool)
        at_bound[self._free] = np.minimum(x - self._low, self._high - x) < 1e-4
        rows = zip(
            self._outline.parameters, values, errors.tolist(), at_bound.tolist(), strict=True
        )
        return [
            Estimate(p.name, v, e, p.unit.text, at_bound=b, held=p.fixed) for p, v, e, b in rows
        ]

    def _searched(self) -> Reals:
        best, cost = self._descended(self._draw(_DRAWN))
        idle = 0
        for _ in range(_ROUNDS):
            tried, tried_cost = self._descended(
                np.vstack([self._varied(best), self._draw(_DRAWN // 4)])
            )
            idle = 0 if tried_cost < 0.999 * cost - 1e-14 else idle + 1
            if tried_cost < cost:
                best, cost = tried, tried_cost
            if idle == _ROUNDS_WITHOUT_GAIN:
                break
        return best

    def _polished(self, searched: Reals) -> Reals:
        """On every point. The user's start wins a tie, since it says which arc is which."""
        starts = [self._fastest_first(searched)]
        given = np.array([self._start[i] or math.nan for i in self._free])
        if np.isfinite(given).any():
            starts.insert(0, np.where(np.isfinite(given), self._unknowns(given), searched))
        results = [
            least_squares(
                lambda x: self._residual(x[None])[0],
                start.clip(self._low, self._high),
                bounds=(self._low, self._high),
                ftol=1e-10,
                gtol=1e-14,
                max_nfev=200,
            )
            for start in starts
        ]
        least = min(result.cost for result in results)
        return next(result.x for result in results if result.cost <= 1.001 * least + 1e-18)

    def _descended(self, candidates: Reals) -> tuple[Reals, float]:
        """The best end of descents from some of the candidates, with its cost."""
        costs = np.sum(self._log_residual(candidates) ** 2, axis=1)
        # The nearest starts tend to share a valley, so half are taken at random from the next.
        ranked = np.argsort(costs)[: len(costs) // 3]
        others = self._random.permutation(ranked[_DESCENDING // 2 :])
        x = candidates[np.append(ranked[: _DESCENDING // 2], others[: _DESCENDING // 2])]
        x = descend_together(self._log_residual, x, self._low, self._high)
        # The last word goes to the error that is reported.
        costs = np.sum(self._residual(x, self._few) ** 2, axis=1)
        return x[np.argmin(costs)], float(costs.min())

    def _draw(self, count: int) -> Reals:
        omega, sizes = self._few.omega, np.abs(self._few.impedance)
        values: dict[str, Reals] = {}

        def scales() -> tuple[Reals, Reals]:
            at = self._random.uniform(math.log(omega[0] / 3), math.log(omega[-1] * 3), count)
            size = np.exp(np.interp(at, np.log(omega), np.log(sizes)))
            return size * 10 ** self._random.uniform(-1.3, 0.3, count), np.exp(-at)

        def fill(node: Node, ohms: Reals, seconds: Reals) -> None:
            """Parts in parallel share their scales, so that they make an arc there."""
            if isinstance(node, Wiring):
                for place, part in enumerate(node.parts):
                    fill(part, *(scales() if node.in_series and place else (ohms, seconds)))
                return
            exponent = self._random.uniform(0.45, 1, count)
            for inner in node.subcircuits.values():
                if isinstance(inner, Slot | Wiring):
                    fill(inner, *scales())
            for parameter in node.parameters:
                values[parameter.name] = parameter.typical(ohms, seconds, exponent) + 0 * ohms

        fill(self._outline.root, *scales())
        drawn = np.array([values[self._outline.parameters[i].name] for i in self._free]).T
        return self._unknowns(drawn).clip(self._low, self._high)

    def _varied(self, best: Reals) -> Reals:
        """Copies of `best`, each with one or two of its parts drawn afresh."""
        parts = [self._columns_of(node) for node in _nodes(self._outline.root)]
        masks = np.array([np.isin(np.arange(len(best)), columns) for columns in parts])
        first, second = self._random.integers(len(masks), size=(2, _DRAWN // 8))
        return np.where(masks[first] | masks[second], self._draw(_DRAWN // 8), best)

    def _fastest_first(self, x: Reals) -> Reals:
        """Like parts can swap their values. By custom, the first is the arc at high frequency."""
        x, omega = x.copy(), np.geomspace(self._few.omega[0] / 1e3, self._few.omega[-1] * 1e3, 200)

        def peak_of_arc(node: Node) -> int:
            values = dict(zip(self._outline.parameters, self._values(x[None]), strict=True))
            alone = Outline("", node)
            return int(np.argmin(alone.at([values[p] for p in alone.parameters], 1j * omega).imag))

        for group in _nodes(self._outline.root):
            parts = group.parts if isinstance(group, Wiring) else ()
            for form in dict.fromkeys(map(_form, parts)):
                alike = [part for part in parts if _form(part) == form]
                ordered = sorted(alike, key=peak_of_arc, reverse=True)
                old, new = ([c for p in ps for c in self._columns_of(p)] for ps in (alike, ordered))
                if np.array_equal(self._signs[old], self._signs[new]):
                    x[old] = x[new]
        return x

    def _columns_of(self, node: Node) -> list[int]:
        inside = {parameter.name for slot in slots(node) for parameter in slot.parameters}
        return [c for c, i in enumerate(self._free) if self._outline.parameters[i].name in inside]

    def _bounds(self) -> tuple[Reals, Reals]:
        sizes, (slow, fast) = np.abs(self._spectrum.impedance), self._spectrum.band
        corners = np.meshgrid([sizes.min(), sizes.max()], [1 / fast, 1 / slow], [0.0, 1.0])
        bounds = []
        for i, sign in zip(self._free, self._signs, strict=True):
            parameter = self._outline.parameters[i]
            typical = np.asarray(parameter.typical(*corners))
            low, high = typical.min() / _REACH, typical.max() * _REACH
            if parameter.is_exponent:
                low, high = _SMALLEST_EXPONENT, 1.0
            least, most = sorted(sign * limit for limit in parameter.limits)
            if not max(low, least) < min(high, most):
                raise InputError(
                    f"the limits of {parameter.name} in `circuit` leave it no value near these "
                    "data; widen them, or mark it as fixed"
                )
            bounds.append((max(low, least), min(high, most)))
        low, high = self._unknowns(np.array(bounds).T)
        return low, high

    def _unknowns(self, values: Reals) -> Reals:
        return np.where(self._is_exponent, values, np.log(np.abs(values)))

    def _values(self, x: Reals) -> list[Reals | float]:
        """Each parameter's value, as a column with a row for each row of `x`."""
        free = np.where(self._is_exponent, x, self._signs * np.exp(x))
        values: list[Reals | float] = [value or 0.0 for value in self._start]
        for column, i in enumerate(self._free):
            values[i] = free[:, column, None]
        return values

    def _residual(self, x: Reals, spectrum: Spectrum | None = None) -> Reals:
        spectrum = spectrum or self._spectrum
        with np.errstate(all="ignore"):
            return _as_reals(
                spectrum.residuals(self._outline.at(self._values(x), 1j * spectrum.omega))
            )

    def _log_residual(self, x: Reals) -> Reals:
        """Far from the data, this is much nearer to linear than the relative error is."""
        with np.errstate(all="ignore"):
            ratio = self._outline.at(self._values(x), 1j * self._few.omega) / self._few.impedance
            return _as_reals(np.log(np.abs(ratio)) + 1j * np.angle(ratio))


def _as_reals(residual: np.ndarray) -> Reals:
    """A circuit that overflows is merely a very poor one."""
    return np.nan_to_num(np.hstack([residual.real, residual.imag]), nan=1e6).clip(-1e30, 1e30)


def _nodes(node: Node) -> Iterator[Node]:
    yield node
    for part in node.parts if isinstance(node, Wiring) else ():
        yield from _nodes(part)


def _form(node: Node) -> object:
    """Equal for two parts that differ only in their names and their free values."""
    if isinstance(node, Wiring):
        return node.in_series, tuple(map(_form, node.parts))
    held = tuple((p.fixed, p.written if p.fixed else None, p.limits) for p in node.parameters)
    return node.symbol, held, node.name if node.subcircuits else ""
