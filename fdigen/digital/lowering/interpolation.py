"""Finds the weights for the present parameters in a table: a binary search, and then a B-spline."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from fdigen.digital.arithmetic.weights import RealWeights
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.numerics.splines import Spline


@dataclass(frozen=True)
class Coordinate:
    """One parameter, as the program has it."""

    name: str
    value: e.Expression
    spline: Spline
    knots: Sequence[float]
    """As samples."""


def write_interpolation(
    numbers: RealWeights, axes: Sequence[Coordinate], table: s.Table, weights: Sequence[e.State]
) -> tuple[s.Statement, ...]:
    body: list[s.Statement] = [table]
    located = [_locate(numbers, axis, body) for axis in axes]
    strides = [len(weights) * axes[1].spline.size, len(weights)] if axes[1:] else [len(weights)]
    starts = [
        e.Multiply(interval, _count(stride), e.COUNTER)
        for (interval, _), stride in zip(located, strides, strict=True)
    ]
    row = s.Let("row", e.Add(*starts) if axes[1:] else starts[0])
    blending: list[s.Statement] = [row]
    shares: dict[int, e.Expression] = {}
    for corner in itertools.product(*(enumerate(basis) for _, basis in located)):
        places, factors = zip(*corner, strict=True)
        offset = sum(place * stride for place, stride in zip(places, strides, strict=True))
        shares[offset] = factors[0]
        if axes[1:]:
            both = s.Let(f"share{places[0]}{places[1]}", numbers.blend((factors[0], factors[1])))
            blending.append(both)
            shares[offset] = both.local
    for column, weight in enumerate(weights):
        pairs = ((share, table.at(_plus(row.local, k + column))) for k, share in shares.items())
        blending.append(s.Assign(weight, numbers.blend(*pairs)))
    return (*body, s.Block("Each weight is a mean of those in the nearest rows", tuple(blending)))


def _locate(
    numbers: RealWeights, axis: Coordinate, body: list[s.Statement]
) -> tuple[e.Local, list[e.Local]]:
    """Adds to `body`. Returns the interval, and the basis functions that are not zero in it."""
    spline, lines = axis.spline, list[s.Statement]()

    def table(name: str, values: Sequence[float]) -> s.Table:
        body.append(made := s.Table(f"{axis.name}_{name}", numbers.type, tuple(values)))
        return made

    def let(name: str, value: e.Expression) -> e.Local:
        lines.append(declaration := s.Let(f"{axis.name}_{name}", value))
        return declaration.local

    knots, slopes = table("knots", axis.knots[:-1]), table("slopes", numbers.slopes(axis.knots))
    interval, left = let("interval", _count(0)), spline.intervals
    while half := left // 2:
        is_past = e.Compare(axis.value, ">", knots.at(_plus(interval, half)))
        lines.append(s.Assign(interval, e.Select(is_past, _plus(interval, half), interval)))
        left -= half
    one = e.Constant(numbers.fractions(1)[0], numbers.type)
    fraction = numbers.fraction(axis.value, knots.at(interval), slopes.at(interval), axis.knots)
    passed = let("passed", fraction)
    basis = [let("ahead", e.Subtract(one, passed)), passed]
    if spline.degree == 2:
        ends = []
        for end, part, shares in zip(("first", "last"), basis, spline.shares.T, strict=True):
            share = table(f"{end}_shares", numbers.fractions(shares)).at(interval)
            ends.append(let(end, numbers.blend((numbers.blend((part, part)), share))))
        basis = [ends[0], let("second", e.Subtract(e.Subtract(one, ends[0]), ends[1])), ends[1]]
    lines.insert(0, s.Block(f"Where {axis.name} lies among the knots", ()))
    body += lines
    return interval, basis


def _count(number: int) -> e.Constant:
    return e.Constant(number, e.COUNTER)


def _plus(index: e.Local, number: int) -> e.Expression:
    return e.Add(index, _count(number)) if number else index
