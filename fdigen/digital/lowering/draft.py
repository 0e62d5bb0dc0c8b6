"""The program while it is being written."""

from collections.abc import Sequence

from fdigen.digital.arithmetic import ARITHMETICS
from fdigen.digital.arithmetic.base import Scale, Signal, StateTable, Weighted
from fdigen.digital.interface import Interface
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.structure.cells import Branch


class ProgramDraft:
    """Each part of the lowering adds to the step, and to the preset of its own states."""

    def __init__(self, interface: Interface, branches: Sequence[Branch], guard: bool) -> None:
        self.interface, self.states = interface, StateTable()
        self.arithmetic = ARITHMETICS[interface.format](interface, branches, self.states)
        self.sane_exponent = self.arithmetic.sane_exponent() if guard else None
        self.step: list[s.Statement] = []
        self.ending: list[s.Statement] = []
        """The last stores of the step."""
        self.preset: list[s.Statement] = []
        """Runs on a cleared state. It can read the inputs, `wanted`, `unbiased` and `start`."""
        self.wanted = named("wanted", self.widened_output(self.sample("output")))[1]
        """The output that a preset asks for, within the limits."""
        widens = self.wanted.value.type != interface.format.sample
        self.start = self.sample(
            "wanted" if not widens else "start" if interface.limits else "output"
        )
        """The same as a sample."""
        self.start_up: list[s.Statement] = []
        """Runs on a cleared state, before the first update in absolute values."""
        self.bias = self._bias()
        """What joins the sum besides the controller: the drive at rest, and the feedforward."""
        self.unbias: list[s.Let] = []
        self.unbiased = self.wanted
        """What a preset asks of the controller's states. `unbias` declares it."""
        if self.bias:
            size = interface.output_range
            scale = Scale(4 * size, size + interface.largest_bias)
            less = ((-weight, signal) for weight, signal in self.bias)
            rest = self.arithmetic.weighted_sum(scale, (1, self.wanted), *less)
            declaration, self.unbiased = named("unbiased", Signal(rest, scale))
            self.unbias.append(declaration)

    def _bias(self) -> list[Weighted]:
        interface, samples = self.interface, list[e.Expression]()
        if interface.rest_drive:
            samples.append(self.rest_drive)
        if interface.feedforward:
            samples.append(self.states.scalar("feedforward", interface.format.sample, kept=True))
        scale = Scale(interface.output_range, interface.output_range)
        return [(1, Signal(sample, scale)) for sample in samples]

    @property
    def rest_drive(self) -> e.Constant:
        drive, size = self.interface.rest_drive, self.interface.output_range
        return self.sample_constant(drive, size, "REST_DRIVE" if drive else "")

    def with_bias(self, total: e.Local) -> list[s.Statement]:
        """Adds the bias to the sum that becomes the output."""
        amount = self.arithmetic.weighted_sum(self.arithmetic.total, *self.bias)
        return [s.increase(total, amount)] if self.bias else []

    def sample(self, name: str) -> e.Local:
        return e.Local(name, self.interface.format.sample)

    def sample_constant(self, value: float, full_scale: float, name: str) -> e.Constant:
        number_format = self.interface.format
        return e.Constant(
            number_format.encode(value, full_scale).item(), number_format.sample, name
        )

    def widened_output(self, sample: e.Expression) -> Signal:
        return self.arithmetic.widened(sample, self.interface.output_range)

    def guarded(self, sample: e.Expression, otherwise: e.Expression) -> e.Expression:
        if self.sane_exponent is None:
            return sample
        return e.Select(e.IsSane(sample, self.sane_exponent), sample, otherwise)

    def if_sane(self, samples: Sequence[e.Local], *body: s.Statement) -> tuple[s.Statement, ...]:
        """`body`, which the guard skips if any of the samples is bad."""
        if self.sane_exponent is None:
            return body
        condition: e.Expression = e.IsSane(samples[0], self.sane_exponent)
        for sample in samples[1:]:
            condition = e.And(condition, e.IsSane(sample, self.sane_exponent))
        return (s.If(condition, body),)

    def is_starting(self) -> e.Expression:
        """Whether there has been neither a sample nor a preset since the reset."""
        started = self.states.scalar("started", e.INT16, "1 after the first sample or preset")
        store = s.Assign(started, e.Constant(1, e.INT16))
        if store not in self.ending:
            self.ending.append(store)
            self.preset.append(store)
        return e.Compare(started, "==", e.Constant(0, e.INT16))

    def previous(self, source: Signal) -> Signal:
        """What one of the step's inputs was a sample ago."""
        assert isinstance(source.value, e.Local)
        name = "last_input" if source.value.name == "u" else f"last_{source.value.name}"
        state = self.states.scalar(name, source.value.type, kept=True)
        store = s.Assign(state, source.value)
        if store not in self.ending:
            self.ending.append(store)
            self.preset.insert(0, store)
        return source.like(state)


def named(name: str, signal: Signal) -> tuple[s.Let, Signal]:
    """The declaration of a variable for a signal, and the signal as read from there."""
    declaration = s.Let(name, signal.value)
    return declaration, signal.like(declaration.local)
