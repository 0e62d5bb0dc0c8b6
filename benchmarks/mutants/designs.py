"""The designs that are mutated: between them, every form, type, kernel and function."""

from typing import NamedTuple


class Design(NamedTuple):
    title: str
    system: str
    options: dict
    kernel: int
    """The value of `NAME_BLOCK_KERNEL`."""
    functions: tuple[str, ...]
    """How the names of the mutated functions end."""


def _in(types, title, system, kernel=0, functions=("",), **options):
    # A loose tolerance gives few sections, and more of them would only repeat the same lines.
    options = {"dt": 0.01, "band": (0.1, 10), "tol_db": 0.5, "tol_deg": 3} | options
    return [
        Design(title, system, options | {"type": name}, kernel, functions) for name in types.split()
    ]


_FOPI = "2 + 3/s^0.7"
_RESONANCE = "(1 + s/2)/(1 + s/20) * 50/(s^2 + 3s + 25)"
# Enough sections for several passes, with slow ones that are folded.
_KERNEL = {
    "functions": ("_block", "_process", "_fold_copy"),
    "band": (0.01, 15),
    "tol_db": 0.003,
    "tol_deg": 0.02,
}
_EVERYTHING = {"limits": (-3, 5), "tunable": True, "setpoint_weights": (0.7, 0.2)}
_EVERYTHING |= {"rate_limit": 30, "tracking": True}

DESIGNS = [
    *_in("float q31", "FOPID with every feature", f"{_FOPI} + 0.2 s^0.6", **_EVERYTHING),
    *_in("double q15", "FOPI with limits", _FOPI, limits=(0, 10)),
    *_in("q31", "PI without limits", "2 + 30/s", output_range=64),
    *_in("double q15", "Tunable PD", "2 + 0.2 s^0.6", tunable=True),
    *_in("float q31", "Resonance with limits", _RESONANCE, limits=(-1, 1.5)),
    *_in("float q31", "Stages in series", "s^2/(1 + s/30)^4"),
    *_in("double", "Biquads", _FOPI, form="biquad"),
    *_in("float", "Biquads", _RESONANCE, form="biquad", dt=0.04),
    *_in("float", "Multirate", "s^-0.5", form="multirate", band=(1e-3, 10)),
    *_in("float", "Block kernel in passes", "s^-0.5", kernel=1, **_KERNEL),
    *_in("float", "Block kernel in lanes", "s^-0.5", kernel=2, **_KERNEL),
]
