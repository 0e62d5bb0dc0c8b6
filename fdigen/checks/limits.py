"""How far a compiled filter may be from its model. The number format sets each limit."""

from fdigen.digital.interface import Interface
from fdigen.digital.multirate.planning import MULTIRATE_LIMIT

RESPONSE_LIMIT = 1e-3
"""Of a measured sine, relative to the model: a tenth of the default tolerance of 0.1 dB."""
REST_LIMIT = 1.0
"""In LSBs of q15, under a steady input: half for the states, and half for rounding the output."""
# The textbook cascade is not built to keep the digits of a double, and is held to a float's limit.
_BIQUAD_LIMIT = 1e-5

FAULT_ADVICE = (
    "The compiled C does not do what its header says. Set CC to another compiler or try another "
    "`type`, and report the command as a fault in fdigen."
)


def rounding_limit(interface: Interface) -> float:
    """The largest error of an output, as a fraction of `error_scale`."""
    promised = interface.format.rounding_limit
    return max(promised, _BIQUAD_LIMIT) if interface.form == "biquad" else promised


def feature_limit(interface: Interface) -> float:
    """Presets, gain changes and limits add their own rounding to that of the linear filter.

    In q15 that is as much again: what a preset asks for is rounded to a sample, and each state
    that it sets to the unit from which the filter's own bound is derived.
    """
    rounding = (2 if interface.format.is_short else 10) * rounding_limit(interface)
    return rounding + form_limit(interface)


def form_limit(interface: Interface) -> float:
    """What the form may add to the rounding, against a reference that runs at the full rate."""
    return MULTIRATE_LIMIT if interface.multirate else 0.0


def error_scale(interface: Interface, peak: float) -> float:
    """Rounding grows with the signal in floating point, and with the range in fixed point."""
    return interface.output_range if interface.format.fixed else peak


def shown_unit(interface: Interface, otherwise: str) -> tuple[float, str]:
    """The size and the name of the unit in which an error is reported."""
    return (interface.format.lsb, "LSB") if interface.format.is_short else (1.0, otherwise)


def rounding_advice(interface: Interface) -> str:
    if interface.form == "biquad":
        return (
            "Direct-form biquads cannot hold poles this close to z = 1. Use `form` delta (the "
            "default), or raise the low end of `band`."
        )
    return interface.format.advice
