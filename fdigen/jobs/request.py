"""The read stage: from a system and options as they were given to a checked request."""

import os
from dataclasses import astuple, dataclass, replace
from pathlib import Path

from fdigen.approx.defaults import sample_period, specification
from fdigen.approx.spec import Spec
from fdigen.base.results import Check, Section
from fdigen.control.conditions import LoopConditions, logged_change
from fdigen.control.evidence import Evidence, LoopBounds
from fdigen.inputs.source import Source, names_file, read_source
from fdigen.inputs.stored.fit import FIT_FILE, load_fit
from fdigen.inputs.stored.tune import TUNE_FILE, SavedTune, load_tune, tune_file
from fdigen.options.code import CodeOptions
from fdigen.options.design import DesignOptions
from fdigen.options.loop import LoopOptions
from fdigen.options.netlist import NetlistOptions
from fdigen.options.output import OutputOptions
from fdigen.options.schema import Given
from fdigen.options.verilog import VerilogOptions
from fdigen.system.delay import parse_plant
from fdigen.system.expression import System
from fdigen.system.parser import parse

TUNED_ON_ONE_PLANT = (
    "This controller was tuned on one plant, with no allowance for noise or for the other plants "
    "that a log allows. Run fdigen fit and fdigen tune again to allow for those."
)
# Two models, each within 0.1 dB and 1 degree of the controller, differ by up to 4% in loop gain.
_OTHER_MODEL = 1.04


@dataclass(frozen=True)
class Request:
    name: str
    source: Source
    spec: Spec
    dt: float
    output: OutputOptions
    code: CodeOptions
    loop: LoopOptions
    netlist: NetlistOptions
    verilog: VerilogOptions
    tuned_for: LoopConditions | None = None
    """If the system is the folder of a tuning."""

    @property
    def system(self) -> System:
        """What the C computes. For a circuit that is its impedance, or else its admittance."""
        inverted = self.source.circuit is not None and self.netlist.as_ == "admittance"
        return 1 / self.source.system if inverted else self.source.system

    @property
    def text(self) -> str:
        return str(self.source.circuit or self.source.system)


def read_request(system: object, given: Given) -> Request:
    if isinstance(system, str | os.PathLike) and names_file(system) and (path := tune_file(system)):
        return _from_tune(path, str(system).strip(), given)
    output, netlist = OutputOptions.read(given), NetlistOptions.read(given)
    code, loop = CodeOptions.read(given), LoopOptions.read(given)
    name, source = output.name, read_source(system, given)
    design = source.design_options(given)
    return Request(
        name=name,
        spec=specification(design, is_controller=code.is_controller or bool(loop.given("plant"))),
        dt=sample_period(design),
        output=output,
        code=code,
        loop=loop,
        netlist=netlist,
        verilog=VerilogOptions.read(given),
        source=source,
    )


def _from_tune(path: Path, argument: str, given: Given) -> Request:
    """A tuned controller brings its plant, its sample period and the band of its loop."""
    saved = load_tune(path)
    # A stated band sets its own default for the sample period, unless the tuning relied on one.
    period = {"dt": saved.dt} if saved.dt_was_given or "band" not in given else {}
    request = read_request(parse(saved.controller), {"plant": saved.plant, **period, **given})
    notes, warnings = [], list(saved.warnings)
    if period and not saved.dt_was_given and "dt" not in given:
        notes.append(f"The sample period of {saved.dt:g} s suits this loop. `dt` sets your own.")
    if request.dt > saved.dt * (1 + 1e-9):
        warnings.append(
            f"The controller was tuned for samples at most {saved.dt:g} s apart, so the loop is "
            f"less robust than it was designed to be. Tune it again with `dt` {request.dt:g}."
        )
    if saved.bounds is None:
        warnings.append(TUNED_ON_ONE_PLANT)
    files, log = {TUNE_FILE: saved.text()}, None
    if (fit := path.with_name(FIT_FILE)).is_file():
        fitted = load_fit(fit)
        files[FIT_FILE], log = fitted.text(), fitted.evidence
    source = Source(request.system, None, (argument,), tuple(notes), tuple(warnings), files=files)
    if failure := saved.failure or (log.failure if log else ""):
        check = Check("earlier stages that failed", 1, 0, "", failure)
        failed = Section("earlier", "Earlier stages", f"the tuning in {argument}", [check])
        source = replace(source, sections=[failed])
    restated = DesignOptions.read(given).stated - {"dt"}
    same_model = request.dt == saved.dt and not restated
    return replace(
        request,
        spec=saved.spec(request.spec, request.dt),
        source=source,
        tuned_for=_tuned_for(saved, log, 1.0 if same_model else _OTHER_MODEL),
    )


def _tuned_for(saved: SavedTune, log: Evidence | None, allowance: float) -> LoopConditions:
    bounds = astuple(saved.bounds or LoopBounds())
    return LoopConditions(
        parse_plant(saved.plant),
        saved.rivals,
        saved.sensor,
        LoopBounds(*(allowance * bound for bound in bounds)),
        tuned=saved.bounds is not None,
        logged_change=logged_change(log) if log else 0.0,
        resting_input=log.operating_point.input if log else 0.0,
    )
