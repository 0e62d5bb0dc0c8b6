"""What kind of circuit to make, from which parts, and how to check it."""

from dataclasses import dataclass

from fdigen.base import units
from fdigen.base.errors import InputError
from fdigen.options.schema import OptionGroup, one_of, option, quantity, switch, whole_number

ROLE_NAMES = ("impedance", "admittance", "transfer")
TOPOLOGY_NAMES = ("foster1", "foster2", "cauer1", "cauer2")
SERIES_NAMES = ("E6", "E12", "E24", "E48", "E96", "E192")
SIMULATORS = ("pyspice", "ngspice")
MOST_TRIALS = 100_000

PREFERRED = ("resistors", "capacitors")
MONTE_CARLO = ("trials", "seed", "resistor_tolerance", "capacitor_tolerance")
OPAMP = ("impedance_level", "opamp_gain", "opamp_gbw")


def _percent(given: object, name: str) -> float:
    return quantity(0, 50, "%")(
        given.strip().lstrip("±") if isinstance(given, str) else given, name
    )


def _gain(given: object, name: str) -> float:
    if isinstance(given, str) and given.strip().lower().endswith("db"):
        return 10 ** (quantity(60, 240, "dB")(given, name) / 20)
    if units.number(given, "V/V", name) < 1e3:
        raise InputError(f"{name} {given} is below 1000 V/V; for decibels write it as 120dB")
    return quantity(1e3, 1e12, "V/V")(given, name)


@dataclass(frozen=True, kw_only=True)
class NetlistOptions(OptionGroup):
    title = "Netlist"

    as_: str | None = option(
        one_of(ROLE_NAMES), "ROLE", "impedance, admittance or transfer. [the first that RC can do]"
    )
    topology: str | None = option(
        one_of(TOPOLOGY_NAMES), "NAME", "foster1, foster2, cauer1 or cauer2. [foster1]"
    )
    fewest_parts: bool = switch("Take the smallest two-pin network, whatever its structure.")
    resistors: str | None = option(
        one_of(SERIES_NAMES), "SERIES", "Preferred values, E6 to E192. [exact values]"
    )
    capacitors: str | None = option(
        one_of(SERIES_NAMES), "SERIES", "Preferred values, E6 to E192. [exact values]"
    )
    pairs: bool = switch("Allow two parts for one value.")
    trials: int | None = option(
        whole_number(10, MOST_TRIALS), "N", "Monte Carlo trials over the parts' tolerances."
    )
    seed: int | None = option(whole_number(0, 2**32 - 1), "N", "The seed of those trials. [0]")
    resistor_tolerance: float | None = option(_percent, "PERCENT", "For Monte Carlo, in %. [1]")
    capacitor_tolerance: float | None = option(_percent, "PERCENT", "For Monte Carlo, in %. [5]")
    impedance_level: float | None = option(
        quantity(1, 1e9, "ohm"), "OHMS", "The level of the op-amp stages, in ohms."
    )
    opamp_gain: float | None = option(_gain, "GAIN", "The op-amp's gain at DC: 1e6 or 120dB.")
    opamp_gbw: float | None = option(
        quantity(1e3, 1e12, "Hz"), "HZ", "The op-amp's gain-bandwidth product in hertz: 10MHz."
    )
    simulator: str | None = option(
        one_of(SIMULATORS), "NAME", "pyspice or ngspice. [PySpice where it loads]"
    )

    @property
    def real_parts(self) -> str | None:
        """The first option that makes sense only for a network of real parts."""
        if self.topology not in (None, TOPOLOGY_NAMES[0]):
            return "`topology`"
        return self.given(*PREFERRED, *MONTE_CARLO)

    def check_combination(self) -> None:
        if self.pairs and not self.given(*PREFERRED):
            raise InputError("`pairs` goes with `resistors` or `capacitors`, such as E24")
        if self.as_ in ("impedance", "admittance") and (name := self.given(*OPAMP)):
            raise InputError(f"{name} goes with `as_` transfer; an {self.as_} has no op-amps")
