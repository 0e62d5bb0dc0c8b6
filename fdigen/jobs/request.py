"""The read stage: from a subject and options as they were given to a checked request."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from pathlib import Path

from fdigen.approx.defaults import sample_period, specification
from fdigen.approx.design import Design, with_warnings
from fdigen.approx.held import held_model, ringing
from fdigen.approx.sampled import sampled_model
from fdigen.approx.spec import Spec
from fdigen.approx.terms import GainTerm
from fdigen.base.errors import InputError
from fdigen.base.results import Check
from fdigen.control.conditions import LoopConditions, logged_change
from fdigen.control.evidence import KnownPlant, LoopBounds
from fdigen.identify.spectra.shared_network import SharedFit
from fdigen.identify.spectra.spectrum import Spectrum, SpectrumModel
from fdigen.identify.transients.transient import Recording, TransientModel
from fdigen.inputs.stored.fit import FIT_FILE
from fdigen.inputs.stored.tune import TUNE_FILE, TUNED_ON_ONE_PLANT
from fdigen.inputs.subject import (
    NOT_FOR_EQUATIONS,
    EquivalentCircuit,
    Fit,
    Measurement,
    Subject,
    Tuning,
    known_plant,
    resolve,
    resolve_task,
)
from fdigen.inputs.varying import SpectraFit, SpectrumSet
from fdigen.options.code import CodeOptions
from fdigen.options.design import DesignOptions
from fdigen.options.loop import LoopOptions
from fdigen.options.netlist import NetlistOptions
from fdigen.options.output import OutputOptions
from fdigen.options.schema import Given
from fdigen.options.verilog import VerilogOptions
from fdigen.report.result import Section
from fdigen.report.sections.run import earlier_section
from fdigen.system.circuit import Circuit, impedance
from fdigen.system.delay import Plant, parse_plant
from fdigen.system.equations.model import Equations
from fdigen.system.expression import System
from fdigen.system.family import Family, middle
from fdigen.system.objects import as_system
from fdigen.system.parser import parse

# Two models, each within 0.1 dB and 1 degree of the controller, differ by up to 4% in loop gain.
_OTHER_MODEL = 1.04
_NARROWEST_RATIO = 1.1  # of a band
# A mode that falls so far within a period is lost in the rounding: of a double, of other types.
_SETTLED_IN_DOUBLE, _SETTLED = 1e-16, 1e-8


@dataclass(frozen=True)
class Source:
    """The exact system, and what goes along from wherever it came."""

    system: System
    circuit: Circuit | None = None
    """The circuit whose impedance the system is, if it came from one."""
    arguments: tuple[str, ...] = ()
    """What stands for SYSTEM in a command."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    measured: SpectrumModel | None = None
    """The spectrum to which the circuit was fitted, and that fit."""
    varying: Family | SharedFit | None = None
    """If a parameter varies. `system` is then that at the middle of its range."""
    points: Spectrum | None = None
    """Those of a set of spectra, which set the band."""
    band_is_stated: bool = False
    recording: Recording | None = None
    """The thermal impedance or the log to which the system was fitted."""
    sections: Sequence[Section] = ()
    """For the report, on the fit or the tuning."""
    files: Mapping[str, str] = field(default_factory=dict)
    """To be stored beside the artefacts."""

    @property
    def failed_sections(self) -> list[Section]:
        """Nothing that is made from a failed fit can pass."""
        return [section for section in self.sections if section.status == "failed"]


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
        if varying := self.source.varying:
            return varying.text if isinstance(varying, Family) else str(varying.network)
        return str(self.source.circuit or self.source.system)

    def sampled_model(self) -> tuple[Design, Sequence[GainTerm]]:
        """The prototype of the C, and its terms if the options need each by itself."""
        # A plain gain has no state from which to resume after a fault. A sum has its offset.
        can_fault = bool(self.code.actuator) or self.code.fault_time is not None
        is_gain = [replace(term, gain=1.0) for term in self.system.terms] == [*System.of(1).terms]
        apart = self.code.needs_terms or (can_fault and is_gain)
        if self.code.sampling != "held":
            whole, terms = sampled_model(self.system, self.spec, self.dt, apart)
            return with_warnings(whole, ringing(whole)), terms
        if self.tuned_for:
            raise InputError(
                "a tuned controller was judged under the bilinear transform, and `sampling` held "
                "would change its loop; leave it out"
            )
        settled = _SETTLED_IN_DOUBLE if self.code.type == "double" else _SETTLED
        return held_model(self.system, self.spec, self.dt, apart, settled)

    @cached_property
    def plant(self) -> "NamedPlant | None":
        """It is read when first needed, since a model alone does not need the plant's folder."""
        return None if self.loop.plant is None else NamedPlant.read(self.loop.plant)


@dataclass(frozen=True)
class NamedPlant:
    """What the option `plant` names."""

    known: KnownPlant
    fit: Fit | None

    @staticmethod
    def read(given: object) -> "NamedPlant":
        try:
            subject = resolve(given, "plant", {})
            return NamedPlant(known_plant(subject), subject if isinstance(subject, Fit) else None)
        except InputError as error:
            raise InputError(f"`plant`: {error}") from error

    def conditions(self, options: LoopOptions, inherited: LoopConditions | None) -> LoopConditions:
        """`inherited` is what a tuning or an earlier build knew of the loop."""
        plant = self.known
        conditions = inherited.with_plant(plant) if inherited else LoopConditions.of_plant(plant)
        if options.sensor_noise is None:
            return conditions
        return conditions.with_sensor_noise(options.sensor_noise)


def with_plant_as_text(options: Given) -> Given:
    """Another package's model becomes an expression, so that a command line can repeat it."""
    if isinstance(given := options.get("plant", ""), str | Path):
        return options
    return {**options, "plant": str(NamedPlant.read(given).known.best)}


def read_request(system: object, given: Given, command: str = "design") -> Request:
    """Of one system. A project file lends it the options that `command` takes."""
    task = resolve_task(command, system, "system", given)
    return at_one_value(request_for(task.subject, task.options), command)


def at_one_value(request: Request, command: str) -> Request:
    """Only C can follow a parameter."""
    if (varying := request.source.varying) and command != "c":
        parameters = (
            varying.parameters if isinstance(varying, Family) else [varying.network.axis.parameter]
        )
        values = ",".join(f"{each.name}={each.middle:g}" for each in parameters)
        raise InputError(
            f'only the command c makes a filter for a whole range. Use that, or make = "c" in a '
            f"project file; or give {command} one value, as in `set` {values}"
        )
    return request


def request_for(subject: Subject, given: Given) -> Request:
    return _tuned(subject, given) if isinstance(subject, Tuning) else _request(subject, given)


def _request(subject: Subject, given: Given) -> Request:
    # The options come first, so that a wrong one costs no fit.
    output, netlist = OutputOptions.read(given), NetlistOptions.read(given)
    code, loop = CodeOptions.read(given), LoopOptions.read(given)
    design, verilog = DesignOptions.read(given), VerilogOptions.read(given)
    source = _source(subject, given)
    if fit := source.measured:
        # A spectrum sets the band that was left out, and its cells have used up `n`.
        band = design.band or fit.spectrum.design_band(design.dt)
        design = replace(design, band=band, n=design.n if fit.n is None else None)
    elif design.band and design.band[1] < _NARROWEST_RATIO * design.band[0]:
        raise InputError(
            f"the top of `band` must be at least {_NARROWEST_RATIO} times its bottom, "
            "except for a measured spectrum"
        )
    if points := source.points:
        source = replace(source, band_is_stated=bool(design.band))
        design = replace(design, band=design.band or points.design_band(design.dt), n=None)
    if recording := source.recording:
        design = replace(design, band=design.band or recording.transient.design_band(design.dt))
        if source.circuit:
            if netlist.as_ == "admittance":
                raise InputError("the cells of a transient are an impedance; leave out `as_`")
            design, code = replace(design, n=None), replace(code, sampling=code.sampling or "held")
    spec = specification(design, is_controller=code.is_controller or loop.plant is not None)
    return Request(
        output.name, source, spec, sample_period(design), output, code, loop, netlist, verilog
    )


def _source(subject: Subject, given: Given) -> Source:
    if isinstance(subject, Equations):
        raise InputError(NOT_FOR_EQUATIONS)
    if isinstance(subject, Measurement | Fit):
        return _fitted_source(subject, given)
    if isinstance(subject, Family):
        system = subject.at(middle(subject.parameters))
        return Source(system, arguments=(subject.text,), varying=subject)
    if isinstance(subject, SpectrumSet | SpectraFit):
        return _spectra_source(subject, given)
    if isinstance(subject, EquivalentCircuit):
        circuit, arguments = subject.circuit, (str(subject.path),) if subject.path else ()
        return Source(impedance(circuit), circuit, arguments, warnings=subject.warnings)
    system = as_system(subject)
    return Source(system, arguments=(str(system),))


def _fitted_source(subject: Measurement | Fit, given: Given) -> Source:
    from fdigen.identify.transients.responses import recording_of
    from fdigen.jobs.fit import fitted_system

    fitted = fitted_system(subject, given)
    model, band = fitted.saved.model, DesignOptions.read(given).band
    if isinstance(model, Plant):
        left_out = (
            f"The plant's dead time of {model.delay:g} s is not part of this model; "
            "delay its input or its output by as much."
        )
        source = Source(model.system, warnings=(left_out,) if model.delay else ())
        if log := fitted.saved.log:
            source = replace(source, recording=Recording(log, model.delay))
    elif isinstance(model, TransientModel):
        source = Source(impedance(model.circuit), model.circuit, recording=recording_of(model))
    else:
        warnings = model.spectrum.extrapolation(band) if band else ()
        source = Source(impedance(model.circuit), model.circuit, warnings=warnings, measured=model)
    if band and source.recording:
        beyond = source.recording.transient.extrapolation(band)
        source = replace(source, warnings=(*source.warnings, *beyond))
    return replace(
        source, arguments=(subject.argument,), sections=fitted.sections, files=fitted.files
    )


def _spectra_source(subject: SpectrumSet | SpectraFit, given: Given) -> Source:
    from fdigen.jobs.spectra import chosen_circuit, fitted_spectra

    fitted, band = fitted_spectra(subject, given), DesignOptions.read(given).band
    fit, points = fitted.saved.fit, fitted.saved.fit.widest
    if circuit := chosen_circuit(fit, given):
        source = Source(impedance(circuit), circuit)
    else:
        cells = fit.network.resistive()
        source = Source(cells.system((cells.axis.parameter.middle,)), varying=fit)
    return replace(
        source,
        arguments=subject.arguments,
        warnings=points.extrapolation(band) if band else (),
        points=points,
        sections=[fitted.section],
        files=fitted.files,
    )


def _tuned(tuning: Tuning, given: Given) -> Request:
    """A tuned controller brings its plant, its sample period and the band of its loop."""
    saved, log = tuning.saved, tuning.fit.evidence if tuning.fit else None
    # A stated band sets its own default for the sample period, unless the tuning relied on one.
    period = {"dt": saved.dt} if saved.dt_was_given or "band" not in given else {}
    request = _request(parse(saved.controller), {"plant": saved.plant, **period, **given})
    notes, warnings, sections = [], list(saved.warnings), []
    if period and not saved.dt_was_given and "dt" not in given:
        notes.append(f"The sample period of {saved.dt:g} s suits this loop. `dt` sets your own.")
    if request.dt > saved.dt * (1 + 1e-9):
        warnings.append(
            f"The controller was tuned for samples at most {saved.dt:g} s apart, so the loop is "
            f"less robust than it was designed to be. Tune it again with `dt` {request.dt:g}."
        )
    if saved.bounds is None:
        warnings.append(TUNED_ON_ONE_PLANT)
    if failure := saved.failure or (log.failure if log else ""):
        check = Check("earlier stages that failed", 1, 0, "", failure)
        sections.append(earlier_section(f"the tuning in {tuning.argument}", [check]))
    files = {TUNE_FILE: saved.text()} | ({FIT_FILE: tuning.fit.text()} if tuning.fit else {})
    source = replace(
        request.source,
        arguments=(tuning.argument,),
        notes=tuple(notes),
        warnings=tuple(warnings),
        sections=sections,
        files=files,
    )
    is_same_model = request.dt == saved.dt and DesignOptions.read(given).stated <= {"dt"}
    return replace(
        request,
        spec=saved.spec(request.spec, request.dt),
        source=source,
        tuned_for=_tuned_for(tuning, 1.0 if is_same_model else _OTHER_MODEL),
    )


def _tuned_for(tuning: Tuning, allowance: float) -> LoopConditions:
    saved, log = tuning.saved, tuning.fit.evidence if tuning.fit else None
    bounds = astuple(saved.bounds or LoopBounds())
    return LoopConditions(
        parse_plant(saved.plant),
        saved.rivals,
        saved.sensor,
        LoopBounds(*(allowance * bound for bound in bounds)),
        tuned=saved.bounds is not None,
        logged_change=logged_change(log) if log else 0.0,
        resting_input=log.operating_point.input if log else 0.0,
        resting_output=log.operating_point.output if log else 0.0,
    )
