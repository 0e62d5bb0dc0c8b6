"""The folder `c/` as a library. tests/hil/test_arduino.py builds and runs its example sketch."""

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


def test_two_filters_link_into_a_cmake_project(make_c, tmp_path):
    # CMake keeps the name `test` for a target of its own.
    folders = make_c("3 + 2/s", name="speed", dt=1)[0], make_c("10", name="test")[0]
    (tmp_path / "main.cpp").write_text(APPLICATION)
    (tmp_path / "CMakeLists.txt").write_text(PROJECT.format(*(f / "c" for f in folders)))
    call("cmake", "-Werror=dev", "-Werror=deprecated", "-S", tmp_path, "-B", tmp_path / "build")
    call("cmake", "--build", tmp_path / "build")
    assert call(tmp_path / "build/application").split() == ["40", "60", "80"]


@pytest.mark.parametrize(("system", "name"), NAMED, ids=IDS)
def test_the_folder_follows_arduinos_library_specification(make_c, system, name):
    # https://docs.arduino.cc/arduino-cli/library-specification, revision 2.2
    library = make_c(system, name=name)[0] / "c"
    lines = (library / "library.properties").read_text(encoding="utf-8").splitlines()
    fields = dict(line.split("=", 1) for line in lines)
    assert {"name", "version", "author", "maintainer", "sentence", "paragraph", "url"} < set(fields)
    assert re.fullmatch(r"[A-Za-z][\w .-]{0,62}", fields["name"], re.ASCII)
    assert re.fullmatch(r"\d+\.\d+\.\d+", fields["version"])
    assert (fields["category"], fields["architectures"]) == ("Data Processing", "*")
    # Everything below src/ is compiled into the user's sketch.
    assert {path.name for path in (library / "src").iterdir()} == {fields["includes"], f"{name}.c"}
    sketches = list(library.parent.rglob("*.ino"))
    assert len(sketches) == 2
    for sketch in sketches:
        assert sketch.stem == sketch.parent.name
        assert re.fullmatch(r"[A-Za-z][\w.-]{0,62}", sketch.stem, re.ASCII)


@pytest.mark.parametrize(("system", "name"), NAMED, ids=IDS)
def test_the_manifest_is_within_platformios_schema(make_c, system, name):
    # The rules of ManifestSchema in PlatformIO Core, with the lower length limits of its manual.
    library = make_c(system, name=name)[0] / "c"
    manifest = json.loads((library / "library.json").read_text(encoding="utf-8"))
    assert re.fullmatch(r"[^:;/,@<>]{1,50}", manifest["name"])
    assert re.fullmatch(r"\d+\.\d+\.\d+", manifest["version"])
    assert 0 < len(manifest["description"]) <= 255
    assert all(re.fullmatch(r"[a-z\d_+. -]{1,50}", word) for word in manifest["keywords"])
    assert manifest["frameworks"] == manifest["platforms"] == "*"
    assert (library / "src" / manifest["headers"]).is_file()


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
