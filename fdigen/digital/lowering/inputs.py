"""From a routine's samples to the inputs of the branches: the NaN guard and set-point weights."""

from fdigen.digital.arithmetic.base import Signal
from fdigen.digital.interface import ControllerTerm
from fdigen.digital.lowering.draft import ProgramDraft, named
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s


class Inputs:
    """The error is `u`. Terms that weight the set point take `u_p` or `u_d` instead.

    Where the sensor is watched, a sample runs only on a reading that is known to be good. In a
    preset, a bad one then counts as no error.
    """

    def __init__(self, draft: ProgramDraft) -> None:
        self._draft = draft
        self._error = named("u", self._widened(draft.sample("input")))[1]
        self._weights = {"u": 1.0}
        self._weights |= {term.input_name: term.setpoint_weight for term in draft.interface.terms}

    @property
    def locals(self) -> tuple[e.Local, ...]:
        return tuple(e.Local(name, self._error.value.type) for name in self._weights)

    def of(self, term: ControllerTerm | None) -> Signal:
        return self._error.like(e.Local(term.input_name if term else "u", self._error.value.type))

    def from_error(self, known_good: bool = False) -> list[s.Statement]:
        """Declares every input from the parameter `input`."""
        draft, sample = self._draft, self._draft.sample("input")
        error = self._widened(sample).value
        if draft.sane_exponent is not None and not known_good:
            if draft.interface.watches_sensor:
                error = draft.guarded(error, e.Constant(0, error.type))
            else:
                error = draft.guarded(error, draft.previous(self._error).value)
        return [s.Let(name, error if name == "u" else self._error.value) for name in self._weights]

    def from_setpoint(self, good: e.Expression | None = None) -> list[s.Statement]:
        """Declares every input from the parameters `setpoint` and `measured`.

        `good` tests a watched reading that is not yet known to be so.
        """
        draft, stores = self._draft, list[s.Statement]()
        declarations: list[s.Statement] = []
        signals: list[Signal] = []
        for name, parameter in (("r", "setpoint"), ("m", "measured")):
            sample: e.Expression = draft.sample(parameter)
            is_watched = name == "m" and draft.interface.watches_sensor
            if draft.sane_exponent is not None and not is_watched:
                last = self._last_good(parameter)
                sample = draft.guarded(sample, last)
                stores.append(s.Assign(last, e.Local(name, sample.type)))
            value = self._widened(sample)
            if is_watched and good:
                value = value.like(e.Select(good, value.value, signals[0].value))
            declaration, signal = named(name, value)
            declarations.append(declaration)
            signals.append(signal)
        changes = signals
        if draft.interface.operating_point and len(self._weights) > 1:
            changes = self._from_origin(signals, declarations)
        for name, weight in self._weights.items():
            setpoint, measured = signals if name == "u" else changes
            error = draft.arithmetic.saturated_sum(self._error, (weight, setpoint), (-1, measured))
            declarations.append(s.Let(name, error))
        return [*declarations, s.Block("", tuple(stores))] if stores else declarations

    def _from_origin(self, levels: list[Signal], body: list[s.Statement]) -> list[Signal]:
        """A weight belongs to changes of the set point. On its absolute value it would kick."""
        draft, origin = self._draft, self._widened(self._rest_measured)
        if draft.interface.takes_origin:
            rest, type = draft.interface.rest_measured, origin.value.type
            if type.kind == "integer":
                rest = round(rest / origin.scale.full_scale * 2 ** (type.bits - 1))
            first = e.Constant(rest, type) if type.kind == "integer" else self._rest_measured
            comment = "the first reading, from which weighted set points count"
            state = draft.states.declare(s.Member("origin", first, comment, kept_by_preset=True))
            body.append(s.If(draft.is_starting(), (s.Assign(state, levels[1].value),)))
            origin = origin.like(state)
        changes = []
        for name, level in zip(("dr", "dm"), levels, strict=True):
            change = draft.arithmetic.saturated_sum(self._error, (1, level), (-1, origin))
            declaration, signal = named(name, self._error.like(change))
            body.append(declaration)
            changes.append(signal)
        return changes

    @property
    def _rest_measured(self) -> e.Constant:
        interface = self._draft.interface
        if not interface.operating_point:
            return e.Constant(0, interface.format.sample)
        level = interface.rest_measured
        return self._draft.sample_constant(level, interface.input_range, "REST_MEASURED")

    def _last_good(self, parameter: str) -> e.State:
        member = s.Member(f"last_{parameter}", self._rest_measured, kept_by_preset=True)
        return self._draft.states.declare(member)

    def _widened(self, sample: e.Expression) -> Signal:
        return self._draft.arithmetic.widened(sample, self._draft.interface.input_range)
