"""The program that solves a set of equations. `simulate` runs it, and `c` writes it."""

from collections.abc import Sequence

from fdigen.approx.integrators import CORRECTIONS, IMPLICIT, Scheme
from fdigen.digital.arithmetic.floating import real
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.solver import corrector
from fdigen.digital.solver.formulas import assignments, times
from fdigen.digital.solver.memory import Integral, TabledMemory, WrittenMemory
from fdigen.system.equations.formula import TIME, Formula, number
from fdigen.system.equations.model import Equations

_METHOD = """Each state is x(0) + I^a f, where I^a is the fractional integral of its order and f the
right side of its equation, taken as a straight line between steps. First-order modes hold
the past. Above an order of 1, a plain integral comes before the fractional one.
The last step is {}."""
_TRUE, _FALSE = e.Constant(True, e.BOOLEAN), e.Constant(False, e.BOOLEAN)
_HAS_BEGUN, _IS_RUNNING = e.State("has_begun", e.BOOLEAN), e.State("is_running", e.BOOLEAN)


def solver_program(
    equations: Equations, scheme: Scheme, type: e.Type, tabled: bool = False
) -> s.Program:
    """`init` and a `set_` for each parameter, and `restart` and `advance`, which take their inputs
    from the member `input` and leave the states in `x`.

    With `tabled`, the first member is room for `table_of(scheme)`, which the caller fills.
    """
    return _Lowering(equations, scheme, type, tabled).program()


class _Lowering:
    def __init__(self, equations: Equations, scheme: Scheme, type: e.Type, tabled: bool) -> None:
        self._equations, self._scheme, self._type = equations, scheme, type
        states = equations.states
        higher = [index for index, state in enumerate(states) if state.order > 1]
        self._inner = {index: place for place, index in enumerate(higher)}
        """For each state above an order of 1, its place among those."""
        integrals = []
        for index, state in enumerate(states):
            rate = self._at("rate", index)
            if (place := self._inner.get(index)) is not None:
                integrals.append(Integral(1.0, rate, self._at("inner_known", place)))
                rate = self._at("inner", place)
            integrals.append(Integral(state.stages[-1], rate, self._at("known", index)))
        self._memory = (TabledMemory if tabled else WrittenMemory)(scheme, integrals, type)
        self._parameters = {name: self._at(f"p_{name}") for name in equations.parameters}
        formulas = [*equations.definitions.values(), *(state.rate for state in states)]
        self._has_time = bool(higher) or any(TIME in formula.names for formula in formulas)
        self._time = e.Add(self._at("time_high"), self._at("time_low"))

    def program(self) -> s.Program:
        rates = s.Call(s.Routine("rates", (), self._rates(), "The right sides of the equations."))
        ends = [self._base_and_gain(index) for index in range(len(self._equations.states))]
        bases = [s.Let(f"base{index}", base) for index, (base, _) in enumerate(ends)]
        parts = [each.local for each in bases], [gain for _, gain in ends], rates
        if self._scheme.solver == IMPLICIT:
            solver = corrector.implicit(*parts)
        else:
            solver = corrector.explicit(*parts, CORRECTIONS[self._scheme.solver])
        beginning = (*self._initial(), rates, *solver.start, *self._memory.start())
        begin = s.Call(s.Routine("begin", (), (*beginning, s.Assign(_HAS_BEGUN, _TRUE))))
        advance: tuple[s.Statement, ...] = (
            s.If(e.Not(_HAS_BEGUN), (begin,)),
            s.Assign(_IS_RUNNING, _TRUE),
            *self._tick(),
            s.Block("What the past gives each state.", tuple(bases)),
            *solver.step,
            s.Block("Remember this step.", (*self._inner_values(), *self._memory.update())),
        )
        settings = self._settings()
        # The first rates need the first inputs, which only the first step brings.
        init: tuple[s.Statement, ...] = (
            *map(s.Reset, settings),
            *([] if self._equations.inputs else [begin]),
        )
        routines = (
            s.Routine("init", (), init),
            s.Routine("restart", (), (begin, s.Assign(_IS_RUNNING, _TRUE))),
            s.Routine("advance", (), advance),
            *map(self._setter, self._parameters),
        )
        members = (*self._memory.members(), *self._members(), *settings, *solver.members)
        return s.Program(members, routines, _METHOD.format(self._scheme.solver))

    def _at(self, name: str, index: int | None = None) -> e.State:
        return e.State(name, self._type, index)

    def _members(self) -> list[s.Member]:
        equations, zero = self._equations, real(0, self._type)
        count, higher = len(equations.states), len(self._inner)
        arrays = [
            ("input", "", len(equations.inputs)),
            ("x", "the states", count),
            ("rate", "the right sides of their equations", count),
            ("initial", "", count),
            ("known", "the next integrals, without the next rates", count),
            ("slope", "of the states whose order is above 1", higher),
            ("inner", "the plain integrals of their rates", higher),
            ("inner_known", "", higher),
        ]
        members = [s.Member(name, zero, comment, n) for name, comment, n in arrays if n]
        if self._has_time:
            members += [s.Member("time_high", zero), s.Member("time_low", zero)]
        return members

    def _settings(self) -> list[s.Member]:
        """The members that `init` sets."""
        values = self._equations.parameters.items()
        flags = [s.Member(flag.name, _FALSE) for flag in (_HAS_BEGUN, _IS_RUNNING)]
        return [*(s.Member(f"p_{name}", real(value, self._type)) for name, value in values), *flags]

    def _rates(self) -> tuple[s.Statement, ...]:
        equations = self._equations
        sources: dict[str, e.Expression] = {TIME: self._time} if self._has_time else {}
        sources |= {name: self._at("x", index) for index, name in enumerate(equations.names)}
        sources |= {name: self._at("input", index) for index, name in enumerate(equations.inputs)}
        results = [(self._at("rate", i), state.rate) for i, state in enumerate(equations.states)]
        return assignments(results, {**sources, **self._parameters}, equations.definitions)

    def _initial(self) -> Sequence[s.Statement]:
        states = self._equations.states
        results: list[tuple[e.State, Formula]] = [
            (self._at("initial", index), state.initial) for index, state in enumerate(states)
        ]
        for index, place in self._inner.items():
            results.append((self._at("slope", place), states[index].slope))
            results.append((self._at("inner", place), number(0)))
        if self._has_time:
            results += [(self._at(name), number(0)) for name in ("time_high", "time_low")]
        copies = [s.Assign(self._at("x", i), self._at("initial", i)) for i in range(len(states))]
        return [*assignments(results, self._parameters, self._equations.definitions), *copies]

    def _tick(self) -> list[s.Statement]:
        if not self._has_time:
            return []
        high, low = self._at("time_high"), self._at("time_low")
        # The step itself is rounded to the type. What that loses is added too.
        dt = self._memory.dt
        body: list[s.Statement] = [s.increase(low, dt), s.Fold(high, low)]
        if isinstance(dt, e.Constant) and self._type == e.FLOAT32 and dt.value != self._scheme.dt:
            body.append(s.increase(low, real(self._scheme.dt - dt.value, self._type)))
        return [s.Call(s.Routine("tick", (), tuple(body), "Advances the time."))]

    def _base_and_gain(self, index: int) -> tuple[e.Expression, e.Expression]:
        """The state at the end of the step is `base + gain * rate`."""
        base: e.Expression = e.Add(self._at("initial", index), self._at("known", index))
        gain = self._memory.now(self._equations.states[index].stages[-1])
        if (place := self._inner.get(index)) is None:
            return base, gain
        base = e.Add(base, times(self._at("slope", place), self._time))
        base = e.Add(base, times(gain, self._at("inner_known", place)))
        return base, times(gain, self._memory.now(1.0))

    def _inner_values(self) -> list[s.Statement]:
        statements: list[s.Statement] = []
        for index, place in self._inner.items():
            newest = times(self._memory.now(1.0), self._at("rate", index))
            value = e.Add(self._at("inner_known", place), newest)
            statements.append(s.Assign(self._at("inner", place), value))
        return statements

    def _setter(self, name: str) -> s.Routine:
        """Before the first step, a new value also changes the start."""
        value = e.Local("value", self._type)
        again = s.If(e.Not(_IS_RUNNING), (s.Assign(_HAS_BEGUN, _FALSE),))
        return s.Routine(f"set_{name}", (value,), (s.Assign(self._parameters[name], value), again))
