"""Expected values are closed forms, or those of a full-memory solver with extrapolation."""

import json
import math
import shutil
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fdigen
from fdigen.approx.integrators import CORRECTIONS, IMPLICIT, Integrators
from fdigen.checks.equations.defect import EndDefect
from fdigen.checks.equations.linear import linear_defect
from fdigen.digital.program.expressions import FLOAT64
from fdigen.digital.program.interpreter import Interpreter
from fdigen.digital.solver.lowering import solver_program
from fdigen.numerics.exponentials import kernel_modes
from fdigen.options.design import DesignOptions
from fdigen.system.delay import parse_plant
from fdigen.system.equations.drive import probing
from fdigen.system.equations.reading import read_equations
from fdigen.system.response import sampled_kernel
from fdigen.targets.solver.arrays import ArraySolver
from fdigen.targets.solver.compiled import tabled_solver
from fdigen.targets.solver.running import run

DIETHELM = (
    "D^a x = 40320 t^(8-a)/gamma(9-a) - 3 t^(4-a/2) gamma(5+a/2)/gamma(5-a/2) + 9 gamma(a+1)/4"
    " + (1.5 t^(a/2) - t^4)^3 - x^1.5; a = 0.5"
)


def mittag_leffler(a, b, z):
    with mpmath.workdps(40):
        return float(
            sum(mpmath.mpf(z) ** k / mpmath.gamma(mpmath.mpf(a) * k + b) for k in range(300))
        )


@given(st.floats(0.001, 0.999), st.integers(1, 10), st.integers(3, 11))
def test_the_modes_keep_their_error(order, decades, digits):
    modes = kernel_modes(order, 10.0**decades, 10.0**-digits)
    assert modes.error(order, 1, 10.0**decades) < 1.2 * 10.0**-digits
    assert modes.residues.min() > 0


def test_diethelms_problem():
    solved = fdigen.simulate(DIETHELM, duration=1, dt=1e-3)
    t = solved.t
    assert solved.passed
    assert np.abs(solved["x"] - (t**8 - 3 * t**4.25 + 2.25 * t**0.5)).max() < 2e-6


@pytest.mark.parametrize("order", [0.3, 1, 1.5, 2])
def test_relaxation_at_any_order(order):
    slope = 0.5 * (order > 1)
    solved = fdigen.simulate(f"D^{order} x = -x; x(0) = 1; x'(0) = {slope}", duration=3)
    exact = sum(c * mittag_leffler(order, b, -(3**order)) for b, c in ((1, 1), (2, 3 * slope)))
    assert solved.passed
    assert solved["x"][-1] == pytest.approx(exact, abs=1e-4)


def test_chen_from_the_command_line(cli, examples, tmp_path):
    done = cli("simulate", examples / "chen.fde", "--duration", 1, "-o", "out", "--json")
    answer, exact = json.loads(done.stdout), [-13.73041, -16.16777, 22.61468]
    assert list(answer["final"].values()) == pytest.approx(exact, abs=2e-3)
    assert answer["passed"] and answer["defect"] < 1e-5
    header, *_, last = (tmp_path / "out/trajectory.csv").read_text().splitlines()
    assert header == "t,x,y,z"
    assert list(map(float, last.split(","))) == pytest.approx([1, *exact], abs=2e-3)
    assert "z against x" in (tmp_path / "out/report.html").read_text()


def test_chaos_limits_the_agreement_and_not_the_verdict(examples):
    solved = fdigen.simulate(examples / "chen.fde", duration=20, dt=1e-3)
    assert solved.passed
    assert 1 < solved.to_json()["simulation"]["agrees_until"] < 10
    assert not fdigen.simulate(examples / "chen.fde", duration=20, dt=1e-3, tol=1e-5).passed


def test_stiff_equations_are_solved_implicitly():
    solved = fdigen.simulate("D^0.5 x = -k*x; k = 100; x(0) = 1", duration=5, dt=0.005)
    assert solved.passed and solved.to_json()["simulation"]["last_step"] == "implicit"
    assert solved["x"][-1] == pytest.approx(1 / (100 * math.sqrt(5 * math.pi)), rel=0.05)
    assert "does not follow the start" in solved.warnings[0]


def test_a_blow_up_has_its_time_and_its_state():
    with pytest.raises(fdigen.FdigenError, match=r"after t = (1\.00|0\.99)\d*, with x = \d"):
        fdigen.simulate("D x = x^2; x(0) = 1", duration=3)


def test_a_drive_that_hides_between_the_samples_fails():
    assert not fdigen.simulate("D x = cos(2000 pi t) - x", duration=1, dt=1e-3).passed


def test_a_short_window_cannot_hide_the_hard_part(monkeypatch):
    monkeypatch.setattr("fdigen.checks.equations.verdict._MOST_STEPS", 4000)
    monkeypatch.setattr("fdigen.jobs.equations.simulate._MOST_CHOSEN_STEPS", 50_000)
    solved = fdigen.simulate("D x = 400 cos(400 t) max(sign(t - 0.9), 0)", duration=1, tol=1e-6)
    assert not solved.passed
    assert len(solved.t) <= 4001 and solved.t[-1] == pytest.approx(1)


def test_numpy_takes_over_without_a_compiler(monkeypatch, mixed):
    compiled = fdigen.simulate(mixed, duration=2, dt=4e-3, set={"u": 0.3})
    monkeypatch.setenv("CC", "no-such-compiler")
    plain = fdigen.simulate(mixed, duration=2, dt=4e-3, set={"u": 0.3})
    assert plain.passed and plain.to_json()["simulation"]["engine"] == "numpy"
    assert plain["y"] == pytest.approx(compiled["y"], abs=1e-12)
    assert plain["m"] == pytest.approx(np.log(2 + plain.t))


@pytest.mark.parametrize("solver", [*CORRECTIONS, IMPLICIT])
def test_the_program_its_c_and_numpy_are_one_solver(solver, mixed):
    equations = read_equations(mixed, "", {})
    scheme = Integrators(tuple(equations.stage_orders), DesignOptions()).scheme(
        0.02, 8, solver, 1e-4
    )
    drive = probing(equations, 1)
    expected = run(ArraySolver(equations, scheme), drive, 0.02, 8)
    end = EndDefect(equations, drive, 0.02, 8)
    compiled = run(tabled_solver(equations, scheme), drive, 0.02, 8, watch=end.add)
    assert compiled.states == pytest.approx(expected.states, abs=1e-10)
    assert end.value < 1e-3

    program = Interpreter(solver_program(equations, scheme, FLOAT64))
    for step, (u,) in enumerate(drive.at(expected.time)):
        program.state["input", 0] = u
        program.call("advance" if step else "restart")
    assert [program.state["x", i] for i in range(3)] == pytest.approx(
        expected.states[-1], abs=1e-10
    )

    broken = EndDefect(equations, drive, 0.02, 8)
    broken.add(compiled.states * 1.01)
    assert broken.value > 5e-3


@pytest.mark.parametrize(
    ("system", "duration", "exact"),
    [
        ("1/(0.8s^2.2+0.5s^0.9+1)", 10, 0.82033252),
        ("1/(14994s^{1.31}+6009.5s^{0.97}+1.69)", 5000, 0.36688231),
        ("exp(-0.333s)/(s - 0.5)", 4, 2 * math.expm1(0.5 * 3.667)),
    ],
)
def test_linear_steps(system, duration, exact):
    solved = fdigen.simulate(system, duration=duration)
    assert solved.passed and solved["y"][-1] == pytest.approx(exact, rel=1e-6)


def test_a_log_drives_a_system_and_its_equation_alike(tmp_path):
    log = tmp_path / "ramp.csv"
    rows = "".join(f"{10 * k};3,7;{k / 100:.2f}\n".replace(".", ",") for k in range(101))
    log.write_text("time (ms);Voltage;Current (A)\n" + rows)
    for system, name in (("s^-0.5", "y"), ("input u; D^0.5 x = u", "x")):
        solved = fdigen.simulate(system, input=log)
        assert solved.passed
        assert solved[name] == pytest.approx(solved.t**1.5 / math.gamma(2.5), abs=1e-6)


def test_a_step_that_misses_the_log_fails():
    time = np.arange(1001) / 1000
    assert not fdigen.simulate("s^-0.5", input=(time, np.cos(200 * np.pi * time)), dt=0.01).passed


def test_a_fitted_plant_follows_its_own_log_and_keeps_its_fit(examples, tmp_path):
    plant = shutil.copytree(examples.parent / "tests/stored/fit-2/plant", tmp_path / "plant")
    log = examples / "oven-step.csv"
    solved = fdigen.simulate(plant, plant, input=log, columns="input=2")
    assert (plant / "fit.json").exists() and "fit" in json.loads(
        (plant / "report.json").read_text()
    )
    measured = np.loadtxt(log, delimiter=",", skiprows=2)[:, 2]
    assert np.std(solved["y"] - measured) < 0.01 * np.ptp(measured)
    assert abs(np.mean(solved["y"] - measured)) < 0.01 * np.ptp(measured)


def test_a_wrong_linear_response_is_refused():
    kernel, inputs = sampled_kernel(parse_plant("1/(s^0.7 + 1)"), 0.01, 200), np.linspace(1, 2, 201)
    assert linear_defect(kernel, inputs, kernel.response(inputs)) < 1e-7
    assert linear_defect(kernel, inputs, 1.001 * kernel.response(inputs)) > 1e-4
    for name in ("step", "mean_step"):
        broken = replace(kernel, **{name: 1.001 * getattr(kernel, name)})
        assert linear_defect(broken, inputs, broken.response(inputs)) > 1e-4


@pytest.mark.parametrize(
    ("call", "system", "options", "message"),
    [
        (fdigen.verilog, "D x = -x", {}, "Verilog needs fixed point"),
        (fdigen.c, "D x = -x", {"type": "q15", "duration": 1}, "is fixed point"),
        (fdigen.c, "D x = -x", {"limits": (0, 1), "duration": 1}, "--limits is for linear"),
        (fdigen.c, "D x = -x", {}, "give --duration"),
        (fdigen.c, "1/s", {"tol": 1e-3}, "--tol is for equations"),
        (fdigen.tune, "D x = -x", {}, "no transfer function"),
        (fdigen.simulate, "1/s", {"duration": 1, "method": "wei1"}, "simulated exactly"),
        (fdigen.simulate, "D x = -x", {"input": ([0, 1], [0, 1])}, "there are none"),
        (fdigen.simulate, "1/s", {"input": ([0, 2, 1], [0, 1, 2])}, "runs backwards"),
    ],
)
def test_refusals(call, system, options, message, tmp_path):
    with pytest.raises(fdigen.InputError, match=message):
        call(system, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
