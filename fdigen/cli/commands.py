"""The commands."""

from collections.abc import Callable
from typing import Any

import click

import fdigen as api
from fdigen.base import progress
from fdigen.base.version import __version__
from fdigen.cli.parsing import JobCommand
from fdigen.cli.printing import print_comparison, print_design, print_findings, print_result

_SETTINGS = {"help_option_names": ["-h", "--help"], "max_content_width": 100}
_system = click.argument("system", required=False)
_output = click.option("-o", "--output", metavar="DIR", help="The output folder.")
_json = click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")


def _examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  fdigen {line}" for line in lines)


@click.group(
    context_settings=_SETTINGS,
    epilog=_examples(
        'build "s^-0.5" --band 1e-3 1e3 --dt 1ms -o out',
        'c "2 + 0.5/s^0.8" --dt 1ms --limits -10 10 -o pi',
        "hil pi --target cortex-m4",
    )
    + "\n\nExit status: 0 verified, 1 a check failed, 2 bad input, 3 an outside tool is missing.",
)
@click.version_option(__version__, message="fdigen %(version)s")
def fdigen() -> None:
    """Fit, tune and simulate fractional-order systems, and write verified C, Verilog and netlists.

    A SYSTEM is an expression in s, a measured spectrum, the folder of a fit or a tune, an
    impedance.py model (.json) or a project file (.toml). Nonlinear equations are a .fde file.
    """


def _writing_command(job: Callable[..., Any], summary: str, *examples: str) -> None:
    @fdigen.command(job.__name__, cls=JobCommand, help=summary, epilog=_examples(*examples))
    @_system
    @_output
    @_json
    def command(system: str | None, output: str | None, as_json: bool, **options: Any) -> int:
        with progress.shown():
            result = job(system, output, **options)
        return print_result(result, as_json)


_writing_command(
    api.build,
    "Write a netlist and C, and verify both.",
    'build "s^-0.5" --band 1e-3 1e3 --dt 1ms -o out',
    'build "s^-0.4" --method wei2 -n 10 -k 2 -o out',
    "build fdigen.toml --check",
)
_writing_command(
    api.spice,
    "Write a netlist, and verify it in ngspice.",
    'spice "1/(1e-5 s^0.5)" --band 10Hz 100kHz --resistors E24 --capacitors E12 -o cpe',
    "spice battery.json --band 3mHz 1kHz -o cell",
    "spice cell.DTA -o cell",
)
_writing_command(
    api.c,
    "Write C, then compile and verify it.",
    'c "2 + 0.5/s^0.8" --dt 1ms --limits -10 10 --plant "1/(s^1.2 + 1)" -o pi',
    'c "s^-a" --vary a 0.1 0.9 --band 0.1 300 --dt 1ms -o half',
    'c "s^-0.5" --type q31 --input-range 5 -o half',
)
_writing_command(
    api.verilog,
    "Write Verilog and its C twin, and verify them bit for bit.",
    'verilog "s^-0.5" --band 0.1 300 --dt 1ms --synthesise -o half',
    'verilog "2 + 5/s^0.9" --band 0.1 30 --dt 10ms --limits -10 10 --tunable --presets -o pi',
)
_writing_command(
    api.simulate,
    "Solve equations, or run a linear system on a step or a log.",
    "simulate chen.fde --duration 20 -o chen",
    "simulate duffing.fde --duration 100 --set c=0.2",
    'simulate "s^-0.5" --input record.csv -o half',
)


@fdigen.command(
    "fit",
    cls=JobCommand,
    epilog=_examples(
        "fit cell.DTA -o cell",
        'fit cell.DTA --circuit "R0-p(R1,CPE1)-W1"',
        "fit low.csv mid.csv high.csv --variable soc --at 0.1 0.5 0.9 -o cell",
        "fit log.csv --validate second-log.csv -o plant",
    ),
)
@click.argument("data", nargs=-1, required=True)
@click.option("-o", "--output", metavar="DIR", help="Save the fit and its report there.")
@_json
def fit(data: tuple[str, ...], output: str | None, as_json: bool, **options: Any) -> int:
    """Fit a network to a spectrum or a transient, or a plant to a log."""
    with progress.shown():
        result = api.fit(data if data[1:] else data[0], output, **options)
    return print_result(result, as_json)


@fdigen.command(
    "tune",
    cls=JobCommand,
    epilog=_examples(
        'tune "exp(-0.3s)/(s + 1)" --dt 10ms -o tuned',
        "tune plant --controller pid --ms 1.6",
        'tune "1/(s*(0.7s + 1))" --controller fopd --crossover 2.5 --phase-margin 80',
    ),
)
@click.argument("plant")
@click.option("-o", "--output", metavar="DIR", help="Save the controller and its report there.")
@_json
def tune(plant: str, output: str | None, as_json: bool, **options: Any) -> int:
    """Tune a controller for an expression, or for the folder of a fit."""
    with progress.shown():
        result = api.tune(plant, output, **options)
    return print_result(result, as_json)


@fdigen.command(
    "hil",
    cls=JobCommand,
    epilog=_examples("hil out --target cortex-m4", "hil out --port /dev/ttyACM0"),
)
@click.argument("folder", metavar="DIR")
@_json
def hil(folder: str, as_json: bool, **options: Any) -> int:
    """Run the C in DIR on an emulated microcontroller or on a board."""
    with progress.shown():
        result = api.run_hil(folder, **options)
    return print_result(result, as_json)


@fdigen.command("design", cls=JobCommand, epilog=_examples('design "s^-0.5" --tol-db 0.01'))
@_system
@_json
def design(system: str | None, as_json: bool, **options: Any) -> None:
    """Print a model's poles, zeros and error. Writes nothing."""
    with progress.shown():
        model = api.design(system, **options)
    print_design(model, as_json)


@fdigen.command("compare", cls=JobCommand, epilog=_examples('compare "s^-0.5" -n 10 -o methods'))
@_system
@click.option("-o", "--output", metavar="DIR", help="Write the plots there, as compare.svg.")
@_json
def compare(system: str | None, output: str | None, as_json: bool, **options: Any) -> None:
    """Compare every method at the same order."""
    with progress.shown():
        result = api.compare(system, output, **options)
    print_comparison(result, as_json)


@fdigen.command("init", epilog=_examples("init", "init motor.toml"))
@click.argument("file", default="fdigen.toml")
def init(file: str) -> None:
    """Write a commented project file."""
    click.echo(f"Wrote {api.init(file)}. Edit it, then run: fdigen build {file}")


@fdigen.command("doctor")
@_json
def doctor(as_json: bool) -> None:
    """Show which outside tools were found, and how to get the others."""
    print_findings(api.doctor(), as_json)
