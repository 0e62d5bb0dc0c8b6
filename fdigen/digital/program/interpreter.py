"""Runs a program. This defines what each operation means, and every printer must match it."""

import operator
from collections.abc import Sequence
from typing import Any, assert_never

import numpy as np

from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s

_RELATIONS = {"<": operator.lt, ">": operator.gt, "==": operator.eq}
_NUMPY_NAMES = {"pow": "power"} | {f"a{n}": f"arc{n}" for n in ("sin", "cos", "tan", "tan2")}
_REALS = {32: np.float32, 64: np.float64}


class Interpreter:
    """One filter's state. Arguments and results are raw samples, as the C takes and gives them."""

    def __init__(self, program: s.Program) -> None:
        self._program = program
        self._locals: dict[str, Any] = {}
        self.state: dict[tuple[str, int | None], Any] = {}
        """By member and index."""
        self.call("init")

    def call(self, name: str, *arguments: float) -> Any:
        """Run a public routine. Raises OverflowError if an integer does not fit its type."""
        routine = self._program.routine(name)
        pairs = zip(routine.parameters, arguments, strict=True)
        with np.errstate(all="ignore"):
            self._locals = {local.name: _in_type(value, local.type) for local, value in pairs}
            return self._run(routine.body)

    def _run(self, statements: Sequence[s.Statement]) -> Any:
        result = None
        for statement in statements:
            result = self._execute(statement)
        return result

    def _execute(self, statement: s.Statement) -> Any:
        match statement:
            case s.Let(name, value) | s.Assign(e.Local(name), value):
                self._locals[name] = self._value(value)
            case s.Table(name, _, values):
                self._locals[name] = values
            case s.Assign(e.State() as target, value):
                self.state[self._key(target)] = self._value(value)
            case s.Block(_, body) | s.Call(s.Routine(body=body)):
                return self._run(body)
            case s.If(condition, body):
                self._run(body if self._value(condition) else ())
            case s.For(counter, count, body):
                for place in range(count):
                    self._locals[counter.name] = place
                    self._run(body)
            case s.Return(value):
                return self._value(value)
            case s.Reset(member):
                for index in range(member.count) if member.count else [None]:
                    self.state[member.name, index] = self._value(member.initial)
            case s.Fold(high, low):
                large, small = self._value(high), self._value(low)
                self.state[self._key(high)] = large + small
                self.state[self._key(low)] = small - ((large + small) - large)
            case s.Solve(matrix, vector):
                keys = [(vector.name, index) for index in range(vector.count or 0)]
                entries = [self.state[matrix.name, index] for index in range(len(keys) ** 2)]
                known = np.array([self.state[key] for key in keys])
                solution = np.linalg.solve(np.reshape(entries, (len(keys), -1)), known)
                self.state.update(zip(keys, solution, strict=True))
            case _:
                raise TypeError(f"{statement} is no statement")
        return None

    def _key(self, state: e.State) -> tuple[str, int | None]:
        index = state.index
        return state.name, self._locals[index.name] if isinstance(index, e.Local) else index

    def _value(self, expression: e.Expression) -> Any:
        return _in_type(self._exact(expression), expression.type)

    def _exact(self, expression: e.Expression) -> Any:
        of = self._value
        match expression:
            case e.Local(name):
                return self._locals[name]
            case e.Constant(number):
                return number
            case e.State():
                return self.state[self._key(expression)]
            case e.Lookup(name, _, index):
                return self._locals[name][of(index)]
            case e.Add(left, right):
                return of(left) + of(right)
            case e.Subtract(left, right) | e.Change(left, right):
                return of(left) - of(right)
            case e.Multiply(left, right, _, shift):
                return of(left) * of(right) >> shift if shift else of(left) * of(right)
            case e.Divide(left, right):
                return of(left) / of(right)
            case e.Function(name, arguments):
                return getattr(np, _NUMPY_NAMES.get(name, name))(*map(of, arguments))
            case e.Shift(value, bits):
                return of(value) >> bits if bits > 0 else of(value) << -bits
            case e.Remainder(value, bits):
                return of(value) % 2**bits
            case e.Convert(value):
                return of(value)
            case e.Negate(value):
                return -of(value)
            case e.Clamp(value, most):
                return max(-of(most), min(of(value), of(most)))
            case e.Select(condition, then, otherwise):
                return of(then if of(condition) else otherwise)
            case e.Compare(left, relation, right):
                return _RELATIONS[relation](of(left), of(right))
            case e.IsSane(value, exponent):
                return abs(float(of(value))) < 2.0**exponent
            case e.And(left, right):
                return of(left) and of(right)
            case e.Or(left, right):
                return of(left) or of(right)
            case e.Not(value):
                return not of(value)
            case _:
                assert_never(expression)


def _in_type(value: Any, type: e.Type) -> Any:
    if type.kind == "real":
        return _REALS[type.bits](value)
    if type.kind == "boolean":
        return bool(value)
    least, greatest = type.ends
    if not least <= value <= greatest:
        raise OverflowError(f"{value} does not fit in {type.bits} bits")
    return int(value)
