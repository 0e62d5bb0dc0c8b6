"""How the table of routines travels on the line. The host and the firmware both follow this."""

from dataclasses import dataclass
from itertools import accumulate

from fdigen.digital.interface import Interface
from fdigen.digital.routines import RoutineRole, Signature, routines_of


@dataclass(frozen=True)
class RoutineRequest:
    routines: tuple[Signature, ...]
    """Called in turn, on one row of samples. The request is named after the last."""

    @property
    def name(self) -> str:
        return self.routines[-1].name

    @property
    def kind(self) -> int:
        return self.routines[-1].request

    @property
    def arguments(self) -> int:
        return sum(len(routine.arguments) for routine in self.routines)

    @property
    def calls(self) -> list[tuple[Signature, range]]:
        """Each routine, with the places of its arguments in the row."""
        ends = accumulate(len(routine.arguments) for routine in self.routines)
        pairs = zip(self.routines, ends, strict=True)
        return [(routine, range(end - len(routine.arguments), end)) for routine, end in pairs]

    @property
    def takes_rows(self) -> bool:
        """Whether one frame can hold many rows."""
        return self.routines[0].role is RoutineRole.SAMPLE

    @property
    def answers(self) -> bool:
        return any(routine.result for routine in self.routines)

    @property
    def is_timed(self) -> bool:
        return self.routines[-1].role is RoutineRole.SAMPLE


def requests_of(interface: Interface) -> list[RoutineRequest]:
    routines = routines_of(interface)
    return [
        RoutineRequest((routines["step"], each) if each.role is RoutineRole.FEEDBACK else (each,))
        for each in routines.values()
    ]
