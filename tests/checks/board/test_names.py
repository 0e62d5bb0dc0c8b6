"""Names that are likely to clash with a header, a symbol or a keyword of some tool."""

import re

import pytest

import fdigen
from fdigen.base import tools
from fdigen.base.errors import InputError
from fdigen.options.output import checked_name
from fdigen.targets.c.packaging import sketch_header

pytestmark = pytest.mark.slow

# Headers of Arduino and of the C library, keywords of C++, macros, and the sketches' own words.
SKETCH_NAMES = """new binary Print Stream WString pins_arduino alloca unistd class delete PI min
Serial loop state main Adafruit_TinyUSB _STDINT"""
# Files and symbols of the agent and the boards.
FIRMWARE_NAMES = {
    "board": "cortex-m0",
    "filter": "rv32",
    "fdigen_hil_design": "atmega328p",
}
# CMake's own targets and keywords, and a system library that the application links to.
CMAKE_NAMES = "all clean install help PRIVATE SHARED debug m"


def accepted(name):
    try:
        return checked_name(name) == name
    except InputError:
        return False


def test_no_header_of_the_arduino_core_or_its_c_library_hides_a_filter(uno):
    preprocessed = uno.compile(uno.CORE / "Arduino.h", "-E")
    c_library = re.search(r'"(/[^"]*)/stdlib\.h"', preprocessed)[1]
    headers = [*uno.PLATFORM.rglob("*.h"), *uno.PLATFORM.joinpath(c_library).glob("*.h")]
    found = {h.stem for h in headers if not {"firmwares", "bootloaders", "utility"} & {*h.parts}}
    assert len(found) > 35
    assert [n for n in found if accepted(n) and sketch_header(n) == f"{n}.h"] == []


@pytest.mark.parametrize("name", SKETCH_NAMES.split())
def test_both_sketches_compile(originals, uno, name):
    folder = originals("3 + 2/s", name=name)
    sources = [*folder.rglob("*.ino"), *folder.glob("hil/*_hil/*.c")]
    assert len(sources) == 3
    for source in sources:
        uno.compile(source, "-fsyntax-only", f"-I{folder}/c/src", "-Wall", "-Werror")


@pytest.mark.parametrize(("name", "target"), FIRMWARE_NAMES.items())
def test_the_firmware_builds_and_passes(built, name, target):
    folder = built("3 + 2/s", name=name)
    assert fdigen.run_hil(folder, target=target, samples=100, timeout=60).passed


@pytest.mark.parametrize("name", ["op", "x" * 63])
def test_both_back_ends_pass_their_checks(tmp_path, short_runs, name):
    options = {"band": (10, 1000), "n": 2, "method": "oustaloup", "simulator": "ngspice"}
    assert fdigen.build("s^-0.5", tmp_path, name=name, **options).passed


def test_cmake_takes_them_all_in_one_project(originals, tmp_path):
    names = CMAKE_NAMES.split()
    includes = "".join(f'#include "{name}.h"\n' for name in names)
    calls = "".join(f"{{ {name}_state_t state; {name}_init(&state); }}\n" for name in names)
    (tmp_path / "main.c").write_text(
        f"#include <math.h>\n{includes}int main(int n, char **words) {{\n{calls}return erf(n); }}"
    )
    lines = ["cmake_minimum_required(VERSION 3.13)", "project(app C)", "add_executable(app main.c)"]
    for name in names:
        lines.append(f'add_subdirectory("{originals("2", name=name)}/c" {name})')
        lines.append(f"target_link_libraries(app PRIVATE fdigen::{name} m)")
    (tmp_path / "CMakeLists.txt").write_text("\n".join(lines))
    for words in (("-S", ".", "-B", "build"), ("--build", "build")):
        done = tools.run(["cmake", *words], cwd=tmp_path, timeout=300)
        assert done.returncode == 0, done.stderr


def test_the_name_whose_init_is_the_avrs_reset_handler_is_refused():
    with pytest.raises(InputError, match="__init"):
        checked_name("_")
