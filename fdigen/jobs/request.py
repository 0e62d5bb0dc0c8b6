"""From options as they were given to a checked request: the system, its band and its method."""

import math
import numbers
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from fdigen import units
from fdigen.approx.methods import METHODS
from fdigen.approx.spec import DEFAULT_N, DEFAULT_TOLERANCE, Deviation, Spec
from fdigen.approx.substitution import MAX_POLES
from fdigen.choices import choice, pair, switch
from fdigen.errors import InputError
from fdigen.jobs.options import Options
from fdigen.system.circuit import Circuit, impedance
from fdigen.system.expression import System
from fdigen.system.parser import parse
from fdigen.system.readers import model_notes, read_circuit, read_model

DEFAULT_DT = 1e-3
LARGEST_K = 20
MOST_DECADES = 24
_FREQUENCIES = (1e-18, 1e18)
_PERIODS = (1e-18, 1e12)
_NARROWEST = 1.1


@dataclass(frozen=True)
class Request:
    system: System
    circuit: Circuit | None
    """The circuit whose impedance the system is, if it came from one."""
    subject: tuple[str, ...]
    """What stands for SYSTEM in a command."""
    notes: tuple[str, ...]
    spec: Spec
    dt: float

    @property
    def text(self) -> str:
        return str(self.circuit or self.system)


def read_request(given: object, options: Options) -> Request:
    band, dt = _band_and_period(options)
    spec = _spec(band, options)
    source, subject, notes = _source(given, options)
    if isinstance(source, System):
        return Request(source, None, subject, notes, spec, dt)
    return Request(impedance(source), source, subject, notes, spec, dt)


def has_suffix(given: object, *suffixes: str) -> bool:
    return isinstance(given, str | os.PathLike) and str(given).strip().lower().endswith(suffixes)


def _source(
    given: object, options: Options
) -> tuple[System | Circuit, tuple[str, ...], tuple[str, ...]]:
    if (given is None) == ("circuit" not in options):
        raise InputError('give either a SYSTEM, such as "s^-0.5", or --circuit')
    if "circuit" in options:
        values = _values(options["values"]) if "values" in options else None
        return read_circuit(str(options["circuit"]), values), (), ()
    if "values" in options:
        raise InputError("--values goes with --circuit")
    if has_suffix(given, ".json"):
        path = Path(str(given).strip())
        return read_model(path), (str(path),), tuple(model_notes(path))
    if isinstance(given, System | numbers.Real) and not isinstance(given, bool):
        system = given if isinstance(given, System) else System.of(float(given))
        return system, (str(system),), ()
    if isinstance(given, os.PathLike) or has_suffix(given, ".txt", ".csv", ".yaml"):
        raise InputError(f"{given} is neither an impedance.py model (.json) nor a project (.toml)")
    if not isinstance(given, str):
        raise InputError('a system is text such as "s^-0.5", or is built from fdigen.s')
    system = parse(given)
    return system, (str(system),), ()


def _values(given: object) -> list[float]:
    if isinstance(given, str):
        text = given.strip().strip("[]()").strip().rstrip(",;")
        # With semicolons or only spaces between the values, a comma would be a decimal one.
        mixed = ";" in text or re.search(r"\d\s+[-\d.]", text)
        given = re.split(r"\s*;\s*|\s+" if mixed else r"\s*,\s*|\s+", text)
    if not isinstance(given, Iterable):
        given = [given]
    return [units.number(v, what=f"value {i} of --values") for i, v in enumerate(given, 1)]


def _band_and_period(options: Options) -> tuple[tuple[float, float], float]:
    dt = units.duration(options["dt"], "--dt") if "dt" in options else None
    if dt is not None and not _PERIODS[0] <= dt <= _PERIODS[1]:
        raise InputError("--dt must be positive, from {:g} to {:g} seconds".format(*_PERIODS))
    if "band" not in options:
        dt = dt or DEFAULT_DT
        return (float(f"{1e-6 / dt:.15g}"), 1 / dt), dt
    ends = pair(options["band"], "--band", "10Hz 100kHz")
    low, high = (units.frequency(end, "--band") for end in ends)
    if sum("hz" in str(end).lower() for end in ends) == 1 and not any(
        "rad" in str(end).lower() for end in ends
    ):
        raise InputError(
            f"--band {ends[0]} {ends[1]} has a unit on one end only, and a bare number is in "
            "rad/s; give both ends their unit"
        )
    if not _FREQUENCIES[0] <= min(low, high) or max(low, high) > _FREQUENCIES[1]:
        raise InputError(
            "both ends of --band must be positive, from {:g} to {:g} rad/s".format(*_FREQUENCIES)
        )
    if low > high:
        raise InputError(f"--band is reversed; give the low end first: --band {ends[1]} {ends[0]}")
    if not _NARROWEST <= high / low <= 10.0**MOST_DECADES * (1 + 1e-9):
        raise InputError(
            f"the top of --band must be from {_NARROWEST} to 1e{MOST_DECADES} times its bottom"
        )
    if dt is not None and high * dt >= math.pi:
        raise InputError(
            f"--band ends at {high:g} rad/s, which is not below the Nyquist frequency of "
            f"{math.pi / dt:.4g} rad/s for --dt {dt:g}; end it at about {1 / dt:g}, "
            f"or use --dt {1 / high:.3g}"
        )
    return (low, high), dt or 1 / high


def _spec(band: tuple[float, float], options: Options) -> Spec:
    name = choice(options.get("method"), tuple(METHODS), "--method", "minimax")
    method = METHODS[name]
    n = units.count(options.get("n"), "-n", 1, method.largest_n)
    k = units.count(options.get("k"), "-k", 1, LARGEST_K) or 1
    if k > 1 and not method.takes_k:
        raise InputError(f"-k repeats the poles of wei1 to wei4, not of {name}; add --method wei2")
    if (n or DEFAULT_N) * k * method.poles_per_n > MAX_POLES:
        raise InputError(f"-n and -k ask for more than the limit of {MAX_POLES} poles; lower them")
    epsilon = None
    if "epsilon" in options:
        if not method.takes_epsilon:
            raise InputError(f"--epsilon belongs to wei3 and wei4, not to {name}; leave it out")
        epsilon = units.number(options["epsilon"], "dB", "--epsilon")

    searching = name == "minimax" and n is None
    usual = DEFAULT_TOLERANCE if searching else Deviation(math.inf, math.inf)
    tolerance = Deviation(
        _positive(options, "tol_db", "dB") or usual.db,
        _positive(options, "tol_deg", "deg") or usual.degrees,
    )
    asked = "tol_db" in options or "tol_deg" in options
    exact_integrator = True if "limits" in options or "plant" in options else None
    if "exact_integrator" in options:
        exact_integrator = switch(options["exact_integrator"], "--exact-integrator", False)
    binding = tolerance if asked or searching else None
    return Spec(band, name, n, k, epsilon, binding, searching and not asked, exact_integrator)


def _positive(options: Options, name: str, unit: str) -> float | None:
    if name not in options:
        return None
    flag = f"--{name.replace('_', '-')}"
    value = units.number(options[name], unit, flag)
    if value <= 0:
        raise InputError(f"{flag} must be above zero, not {options[name]}")
    return value
