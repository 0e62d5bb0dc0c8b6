"""Scripts that call the setters of a scheduled filter."""

from dataclasses import replace

import numpy as np

from fdigen.base.arrays import Reals
from fdigen.digital.interface import Interface
from fdigen.digital.routines import routines_of
from fdigen.digital.schedule import setter_name
from fdigen.system.family import Values
from fdigen.targets.script import ScriptedCall


def setter_calls(interface: Interface, asked: Reals | Values) -> list[ScriptedCall]:
    """One for each parameter, with a row for each row of `asked`."""
    assert interface.schedule
    setters = [routines_of(interface)[setter_name(each)] for each in interface.schedule.parameters]
    return [
        ScriptedCall(each, interface.format.encode(column, each.arguments[0].full_scale)[:, None])
        for each, column in zip(setters, np.atleast_2d(asked).T, strict=True)
    ]


def as_received(interface: Interface, asked: Reals | Values) -> Reals:
    """The values that the setters get, once they are rounded to samples."""
    calls = setter_calls(interface, asked)
    return np.hstack(
        [call.routine.arguments[0].unit * call.samples.astype(float) for call in calls]
    )


def fixed_at(interface: Interface, values: Values) -> Interface:
    """The filter once it has been set to these values."""
    assert interface.schedule
    model = interface.schedule.model.at(tuple(as_received(interface, values)[0]))
    return replace(interface, model=model, terms=(replace(interface.terms[0], model=model),))
