"""Makes the folder `c/` an Arduino library, a PlatformIO library and a CMake target at once."""

import json
import textwrap

from fdigen.base.resources import render
from fdigen.base.results import Files
from fdigen.digital.interface import Interface
from fdigen.digital.solver.interface import SolverInterface

_LIBRARY_VERSION = "1.0.0"
_LONGEST_NAME = 50  # PlatformIO's limit; Arduino's is 63
_LONGEST_SYSTEM = 160  # a PlatformIO description has at most 255 characters
# Names that CMake or its generators keep for themselves, its keywords, and the system libraries
# whose place a target of the same name would take in the user's `target_link_libraries`.
_CMAKE_NAMES = """all all_build clean codegen default_target depend edit_cache help install
list_install_components package package_source preinstall rebuild_cache run_tests test zero_check
cmake_check_build_system cmake_force cmakefiles makefile alias debug exclude_from_all general global
imported interface link_interface_libraries link_private link_public module object optimized private
public shared static unknown c dl g gcc m nosys pthread rt"""
# The headers of Arduino's AVR core, of the API that newer cores share, and of their bundled
# libraries and variants. In lower case, because Windows and macOS ignore letter case.
_ARDUINO_HEADERS = """adafruit_tinyusb arduinoapi base64 binary canmsg cbuf client common compat
debug delay eeprom esp ethernet fs hardwarecan hardwarei2c hardwareserial hardwareserial_private
hardwarespi hid i2s interrupts ipaddress itoa keyboard main mouse new pgmspace pins_arduino
pluggableusb print printable pulse reset ringbuffer sd server servo softwareserial spi stepper
stream sync ticker tone uart udp update usb usbapi usbcore usbdesc variant wcharacter wifi
winterrupts wire wiring wiring_analog wiring_constants wiring_digital wiring_private wiring_shift
wmath wprogram wstring wvariant"""
# Headers of the C library, in which `#include <...>` would look before it looks for a library.
_SYSTEM_HEADERS = """alloca ar cpio dirent elf endian fcntl getopt glob iconv ieeefp iso646 malloc
memory newlib paths pwd reent regex sched search spawn stdalign stdatomic stdfix stdnoreturn strings
tar termios tgmath threads unistd unwind utime varargs wctype"""


def arduino_name(name: str) -> str:
    """The C identifier as a name for a library or a sketch, which starts with a letter."""
    short = name.lstrip("_0123456789")[:_LONGEST_NAME]
    return short or "filter"


def sketch_header(name: str) -> str:
    """The header that a sketch includes: the filter's own, unless Arduino would find another."""
    taken = name.lower() in f"{_ARDUINO_HEADERS} {_SYSTEM_HEADERS}".split()
    return f"{name}-fdigen.h" if taken else f"{name}.h"


def package_files(interface: Interface, system_text: str) -> Files:
    """The manifests, the CMake file and the example sketches, below `c/`."""
    name = interface.name
    system = textwrap.shorten(system_text, _LONGEST_SYSTEM, placeholder=" ...")
    sentence = f"{system} as a {interface.type} filter, sampled every {interface.dt:g} s."
    values = {
        "name": name,
        "header": sketch_header(name),
        "sentence": sentence,
        "fixed_point": interface.format.fixed,
        "fraction_bits": interface.format.bits - 1,
        "input_range": f"{interface.input_range:g}",
        "output_range": repr(float(interface.output_range)),
        "period_us": int(min(max(round(interface.dt * 1e6), 1), 2**31)),
    }
    files = {"c/examples/StepResponse/StepResponse.ino": render("package/example.ino.j2", **values)}
    if interface.operating_point and interface.limits and interface.limits[0] == 0:
        heater = render("package/heater.ino.j2", interface=interface, **values)
        files["c/examples/Heater/Heater.ino"] = heater
    return _manifests(name, sentence) | files


def solver_package_files(solver: SolverInterface) -> Files:
    name, states = solver.name, textwrap.shorten(", ".join(solver.states), _LONGEST_SYSTEM)
    sentence = f"Solves fractional equations for {states} in steps of {solver.dt:g} s."
    example = render("solver/example.ino.j2", name=name, header=sketch_header(name), solver=solver)
    return _manifests(name, sentence, solver.uses_libm) | {"c/examples/Solve/Solve.ino": example}


def _manifests(name: str, sentence: str, uses_libm: bool = False) -> Files:
    library, header = arduino_name(name), sketch_header(name)
    manifest = {
        "name": library,
        "version": _LIBRARY_VERSION,
        "description": sentence,
        "keywords": ["fractional-order", "filter", "control"],
        "frameworks": "*",
        "platforms": "*",
        "headers": header,
    }
    values = {
        "name": name,
        "header": header,
        "library": library,
        "library_version": _LIBRARY_VERSION,
        "sentence": sentence,
        "target": f"{name}_filter" if name.lower() in _CMAKE_NAMES.split() else name,
        "uses_libm": uses_libm,
    }
    files = {
        "c/library.properties": render("package/library.properties.j2", **values),
        "c/library.json": json.dumps(manifest, indent=2) + "\n",
        "c/CMakeLists.txt": render("package/CMakeLists.txt.j2", **values),
    }
    if header != f"{name}.h":
        files[f"c/src/{header}"] = render("package/alias.h.j2", name=name)
    return files
