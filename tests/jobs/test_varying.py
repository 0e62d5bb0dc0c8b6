"""One filter for a range. Expected values are closed forms, and the formula of the spectra."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.special import gamma

import fdigen
from fdigen.checks.code.schedule import verify_range
from fdigen.checks.spectra import code_against_spectra
from fdigen.cli.commands import fdigen as commands
from fdigen.digital.program.interpreter import Interpreter
from fdigen.inputs.stored.spectra import load_spectra
from fdigen.jobs.backends import scheduled
from fdigen.jobs.request import read_request
from fdigen.targets.c.library import compile_build, compile_library

ROOT = Path(__file__).parents[2]
CHARGES = [10, 30, 50, 70, 90]
FILES = [ROOT / f"examples/charge/cell-{charge}.csv" for charge in CHARGES]
HALF = {"vary": ("a", 0.1, 0.9), "band": (0.1, 300), "dt": 1e-3}
PI = {"vary": {"lam": (0.6, 1.2)}, "band": (0.1, 10), "dt": 0.01, "limits": (-20, 20)}


class Built:
    """The stages one by one, so that the tests share a design and can edit its C."""

    def __init__(self, folder, system, **options):
        self.folder, self.request = folder, read_request(system, options, "c")
        self.made = scheduled.realise(self.request, scheduled.design(self.request))
        self.realisation = self.made.middle.realisation
        self.interface, self.files = (
            self.realisation.interface,
            scheduled.emit(self.request, self.made),
        )

    def written(self, change=lambda text: text):
        for path in (self.interface.header_path, self.interface.source_path):
            (self.folder / path).parent.mkdir(parents=True, exist_ok=True)
            edit = change if path.endswith(".c") else str
            (self.folder / path).write_text(edit(self.files[path]))
        return self.folder

    def failures(self, change):
        source = self.files[self.interface.source_path]
        assert change(source) != source or change is str
        build = compile_build(self.written(change), self.interface)
        checks = verify_range(build, self.made.shared, self.request.code).checks
        return " ".join(check.name for check in checks if check.failed)

    def filter(self):
        return fdigen.Filter(compile_library(self.written(), self.interface))


@pytest.fixture(scope="module")
def half(tmp_path_factory):
    return Built(tmp_path_factory.mktemp("half"), "s^-a", **HALF)


@pytest.fixture(scope="module")
def pi(tmp_path_factory):
    return Built(tmp_path_factory.mktemp("pi"), "2 + 1/s^lam", type="q31", input_range=4, **PI)


@pytest.fixture(scope="module")
def cell(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cell")
    assert fdigen.fit(FILES, folder, variable="soc", at=CHARGES).passed
    return folder


def true_cell(charge, s):
    """That of examples/battery_monitor.py, without its series L and C."""
    transfer = 0.008 + 0.05 * np.exp(-charge / 20)
    return 0.02 + 0.004 / (1 + (1e-3 * s) ** 0.8) + 1 / (1 / transfer + 60 * s**0.75)


def test_one_small_filter_follows_every_order(half):
    section = scheduled.describe(half.request, half.made)[0]
    assert section.facts["states"] <= 8 and section.facts["table_bytes"] <= 1000
    compiled, t = half.filter(), 1e-3 * (np.arange(1000) + 0.5)
    for asked, a in [(0.137, 0.137), (0.77, 0.77), (-3, 0.1), (np.inf, 0.9), (np.nan, 0.5)]:
        compiled.reset()
        compiled.process(np.ones(500))
        compiled.set(a=asked)
        assert compiled.process(np.ones(500)) == pytest.approx(
            t[500:] ** a / gamma(1 + a), rel=0.012
        )


def _one_entry(text):
    """A fast weight of an inner row, which neither end nor the middle uses."""
    head, rows = text.split(" rows[", 1)
    lines = rows.split("\n")
    lines[3] = re.sub(r"\S+f,$", lambda last: f"{1.1 * float(last[0][:-2])}f,", lines[3])
    return " rows[".join([head, "\n".join(lines)])


@pytest.mark.parametrize(
    ("change", "failing"),
    [
        (str, "^$"),
        (_one_entry, "steps of"),
        (
            lambda text: re.sub(r"a_passed = .*", "a_passed = 0.0f * a_slopes[0];", text),
            "against exact",
        ),
        (
            lambda text: text.replace("a_now = inside;", "a_now = inside; fdi_clear(state);"),
            "after a change",
        ),
        (lambda text: text.replace("a_now = inside;", "a_now = value;"), "a new value"),
    ],
    ids=["as written", "a wrong entry", "right only at the knots", "forgets", "no clamp"],
)
def test_a_fault_between_the_knots_is_refused(half, change, failing, short_runs):
    assert re.search(failing, half.failures(change))


def test_a_controller_changes_without_a_bump_or_a_ratchet(pi):
    controller, twin = pi.filter(), pi.filter()
    for each in (controller, twin):
        each.process(np.ones(300))
    controller.set(lam=0.6)
    # With no error the drive is what the integral action has gathered, whatever the order now is.
    assert controller.process(np.zeros(1000)) == pytest.approx(
        twin.process(np.zeros(1000)), abs=1e-5
    )
    for error in np.random.default_rng(0).choice([-0.01, 0.01], 4000):
        controller.set(lam=0.6 if error > 0 else 1.2)
        assert abs(controller.step(error) - twin.step(error)) < 0.02


@pytest.mark.slow
def test_a_controller_that_ratchets_or_jumps_is_refused(pi, short_runs):
    assert not pi.failures(str)
    creeps = "state->lam_goal = inside; state->offset += INT64_C(1) << 46;"
    assert "ratchet" in pi.failures(lambda text: text.replace("state->lam_goal = inside;", creeps))
    assert "bump at a change" in pi.failures(lambda text: text.replace("state->started == 0", "1"))


def test_fixed_point_never_overflows_and_matches_the_interpreter(pi):
    library, interpreter = (
        compile_library(pi.written(), pi.interface),
        Interpreter(pi.realisation.program),
    )
    state, random = library.new_state(), np.random.default_rng(0)
    library.call("init", state)
    for value, sample in random.choice([-(2**31), 2**31 - 1, 2**30, 12345], (150, 2)).tolist():
        library.call("set_lam", state, value)
        interpreter.call("set_lam", value)
        assert library.call("step", state, sample) == interpreter.call("step", sample)


@pytest.mark.slow
def test_two_names_from_a_project_file_on_a_target(tmp_path, short_runs):
    (tmp_path / "p.toml").write_text(
        'format = 1\nsystem = "k/s^λ + c"\nset = {c = 0.5}\n'
        "vary = {k = [1, 3], lambda = [0.5, 0.8]}\n"
        'band = [1, 100]\ndt = "1ms"\ntype = "double"\nmake = "c"\noutput = "out"\n',
        encoding="utf-8",
    )
    result = fdigen.build(tmp_path / "p.toml")
    assert (
        result.passed
        and "Largest phase error over lambda" in (tmp_path / "out/report.html").read_text()
    )
    assert (
        "--vary k 1.0 3.0 --vary lambda 0.5 0.8" in result.command and "--set" not in result.command
    )
    assert fdigen.run_hil(tmp_path / "out", target="cortex-m4", samples=200).passed
    source = tmp_path / "out/c/src/fdi.c"
    source.write_text(source.read_text().replace("state->k_now = inside;", ""))
    assert not fdigen.run_hil(tmp_path / "out", target="cortex-m4", samples=200).passed


@pytest.mark.slow
def test_a_moving_resonance_is_refused_with_a_part_that_works(tmp_path):
    system, design = "1/(s^2/w^2 + s/w + 1)", {"band": (1, 100), "dt": 1e-3, "verify": False}
    with pytest.raises(fdigen.InputError, match="fixed poles cannot hold") as refusal:
        fdigen.c(system, tmp_path, vary="w 2 50", **design)
    part = re.search(r"can cover --vary (w \S+ \S+)\.", str(refusal.value))[1]
    assert (
        max(fdigen.c(system, tmp_path, vary=part, **design).to_json()["range"]["error_db"]) <= 0.1
    )


@pytest.mark.parametrize(
    ("call", "options", "message"),
    [
        (fdigen.c, {"vary": ("a", 0.9, 0.1)}, "lower end first"),
        (fdigen.c, {"vary": ("b", 0.1, 0.9)}, "not in the expression"),
        (fdigen.c, {"vary": "a 0 1 b 0 1 c 0 1"}, "one name or two"),
        (fdigen.c, HALF | {"type": "q15"}, "--type q15 cannot go with"),
        (fdigen.c, HALF | {"tunable": True}, "--tunable cannot go with"),
        (fdigen.build, HALF, "--set a=0.5"),
    ],
)
def test_what_cannot_be_done_is_refused(call, options, message, tmp_path):
    with pytest.raises(fdigen.InputError, match=message):
        call("s^-a", tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_shared_cells_are_passive_and_right_between_the_spectra(cell):
    fit, omega = load_spectra(cell / "fit.json").fit, np.geomspace(0.02, 1e4, 60)
    assert max(fit.errors) < 1.5 * 2e-3 * 2**0.5
    assert all(
        own < miss < 0.04 for own, miss in zip(fit.errors[1:-1], fit.left_out[1:-1], strict=True)
    )
    assert max(fit.network.time_constants) <= 1.000001 / (2 * np.pi * 2e-3)
    for charge in (17, 41, 83):
        exact = true_cell(charge, 1j * omega) + 2e-7j * omega + 1 / (3000j * omega)
        assert np.abs(fit.network.response(charge, omega) / exact - 1).max() < 0.02
        assert fit.network.response(charge, np.geomspace(1e-8, 1e9, 200)).real.min() > 0
    model = fdigen.design(cell, set="soc=41")
    assert abs(model.at(0.1j) / (true_cell(41, 0.1j) + 1 / 300j) - 1) < 0.02


@pytest.mark.slow
def test_the_monitor_leaves_out_the_capacitance_and_folds_fast_cells(cell, tmp_path, short_runs):
    result = fdigen.c(cell, tmp_path, dt=0.1, type="q31", input_range=10)
    assert result.passed
    assert result.to_json()["range"]["states"] < result.to_json()["fit"]["n"]
    header = " ".join((tmp_path / "c/src/fdi.h").read_text().replace("*", "").split())
    assert "series capacitance is left out" in header and "nothing slower than the data" in header
    monitor = fdigen.load_c(tmp_path)
    monitor.set(soc=20)
    volts = monitor.process(np.ones(20_000))
    assert np.diff(volts).min() > -1e-7 and volts[-1] == pytest.approx(true_cell(20, 0), rel=0.03)


def test_c_that_misses_the_measured_points_is_refused(cell, tmp_path, short_runs):
    built = Built(tmp_path, cell, dt=0.5, sampling="held")
    fit, shared = built.request.source.varying, built.made.shared
    for change, fails in [
        (str, False),
        (lambda c: c.replace("soc_now = inside;", "soc_now += 0;"), True),
    ]:
        library = compile_library(built.written(change), built.interface)
        assert [check.failed for check in code_against_spectra(library, shared, fit)] == [fails]


def test_sweeps_of_one_file_in_any_order_from_the_command_line(tmp_path, capsys):
    lines = [path.read_text().splitlines() for path in (FILES[4], FILES[0], FILES[2])]
    (tmp_path / "all.csv").write_text("\n".join([*lines[0], *lines[1][1:], *lines[2][1:]]))
    words = [
        "fit",
        "--variable",
        "T",
        "--at",
        "25",
        "-20",
        "0",
        str(tmp_path / "all.csv"),
        "--json",
    ]
    assert not commands.main([*words, "-n", "6"], standalone_mode=False)
    printed = json.loads(capsys.readouterr().out)
    assert [(each["value"], each["source"][-1]) for each in printed["spectra"]] == [
        (-20, "2"),
        (0, "3"),
        (25, "1"),
    ]
    assert not commands.main(shlex.split(printed["command"])[1:], standalone_mode=False)


def test_a_short_spectrum_gets_no_cell_slower_than_its_points():
    sweeps = [np.geomspace(low, 1e3, 30) for low in (1e-3, 0.3)]
    spectra = [(hertz, 0.02 + 0.002 / (2j * np.pi * hertz) ** 0.5) for hertz in sweeps]
    result = fdigen.fit(spectra, variable="x", at=[0, 1], n=8)
    assert result.passed and "ends at 0.3 Hz" in result.warnings[0]
    slowest = result.sections[0].tables[1].rows[3]
    assert float(slowest[1]) > 0 == float(slowest[2])


def test_a_spectrum_that_no_cells_follow_fails_the_fit():
    hertz = np.geomspace(1, 1e3, 40)
    x = 1j * hertz / 30
    spectra = [(hertz, 1 + 1 / (1 + x)), (hertz, 1 + 5 / (1 + 4 * (x + 1 / x)))]
    assert not fdigen.fit(spectra, variable="x", at=[0, 1]).passed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "name it"),
        ({"variable": "soc", "at": [1, 2]}, "5 spectra, and --at has 2"),
        ({"variable": "soc", "at": [1, 2, 3, 4, 4]}, "a different value"),
        ({"variable": "soc", "at": "0,1 0,3 0,5 0,7 0,9"}, "with a point"),
    ],
)
def test_a_set_that_is_unclear_is_refused(options, message):
    with pytest.raises(fdigen.InputError, match=message):
        fdigen.fit(FILES, **options)


def test_a_stored_set_of_spectra_and_its_c_still_work(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/fit-2-spectra", tmp_path / "cell")
    monitor = fdigen.load_c(folder)
    monitor.set(soc=0.1)
    assert monitor.process(np.ones(5000))[-1] == pytest.approx(true_cell(10, 0), rel=0.05)
    assert abs(fdigen.design(folder, set="soc=0.9").at(10j) / true_cell(90, 10j) - 1) < 0.05
    with pytest.raises(fdigen.InputError, match="stay inside"):
        fdigen.design(folder, set="soc=50")
