"""`fdigen verilog` as a user meets it."""

import json

import pytest

import fdigen

SLOW = {"dt": 0.01, "band": (0.1, 10)}


@pytest.mark.slow
def test_a_controller_is_verified_in_its_loop_and_in_both_simulators(cli, tmp_path):
    options = ["--dt", "10ms", "--band", "0.1", "30", "--limits", "-4", "4", "--name", "pi"]
    loop = ["--plant", "1/(s + 1)", "--setpoint", "0.5", "--setpoint-weights", "0.5", "1"]
    done = cli("verilog", "2 + 1/s", *options, *loop, "--json", "-o", "out")
    assert done.returncode == 0, done.stdout + done.stderr
    report = json.loads(done.stdout)
    hardware = report["verilog"]
    assert [report[key]["status"] for key in ("c", "loop", "verilog")] == ["passed"] * 3
    assert report["c"]["type"] == "q15"
    assert set(hardware["tools"]) == {"iverilog", "verilator"}
    assert hardware["samples_in_verilator"] >= 30_000 > hardware["samples_in_icarus"] > 3000
    assert not any("not both tested" in note for note in hardware["notes"])
    text = (tmp_path / "out" / "verilog" / "pi.v").read_text()
    assert f"Clocks a sample  {hardware['clocks_per_sample']}\n" in text
    assert f"Latency          {hardware['latency']} clocks" in text
    assert fdigen.load_c(tmp_path / "out").update(0, 0) == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hidden", "unverified"), [("iverilog", "verilog"), ("nextpnr-ice40", "synthesis")]
)
def test_a_missing_tool_gives_status_3(hidden, unverified, without_tools, tmp_path):
    without_tools(hidden, "verilator")
    result = fdigen.verilog("2", tmp_path / "out", synthesise=unverified == "synthesis")
    assert result.exit_status == 3
    (section,) = (section for section in result.sections if section.unverified)
    assert section.key == unverified
    assert f"apt install {hidden}" in section.unverified
    assert (tmp_path / "out" / "verilog" / "fdi.v").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hidden", "caveat"),
    [("verilator", "the lint and the long run were left out"), ("make", "long run was left out")],
)
def test_the_verdict_says_if_verilator_could_not_run(hidden, caveat, without_tools, tmp_path):
    without_tools(hidden)
    result = fdigen.verilog("2", tmp_path / "out", limits=(-1, 3))
    section = result.to_json()["verilog"]
    assert result.passed
    assert caveat in section["caveat"]
    assert "not both tested" in section["notes"][-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"type": "float"}, "--type must be q15 or q31, not float"),
        ({"presets": True}, "no state that could hold an output; leave out --presets"),
    ],
)
def test_what_cannot_be_hardware_is_refused(options, message, tmp_path):
    with pytest.raises(fdigen.InputError, match=message):
        fdigen.verilog("2", tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_project_file_makes_verilog_and_check_sees_an_edit(tmp_path):
    project = tmp_path / "fdigen.toml"
    project.write_text(
        'format = 1\noutput = "out"\nsystem = "1/(s + 1)"\nmake = "verilog"\nparallel = true\n'
        'dt = "10ms"\nband = [0.1, 10]\n'
    )
    assert fdigen.build(project, verify=False).to_json()["verilog"]["clocks_per_sample"] == 1
    assert fdigen.verilog(project, check=True).passed
    module = tmp_path / "out" / "verilog" / "fdi.v"
    module.write_text(module.read_text() + "\n")
    assert fdigen.verilog(project, check=True).to_json()["check"]["out_of_date"] == [
        "verilog/fdi.v"
    ]


@pytest.mark.slow
def test_a_module_never_outlives_its_twin(tmp_path):
    module = tmp_path / "verilog" / "fdi.v"
    fdigen.verilog("1/(s + 1)", tmp_path, verify=False, **SLOW)
    fdigen.spice("1/(s + 1)", tmp_path, verify=False, **SLOW)
    assert module.exists()
    assert "verilog" in json.loads((tmp_path / "report.json").read_text())
    fdigen.c("1/(s + 1)", tmp_path, verify=False, **SLOW)
    assert not module.exists()
    assert "verilog" not in json.loads((tmp_path / "report.json").read_text())
