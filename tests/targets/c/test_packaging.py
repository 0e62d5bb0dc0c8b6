"""The folder `c/` as a library. tests/checks/board/test_arduino.py runs its example sketch."""

import json
import re
import subprocess

import pytest

LONG_SUM = " + ".join(f"1.23456/(s + {n}.23456)" for n in range(1, 14))
NAMED = [("3 + 2/s", "fdi"), ("3 + 2/s", "_1"), ("3 + 2/s", "x" * 63), (LONG_SUM, "Lag_2")]
IDS = ["usual", "no letter", "longest name", "long system"]

APPLICATION = """\
#include <cstdio>
#include "speed.h"
#include "test.h"

int main()
{
    speed_state_t controller;
    test_state_t gain;
    speed_init(&controller);
    test_init(&gain);
    for (int sample = 0; sample < 3; sample++) {
        std::printf("%g\\n", test_step(&gain, speed_step(&controller, 1.0f)));
    }
}
"""
PROJECT = """\
cmake_minimum_required(VERSION 3.13)
project(application CXX)
enable_testing()
add_subdirectory("{}" speed)
add_subdirectory("{}" gain)
add_executable(application main.cpp)
target_link_libraries(application PRIVATE fdigen::speed fdigen::test)
"""


def call(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_two_filters_link_into_a_cmake_project(make_c, tmp_path):
    # CMake keeps the name `test` for a target of its own.
    folders = make_c("3 + 2/s", name="speed", dt=1)[0], make_c("10", name="test")[0]
    (tmp_path / "main.cpp").write_text(APPLICATION)
    (tmp_path / "CMakeLists.txt").write_text(PROJECT.format(*(f / "c" for f in folders)))
    call("cmake", "-Werror=dev", "-Werror=deprecated", "-S", tmp_path, "-B", tmp_path / "build")
    call("cmake", "--build", tmp_path / "build")
    assert call(tmp_path / "build/application").split() == ["40", "60", "80"]


@pytest.mark.slow
@pytest.mark.parametrize(("system", "name"), NAMED, ids=IDS)
def test_the_folder_follows_arduinos_library_specification(make_c, system, name):
    # https://docs.arduino.cc/arduino-cli/library-specification, revision 2.2
    library = make_c(system, name=name)[0] / "c"
    lines = (library / "library.properties").read_text(encoding="utf-8").splitlines()
    fields = dict(line.split("=", 1) for line in lines)
    assert {"name", "version", "author", "maintainer", "sentence", "paragraph", "url"} < set(fields)
    assert re.fullmatch(r"[A-Za-z][\w .-]{0,62}", fields["name"], re.ASCII)
    assert re.fullmatch(r"\d+\.\d+\.\d+", fields["version"])
    assert re.fullmatch(r"https://\S+", fields["url"])  # arduino-lint's rule on an empty url
    assert (fields["category"], fields["architectures"]) == ("Data Processing", "*")
    # Everything below src/ is compiled into the user's sketch.
    assert {path.name for path in (library / "src").iterdir()} == {fields["includes"], f"{name}.c"}
    sketches = list(library.parent.rglob("*.ino"))
    assert len(sketches) == 2
    for sketch in sketches:
        assert sketch.stem == sketch.parent.name
        assert re.fullmatch(r"[A-Za-z][\w.-]{0,62}", sketch.stem, re.ASCII)


@pytest.fixture
def platformio(monkeypatch, tmp_path):
    """Reads and validates a manifest as `pio pkg pack` does, offline and without telemetry."""
    monkeypatch.setenv("PLATFORMIO_SETTING_ENABLE_TELEMETRY", "false")
    monkeypatch.setenv("PLATFORMIO_CORE_DIR", str(tmp_path / "platformio"))
    monkeypatch.setattr("socket.socket.connect", lambda *_: pytest.fail("it went online"))
    from platformio.package.manifest.parser import ManifestParserFactory
    from platformio.package.manifest.schema import ManifestSchema

    def validated(file):
        parsed = ManifestParserFactory.new(file.read_text(), file.name, package_dir=file.parent)
        return ManifestSchema().load_manifest(parsed.as_dict())

    return validated


@pytest.mark.slow
def test_platformio_refuses_a_broken_manifest(make_c, platformio):
    file = make_c("2")[0] / "c/library.json"
    file.write_text(file.read_text().replace("1.0.0", "first"))
    with pytest.raises(Exception, match="Invalid semantic versioning"):
        platformio(file)


@pytest.mark.slow
@pytest.mark.parametrize(("system", "name"), [*NAMED, ("2", "Print")], ids=[*IDS, "a core header"])
def test_platformio_accepts_both_manifests(make_c, platformio, system, name):
    library = make_c(system, name=name)[0] / "c"
    manifest = json.loads((library / "library.json").read_text(encoding="utf-8"))
    for file in ("library.json", "library.properties"):
        read = platformio(library / file)
        assert (read["version"], read["headers"]) == ("1.0.0", [manifest["headers"]])
        assert [example["name"] for example in read["examples"]] == ["StepResponse"]
    # Its schema drops a bad keyword in silence, and its manual has lower limits on length.
    assert platformio(library / "library.json")["keywords"] == manifest["keywords"]
    assert re.fullmatch(r"[^:;/,@<>]{1,50}", manifest["name"])
    assert re.fullmatch(r"\d+\.\d+\.\d+", manifest["version"])
    assert 0 < len(manifest["description"]) <= 255
    assert all(re.fullmatch(r"[a-z\d_+. -]{1,50}", word) for word in manifest["keywords"])
    assert manifest["frameworks"] == manifest["platforms"] == "*"
    assert (library / "src" / manifest["headers"]).is_file()


@pytest.mark.slow
def test_the_agent_needs_only_two_functions_from_a_board(make_c, tmp_path):
    folder, _ = make_c("3 + 2/s", tunable=True)
    board = tmp_path / "board.c"
    board.write_text(
        '#include "fdigen-agent.h"\n'
        "int fdigen_hil_read(void) { return -1; }\n"
        "void fdigen_hil_write(uint8_t byte) { (void)byte; }\n"
    )
    sources = [board, *(folder / "hil/port").glob("*.c"), folder / "c/src/fdi.c"]
    strict = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Werror"]
    includes = [f"-I{folder}/hil/port", f"-I{folder}/c/src"]
    call("avr-gcc", "-mmcu=atmega328p", *strict, *includes, *sources, "-o", tmp_path / "agent.elf")
    assert (tmp_path / "agent.elf").stat().st_size > 0
