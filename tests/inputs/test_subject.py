"""Each kind of input resolves to its own kind of subject, and stored values survive the codec."""

import json
import math
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdigen import InputError
from fdigen.control.conditions import LoopConditions
from fdigen.control.evidence import LoopBounds, Sensor
from fdigen.inputs.project import Project
from fdigen.inputs.stored.build import Build, load_build
from fdigen.inputs.stored.codec import decode, encode
from fdigen.inputs.stored.fit import load_fit
from fdigen.inputs.stored.tune import load_tune
from fdigen.inputs.subject import EquivalentCircuit, Fit, Measurement, Tuning, resolve
from fdigen.system.delay import Plant, parse_plant
from fdigen.system.expression import System

STORED = Path(__file__).parents[1] / "stored"
EXAMPLES = Path(__file__).parents[2] / "examples"
TUNED = STORED / "tune-2/tuned"


@pytest.mark.parametrize(
    ("named", "role", "kind"),
    [
        ("s^-0.5", "system", System),
        ("exp(-s)/(s + 1)", "plant", Plant),
        (EXAMPLES / "battery.json", "system", EquivalentCircuit),
        (EXAMPLES / "cell.DTA", "system", Measurement),
        (EXAMPLES / "oven-step.csv", "data", Measurement),
        (STORED / "fit-1/cell/fit.json", "system", Fit),
        (STORED / "format-1/fdigen.toml", "system", Project),
        (STORED / "format-1/output", "code", Build),
        (TUNED, "system", Tuning),
        (TUNED, "plant", Fit),
    ],
)
def test_an_input_resolves_to_its_kind(named, role, kind):
    assert isinstance(resolve(named, role, {}), kind)


def test_a_damaged_tuning_does_not_hide_the_plant_beside_it(tmp_path):
    folder = shutil.copytree(TUNED, tmp_path / "tuned")
    (folder / "tune.json").write_text("{")
    assert resolve(folder, "plant", {}).saved.evidence.period == 2


@pytest.mark.parametrize(("name", "load"), [("fit.json", load_fit), ("tune.json", load_tune)])
def test_a_stored_file_is_written_again_as_it_was(name, load):
    first, again = (json.loads(t) for t in ((TUNED / name).read_text(), load(TUNED / name).text()))
    assert list((first | {"fdigen": ""}).items()) == list((again | {"fdigen": ""}).items())


def test_the_first_reports_still_give_their_loop():
    build = load_build(STORED / "format-1/output")
    assert build.loop.conditions == LoopConditions(parse_plant("1/(s + 1)"), warnings=[])
    assert (build.loop.setpoint, build.interface.limits, build.anti_windup) == (1, (-5, 5), True)


@pytest.mark.parametrize(
    ("part", "change"),
    [("c", {"dt": 0}), ("c", {"name": "a;b"}), ("c", {"band": [1]}), ("loop", {"plant": 3})],
)
def test_a_damaged_build_is_refused(part, change, tmp_path):
    report = json.loads((STORED / "format-1/output/report.json").read_text())
    (tmp_path / "report.json").write_text(json.dumps(report | {part: report[part] | change}))
    with pytest.raises(InputError, match=r"report\.json is damaged"):
        load_build(tmp_path)


sizes = st.floats(1e-9, 1e9)


@given(st.builds(Sensor, sizes, sizes), st.builds(LoopBounds, sizes | st.just(math.inf)))
def test_decoding_undoes_encoding(sensor, bounds):
    plant = parse_plant("exp(-0.3s)/(s^0.8 + 1)")
    value = LoopConditions(plant, {"other": plant}, sensor, bounds, warnings=["a warning"])
    assert decode(LoopConditions, json.loads(json.dumps(encode(value), allow_nan=False))) == value


@pytest.mark.parametrize("noise", [-1, None, "0.1", math.nan, [1]])
def test_a_value_of_the_wrong_type_or_range_is_refused(noise):
    with pytest.raises((ValueError, TypeError)):
        decode(Sensor, {"noise": noise, "step": 0})
