"""The module against its compiled C twin in Icarus, and under Verilator's lint."""

import re

import pytest

from fdigen import InputError
from fdigen.checks.scripts.verilog import answered, scenarios
from fdigen.targets.c.library import compile_library
from fdigen.targets.script import Script
from fdigen.targets.verilog.icarus import Bench
from fdigen.targets.verilog.verilator import lint

SLOW = {"dt": 0.01, "band": (0.1, 10)}
EVERY_FEATURE = {
    **SLOW,
    "n": 2,
    "limits": (-5, 4),
    "rate_limit": 100,
    "tunable": True,
    "setpoint_weights": (0.5, 0),
    "tracking": True,
    "presets": True,
}
DESIGNS = {
    "a gain": ("2", {}),
    "high-pass sections": ("s^0.5", {"band": (1, 100), "presets": True}),
    "complex sections": ("(s^2 + 1)/(s^2 + s + 1)^2", {"dt": 0.01, "band": (0.1, 0.5)}),
    "a lag with limits": ("s^-0.5", {**SLOW, "limits": (0, 0.5), "exact_integrator": False}),
    "a tunable lead": ("2 + 0.5 s^0.5", {**SLOW, "n": 2, "tunable": True}),
    "q31": ("1/(s^1.5 + 1)", {**SLOW, "type": "q31"}),
    "every feature": ("2 + 1/s^0.9 + 0.5 s^0.8", EVERY_FEATURE),
    "every feature in q31": ("2 + 5/s", {**EVERY_FEATURE, "n": None, "type": "q31"}),
}
ALSO_PARALLEL = ("high-pass sections", "complex sections", "q31", "every feature")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "parallel"),
    [(design, False) for design in DESIGNS] + [(design, True) for design in ALSO_PARALLEL],
)
def test_the_module_equals_the_c_and_lints_clean(design, parallel, written):
    system, options = DESIGNS[design]
    made = written(system, parallel=parallel, **options)
    module, library = made.module, compile_library(made.folder, made.module.interface)
    calls = [call for part in scenarios(module, 100, 200).values() for call in part.calls]
    script = answered(Script(calls), library)
    outcome = Bench(module, made.folder, made.folder).run(script)
    assert (outcome.wrong, outcome.timing_faults) == (0, 0), outcome.message
    assert outcome.samples > 400
    assert len(set(script.expected)) > 50
    assert lint(module, made.folder) == []
    assert (module.datapath.clocks == 1) == parallel
    assert parallel or len(module.datapath.products) <= 1


def ports(text):
    found = re.findall(
        r"^ +(input|output) +(?:wire|reg) +(?:signed \[(\d+):0\])? *(\w+)", text, re.M
    )
    return [(name, direction, int(top or 0) + 1) for direction, top, name in found]


@pytest.mark.parametrize(("options", "width"), [({}, 16), ({"type": "q31"}, 32)])
def test_limits_add_no_port(options, width, written):
    text = written("2 + 1/s", limits=(-3, 3), rate_limit=10, **SLOW, **options).module.text
    assert ports(text) == [
        ("clk", "input", 1),
        ("rst", "input", 1),
        ("in_valid", "input", 1),
        ("in_ready", "output", 1),
        ("in_data", "input", width),
        ("out_valid", "output", 1),
        ("out_data", "output", width),
    ]
    code = re.sub("//.*", "", text)
    assert set(re.findall(r"always @\((.*?)\)", code)) == {"posedge clk"}
    assert not re.search(r"\binitial\b|lint_off", text)


@pytest.mark.parametrize(
    ("option", "added"),
    [
        ({"presets": True}, {"preset_valid", "preset_data"}),
        ({"tunable": True}, {"gains_valid", "gains_kp", "gains_ki"}),
        ({"tracking": True}, {"track_valid", "track_data"}),
        ({"setpoint_weights": (0.5, 1)}, {"setpoint"}),
    ],
)
def test_each_feature_adds_only_its_own_ports(option, added, written):
    plain, extended = (written("2 + 1/s", **SLOW, **each).module.text for each in ({}, option))
    assert {name for name, _, _ in set(ports(extended)) ^ set(ports(plain))} == added


@pytest.mark.parametrize(
    "name", ["module", "wire", "logic", "bit", "clk", "in_data", "gains_kp", "KP"]
)
def test_a_name_that_verilog_or_a_port_has_is_refused(name, written):
    with pytest.raises(InputError, match=f"choose another, such as {name}_filter"):
        written("2 + 1/s", name=name, tunable=True, **SLOW)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["phase", "x_0", "value", "verilator"])
def test_a_name_from_inside_the_module_is_free(name, written):
    made = written("2 + 1/s", name=name, **SLOW)
    assert lint(made.module, made.folder) == []
    assert Bench(made.module, made.folder, made.folder).run().wrong == 0
