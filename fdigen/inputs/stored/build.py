"""What `hil` and `load_c` need of an output folder: the parts "c" and "loop" of report.json."""

from dataclasses import dataclass
from pathlib import Path

from fdigen.base.errors import InputError
from fdigen.control.conditions import LoopConditions
from fdigen.digital.formats import FORMATS
from fdigen.digital.interface import LONGEST_FRAME, Interface
from fdigen.inputs.stored import migrations
from fdigen.inputs.stored.codec import Json, decode, encode, require
from fdigen.inputs.stored.report import read_report
from fdigen.inputs.stored.solver import SolverBuild, decode_solver


@dataclass(frozen=True)
class BuiltLoop:
    """It holds its own plants, so the fit that they came from may have moved."""

    conditions: LoopConditions
    setpoint: float
    failed_plants: list[str]
    """The labels of those on which the loop failed on the host."""


@dataclass(frozen=True)
class Build:
    interface: Interface
    controller: str
    """The exact system that the C approximates, as an expression."""
    anti_windup: bool
    """Whether it was asked for. The checks do not take the generator's word that it is there."""
    loop: BuiltLoop | None


def load_build(folder: Path) -> Build | SolverBuild:
    build, systems = read_report(folder, _build_and_systems)
    if build:
        return build
    if systems:
        raise InputError(f"{folder} holds several systems; name one, as in {folder / systems[0]}")
    raise InputError(f"{folder} holds no C; make it with: fdigen c SYSTEM -o {folder}")


def encode_interface(interface: Interface) -> Json:
    stored = encode(interface)
    stored["model_in_z_minus_1"] = stored.pop("model")
    if interface.sampling == "bilinear":
        del stored["sampling"]  # a report stays as it was before there was a choice
    if not interface.schedule:
        del stored["schedule"]
    return stored


def decode_interface(stored: Json) -> Interface:
    c = decode(Interface, migrations.interface(stored) | {"model": stored["model_in_z_minus_1"]})
    require(c.type in FORMATS)
    require(all(name.isascii() and name.isidentifier() for name in (c.name, *c.gain_ranges)))
    sizes = (c.dt, *c.band, c.input_range, c.output_range, c.rate_limit, c.tracking_time)
    require(all(size is None or size > 0 for size in sizes))
    require(c.fault_samples is None or c.fault_samples > 0)
    require(c.schedule is None or (len(c.terms) == 1 and c.schedule.is_well_formed))
    for part in c.multirate:
        require(0 <= part.branch < max(len(c.terms), 1))
        require(0 < part.states < part.period <= LONGEST_FRAME)
        require({len(part.change), len(part.output), *map(len, part.change)} == {part.states})
    return c


def encode_conditions(conditions: LoopConditions) -> Json:
    """Their warnings are stored with the report's own."""
    stored = encode(conditions)
    del stored["warnings"]
    return {"plant": stored.pop("best")} | stored


def _build_and_systems(report: Json) -> tuple[Build | SolverBuild | None, list[str]]:
    if "c" not in report:
        return None, decode(list[str], report.get("systems", []))
    if "solver" in report["c"]:
        return decode_solver(report["c"]["solver"]), []
    controller = decode(str, report.get("design", {}).get("expression", report["system"]))
    loop = _loop(migrations.loop(report["loop"])) if "loop" in report else None
    return Build(
        decode_interface(report["c"]), controller, migrations.anti_windup(report), loop
    ), []


def _loop(stored: Json) -> BuiltLoop:
    return BuiltLoop(
        decode(LoopConditions, stored | {"best": stored["plant"], "warnings": []}),
        decode(float, stored["setpoint"]),
        [decode(str, plant["label"]) for plant in stored["plants"] if plant["fault"]],
    )
