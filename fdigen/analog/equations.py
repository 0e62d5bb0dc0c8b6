"""Equations as a circuit: each right side is a current into a Foster network."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from fdigen.analog.devices import Device, spice_number, wired
from fdigen.analog.network import Network, Part, SeriesNetwork, joined, numbering, with_parts
from fdigen.analog.synthesis.foster import rc_cell
from fdigen.base.errors import InputError
from fdigen.numerics.exponentials import Modes
from fdigen.system.equations.formula import FUNCTIONS, TIME, Formula
from fdigen.system.equations.model import Equations, StateEquation

_SPELLINGS = {"log": "ln", "sign": "sgn", "^": "pow"}
# Words that ngspice reads as its own wherever a parameter or a node stands.
_RESERVED = {
    *FUNCTIONS,
    *_SPELLINGS.values(),
    "e",
    "pi",
    "time",
    "temper",
    "hertz",
    "gnd",
    "params",
}
_RESERVED |= {
    "v",
    "i",
    "u",
    "u2",
    "uramp",
    "pwl",
    "pwr",
    "sqr",
    "int",
    "nint",
    "floor",
    "ceil",
    "m",
}
_RESERVED |= {"arctan", "asinh", "acosh", "atanh", "limit", "gauss", "agauss", "unif", "aunif"}
_RESERVED |= {"and", "or", "not", "div", "mod", "defined", "temp", "dtemp", "tc1", "tc2", "all"}


@dataclass(frozen=True)
class EquationCircuit:
    """Every state, input and definition is the voltage of a node against ground."""

    pins: Mapping[str, str]
    """The node of each input, and then of each state."""
    parameters: Mapping[str, float]
    """By their names in SPICE."""
    devices: tuple[Device, ...]
    at_rest: tuple[str, ...]
    """The nodes that start at zero."""


def equation_circuit(equations: Equations, modes: Mapping[float, Modes]) -> EquationCircuit:
    signals = [*equations.inputs, *equations.names, *equations.definitions]
    nodes = _distinct(signals, {"gnd", "time", "temper", "params", "all"})
    parameters = _distinct(list(equations.parameters), _RESERVED | set(nodes.values()))
    words = {name: f"v({node})" for name, node in nodes.items()} | {TIME: "time"}
    words |= {name: f"{{{word}}}" for name, word in parameters.items()}
    devices = [
        Device(f"B_{nodes[name]}", (nodes[name], "0"), f"V={_text(formula, words)}", f"{name}")
        for name, formula in equations.definitions.items()
    ]
    at_rest: list[str] = []
    for number, state in enumerate(equations.states, 1):
        # No user's name starts with a digit.
        tops = [f"{number}_{stage}" for stage in ("first", "integral")[-len(state.stages) :]]
        devices += _state(state, number, nodes[state.name], tops, modes, words)
        at_rest += tops
    return EquationCircuit(
        {name: nodes[name] for name in (*equations.inputs, *equations.names)},
        {parameters[name]: value for name, value in equations.parameters.items()},
        tuple(devices),
        tuple(at_rest),
    )


def integrator_network(modes: Modes) -> Network:
    """Foster's first form, whose cells are the modes."""
    if modes.residues.min() <= 0 or modes.direct < 0:
        raise InputError(
            "these integrators would need negative parts; leave out `k`, or choose another `method`"
        )
    pairs = zip(modes.residues.tolist(), modes.rates.tolist(), strict=True)
    cells = [rc_cell(residue, rate) if rate else Part("C", 1 / residue) for residue, rate in pairs]
    return joined(SeriesNetwork, [*cells, *([Part("R", modes.direct)] if modes.direct else [])])


def _state(
    state: StateEquation,
    number: int,
    pin: str,
    tops: list[str],
    modes: Mapping[float, Modes],
    words: Mapping[str, str],
) -> Iterator[Device]:
    heading, current = f"{state.name}, of order {state.order:g}", _text(state.rate, words)
    named, inner = numbering(f"{number}_"), (f"{number}_{k}" for k in itertools.count(1))
    for order, top in zip(state.stages, tops, strict=True):
        yield Device(f"B{top}", ("0", top), f"I={current}", heading)
        yield from wired(
            with_parts(integrator_network(modes[order]), named), top, "0", inner, heading
        )
        current = f"v({top})"
    value = f"{_text(state.initial, words)}+{current}"
    if state.order > 1:
        value += f"+{_text(state.slope, words)}*time"
    yield Device(f"B_{pin}", (pin, "0"), f"V={value}", heading)


def _distinct(names: list[str], taken: set[str]) -> dict[str, str]:
    """SPICE ignores letter case. A name that would clash gets underscores."""
    taken, words = set(taken), {}
    for name in names:
        word = name
        while word.lower() in taken:
            word += "_"
        taken.add(word.lower())
        words[name] = word
    return words


def _text(formula: Formula, words: Mapping[str, str]) -> str:
    if formula.name:
        return words[formula.name]
    if not formula.operands:
        digits = spice_number(formula.value)
        return f"({digits})" if math.copysign(1, formula.value) < 0 else digits
    operands = [_text(operand, words) for operand in formula.operands]
    if exponent := formula.whole_power:
        # ngspice's own powers drop the sign of the base.
        product = f"({'*'.join(operands[:1] * abs(exponent))})"
        return product if exponent > 0 else f"(1/{product})"
    if formula.operation == "negate":
        return f"(-{operands[0]})"
    if formula.operation in ("+", "-", "*", "/"):
        return f"({formula.operation.join(operands)})"
    return f"{_SPELLINGS.get(formula.operation, formula.operation)}({','.join(operands)})"
