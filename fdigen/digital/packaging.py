"""Makes the folder `c/` an Arduino library, a PlatformIO library and a CMake target at once."""

import json
import textwrap

from fdigen.digital.interface import Interface
from fdigen.resources import render
from fdigen.results import Files

_LIBRARY_VERSION = "1.0.0"
_LONGEST_NAME = 50  # PlatformIO's limit; Arduino's is 63
_LONGEST_SYSTEM = 160  # a PlatformIO description has at most 255 characters
# Names of targets that CMake makes itself.
_CMAKE_TARGETS = frozenset(
    {"all", "clean", "depend", "edit_cache", "help", "install", "package", "package_source"}
    | {"preinstall", "rebuild_cache", "test", "all_build", "run_tests", "zero_check"}
)


def arduino_name(name: str) -> str:
    """The C identifier as a name for a library or a sketch, which starts with a letter."""
    short = name.lstrip("_0123456789")[:_LONGEST_NAME]
    return short or "filter"


def package_files(interface: Interface, system_text: str) -> Files:
    """The manifests, the CMake file and an example sketch, below `c/`."""
    name, library = interface.name, arduino_name(interface.name)
    system = textwrap.shorten(system_text, _LONGEST_SYSTEM, placeholder=" ...")
    sentence = f"{system} as a {interface.type} filter, sampled every {interface.dt:g} s."
    manifest = {
        "name": library,
        "version": _LIBRARY_VERSION,
        "description": sentence,
        "keywords": ["fractional-order", "filter", "control"],
        "frameworks": "*",
        "platforms": "*",
        "headers": f"{name}.h",
    }
    values = {
        "name": name,
        "library": library,
        "library_version": _LIBRARY_VERSION,
        "sentence": sentence,
        "target": f"{name}_filter" if name.lower() in _CMAKE_TARGETS else name,
        "fixed_point": interface.type == "q31",
        "input_range": f"{interface.input_range:g}",
        "output_range": repr(float(interface.output_range)),
        "period_us": int(min(max(round(interface.dt * 1e6), 1), 2**31)),
    }
    return {
        "c/library.properties": render("package/library.properties.j2", **values),
        "c/library.json": json.dumps(manifest, indent=2) + "\n",
        "c/CMakeLists.txt": render("package/CMakeLists.txt.j2", **values),
        "c/examples/StepResponse/StepResponse.ino": render("package/example.ino.j2", **values),
    }
