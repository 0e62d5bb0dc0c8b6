import json
import shutil
from pathlib import Path

import pytest

import fdigen

pytestmark = pytest.mark.usefixtures("short_runs")
EXAMPLES = Path(__file__).parents[2] / "examples"

ONE = 'format = 1\nsystem = "s^-0.5"\ndt = "500 µs"\nband = [1, 100]\nmake = "c"\n'
SEVERAL = """
format = 1
output = "générés ici"
band = [1, 100]
topology = "foster2"
[systems.pi]
system = "2 + 1/s^0.8"
make = "c"
limits = [-5, 5]
[systems.cpe]
system = "1/(1e-4 s^0.5)"
"""


def written(folder, text, encoding="utf-8"):
    path = folder / "mon projet é.TOML"
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.slow
def test_the_file_that_init_writes_builds_with_or_without_its_options(tmp_path):
    path = fdigen.init(tmp_path / "fdigen.toml")
    assert fdigen.build(path).passed
    assert (tmp_path / "out/c/src/controller.c").exists()
    with pytest.raises(fdigen.InputError, match="exists already"):
        fdigen.init(path)
    single, several = path.read_text().split("# For several systems")
    lines = [line[2:] if " = " in line and line[0] == "#" else line for line in single.splitlines()]
    for either in ("limits", "actuator"):
        kept = (line for line in lines if not line.startswith(("topology", either)))
        path.write_text("\n".join(kept))
        assert fdigen.build(path, verify=False).exit_status == 0
    kept = [line for line in single.splitlines() if not line.startswith(("system", "name"))]
    path.write_text("\n".join(kept + [line[2:] for line in several.splitlines()[2:]]))
    assert fdigen.build(path, verify=False).facts["systems"] == ["speed", "electrode"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (ONE, "utf-8-sig"),
        (ONE.replace("\n", "\r\n"), "utf-16"),
        (ONE, "cp1252"),
        (ONE.replace(" = ", "\u00a0=\u00a0"), "utf-8"),
        (ONE.replace("µ", "μ").replace("band", "Band").replace('"c"', '"C"'), "utf-8"),
    ],
)
def test_however_it_was_saved_the_code_is_the_same(tmp_path, text, encoding):
    fdigen.c("s^-0.5", tmp_path / "plain", dt=5e-4, band=(1, 100), verify=False)
    fdigen.build(written(tmp_path, text, encoding), tmp_path / "out", verify=False)
    for file in ("c/src/fdi.c", "c/src/fdi.h"):
        assert (tmp_path / "out" / file).read_text() == (tmp_path / "plain" / file).read_text()


def test_flags_override_the_file(tmp_path):
    path = written(tmp_path, ONE + "n = 4\ntunable = true\n")
    report = fdigen.c(path, tmp_path / "out", n=6, tunable=False, verify=False).to_json()
    assert (report["design"]["models"]["c"]["n"], report["c"]["gain_ranges"]) == (6, {})
    assert fdigen.design(path).n == 4


@pytest.mark.slow
def test_several_systems_get_a_folder_each_and_one_verdict(tmp_path):
    path, out = written(tmp_path, SEVERAL), tmp_path / "générés ici"
    assert fdigen.build(path).passed
    assert json.loads((out / "report.json").read_text())["systems"] == ["pi", "cpe"]
    assert sorted(p.name for p in out.glob("*/*/*.lib")) == ["cpe.lib"]
    assert fdigen.load_c(out / "pi").step(100) == 5
    assert fdigen.build(path, check=True).passed
    assert fdigen.build(path, check=True, tol_db=0.01).exit_status == 1
    with pytest.raises(fdigen.InputError, match="several systems"):
        fdigen.run_hil(out, target="rv32")


@pytest.mark.parametrize(
    ("system", "line"),
    [
        ("s^-0.3", "rate_limit = 5"),
        ("1 + s^-0.3 + s^0.4", "tunable = true"),
    ],
)
def test_design_shows_the_model_that_c_makes(tmp_path, system, line):
    path = written(tmp_path, f'format = 1\nsystem = "{system}"\ndt = 0.01\nband = [1, 30]\n{line}')
    built = fdigen.c(path, tmp_path / "out", verify=False).to_json()["design"]["models"]["c"]
    model = fdigen.design(path, sampled=True)
    assert [complex(*pole) for pole in built["poles"]] == list(model.poles)
    assert built["gain"] == model.gain
    assert list(model.poles) != list(
        fdigen.design(system, dt=0.01, band=(1, 30), sampled=True).poles
    )


def test_a_fault_in_the_last_system_stops_all_of_them(tmp_path):
    with pytest.raises(fdigen.InputError, match="system cpe"):
        fdigen.build(written(tmp_path, SEVERAL + "n = 0\n"))
    assert not (tmp_path / "générés ici").exists()


def test_a_model_is_found_beside_the_project(tmp_path):
    (tmp_path / "fits").mkdir()
    shutil.copy(EXAMPLES / "battery.json", tmp_path / "fits/cell é.json")
    path = written(tmp_path, "format = 1\nsystem = 'fits\\cell é.json'\nband = [1, 10]\n")
    assert fdigen.design(path).system == fdigen.design(EXAMPLES / "battery.json", n=1).system


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ONE + "toldb = 1", "did you mean tol_db"),
        (ONE + "DT = 1", "twice"),
        (ONE + "[pid]\nn = 1", r"\[systems.pid\]"),
        (ONE + "n = [1, 2]", "single value"),
        (ONE + "type = float", "not valid TOML"),
        (ONE + 'output = "c:\\temp"', "single quotes"),
        (ONE.replace("format = 1", "format = 2"), "upgrade"),
        (ONE.replace("format = 1", ""), "format = 1"),
        ("format = 1", "give either"),
        (SEVERAL + "metod = 1", r"in \[systems.cpe\] \(did you mean method"),
        (SEVERAL + '[systems."../x"]\nsystem = "s"', "not a C identifier"),
        (SEVERAL + '[systems.PI]\nsystem = "s"', "letter case"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested"),
        ("a." * 50_000 + "a = 1", "nested"),
        ("#" * 300_000, "limit"),
        ('format = 1\nsystem = "other.toml"', "another project file"),
    ],
    ids=range(16),
)
def test_a_bad_project_is_named(tmp_path, text, cause):
    with pytest.raises(fdigen.InputError, match=cause):
        fdigen.build(written(tmp_path, text), tmp_path / "out")
    assert not (tmp_path / "out").exists()
