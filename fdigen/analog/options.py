"""What kind of circuit to make, from which parts, and how to check it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from fdigen import choices, units
from fdigen.analog.realisation import ROLES
from fdigen.analog.topologies import TOPOLOGIES
from fdigen.errors import InputError

SERIES_NAMES = ("E6", "E12", "E24", "E48", "E96", "E192")
SIMULATORS = ("pyspice", "ngspice")
MOST_TRIALS = 100_000

PREFERRED = ("resistors", "capacitors")
MONTE_CARLO = ("trials", "seed", "resistor_tolerance", "capacitor_tolerance")
OPAMP = ("impedance_level", "opamp_gain", "opamp_gbw")

Raw = float | str | None


@dataclass(frozen=True)
class AnalogOptions:
    """Checked options. Numbers may be given as text, and None stands for the default."""

    as_: str | None
    topology: str | None
    resistors: str | None
    capacitors: str | None
    simulator: str | None
    pairs: bool
    """Whether a value may be made of two parts."""
    trials: int | None
    seed: int | None
    resistor_tolerance: float | None
    """In percent, as is the next."""
    capacitor_tolerance: float | None
    impedance_level: float | None
    """In ohms."""
    opamp_gain: float | None
    """In V/V."""
    opamp_gbw: float | None
    """In hertz."""

    def __init__(
        self,
        as_: str | None = None,
        topology: str | None = None,
        resistors: str | None = None,
        capacitors: str | None = None,
        simulator: str | None = None,
        pairs: bool | str | None = False,
        trials: Raw = None,
        seed: Raw = None,
        resistor_tolerance: Raw = None,
        capacitor_tolerance: Raw = None,
        impedance_level: Raw = None,
        opamp_gain: Raw = None,
        opamp_gbw: Raw = None,
    ) -> None:
        values = {
            "as_": _choice(as_, tuple(ROLES), "--as"),
            "topology": _choice(topology, tuple(TOPOLOGIES), "--topology"),
            "resistors": _choice(resistors, SERIES_NAMES, "--resistors"),
            "capacitors": _choice(capacitors, SERIES_NAMES, "--capacitors"),
            "simulator": _choice(simulator, SIMULATORS, "--simulator"),
            "pairs": choices.switch(pairs, "--pairs", False),
            "trials": units.count(trials, "--trials", 10, MOST_TRIALS),
            "seed": units.count(seed, "--seed", 0, 2**32 - 1),
            "resistor_tolerance": _percent(resistor_tolerance, "--resistor-tolerance"),
            "capacitor_tolerance": _percent(capacitor_tolerance, "--capacitor-tolerance"),
            "impedance_level": _quantity(impedance_level, "ohm", "--impedance-level", 1, 1e9),
            "opamp_gain": _gain(opamp_gain),
            "opamp_gbw": _quantity(opamp_gbw, "Hz", "--opamp-gbw", 1e3, 1e12),
        }
        for name, value in values.items():
            object.__setattr__(self, name, value)
        if self.pairs and not self.given(*PREFERRED):
            raise InputError("--pairs goes with --resistors or --capacitors, such as E24")
        if self.as_ in ("impedance", "admittance") and (flag := self.given(*OPAMP)):
            raise InputError(f"{flag} goes with --as transfer; an {self.as_} has no op-amps")

    def given(self, *names: str) -> str | None:
        """The flag of the first of these options that was given."""
        found = (name for name in names if getattr(self, name) is not None)
        return next((f"--{name.replace('_', '-')}" for name in found), None)


def _choice(given: object, known: Sequence[str], flag: str) -> str | None:
    if given is None:
        return None
    text = re.sub(r"[\s_-]", "", str(given)[:40].lower())
    text = re.sub(r"(?<=er)i{1,2}$", lambda roman: str(len(roman[0])), text)  # Foster II
    return choices.choice(text, known, flag, "")


def _quantity(given: object, unit: str, flag: str, least: float, most: float) -> float | None:
    if given is None:
        return None
    value = units.number(given, unit, flag)
    if not least <= value <= most:
        raise InputError(f"{flag} must be from {least:g} to {most:g} {unit}, not {given}")
    return value


def _percent(given: object, flag: str) -> float | None:
    return _quantity(
        given.strip().lstrip("±") if isinstance(given, str) else given, "%", flag, 0, 50
    )


def _gain(given: object) -> float | None:
    if isinstance(given, str) and given.strip().lower().endswith("db"):
        return 10 ** ((_quantity(given, "dB", "--opamp-gain", 60, 240) or 0) / 20)
    if given is not None and units.number(given, "V/V", "--opamp-gain") < 1e3:
        raise InputError(f"--opamp-gain {given} is below 1000 V/V; for decibels write it as 120dB")
    return _quantity(given, "V/V", "--opamp-gain", 1e3, 1e12)
