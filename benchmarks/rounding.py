"""The rounding error of the compiled C over ten million samples, beside textbook biquads."""

import tempfile
from pathlib import Path

import fdigen
from fdigen.checks import signals
from fdigen.checks.code.runs import run_signal
from fdigen.inputs.stored.build import decode_interface
from fdigen.targets.c.library import compile_library

SIGNALS = {"Step": signals.step, "Slow sine": signals.sine(1e-6), "Noise": signals.noise}
# Without its start-up file, a library built with -Ofast leaves this process's arithmetic alone.
FLAGS = {"-O2": [], "-Ofast": ["-Ofast", "-nostartfiles"]}
CASES = [
    *((system, "float", "delta", level) for system in ("s^-0.4", "s^0.4") for level in FLAGS),
    ("s^-0.8", "float", "delta", "-Ofast"),
    ("s^0.9", "float", "delta", "-Ofast"),
    ("s^-0.4", "q31", "delta", "-O2"),
    ("s^-0.4", "double", "delta", "-O2"),
    ("s^-0.4", "float", "biquad", "-O2"),
]

print(f"| System | Type | Form | Flags | {' | '.join(SIGNALS)} |\n{'|---' * 7}|")
for system, number_type, form, level in CASES:
    with tempfile.TemporaryDirectory() as folder:
        options = {"method": "wei2", "n": 10, "k": 2, "type": number_type, "form": form}
        report = fdigen.c(system, folder, verify=False, **options).to_json()
        interface = decode_interface(report["c"])
        library = compile_library(Path(folder), interface, FLAGS[level])
    found = (run_signal(library, shape, signals.LONGEST_RUN) for shape in SIGNALS.values())
    errors = " | ".join(f"{run.error:.1e}" for run in found)
    print(f"| `{system}` | {number_type} | {form} | `{level}` | {errors} |", flush=True)
