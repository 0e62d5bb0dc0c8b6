"""Records what a wide set of designs generates, to show that a refactoring changes no byte of it.

Usage: python tests/recorded_sources.py FOLDER [PATTERN ...]

The first run of a case records it in FOLDER. Each later one prints how it differs, and exits with
status 1 if any does. Patterns such as `q15*` choose cases. Those named `run-*` are also verified,
which takes longer, and their reports are compared too. A fit can differ in its last digits with
another processor or NumPy, so the records are not kept in the repository.
"""

import contextlib
import difflib
import fnmatch
import io
import json
import os
import shlex
import sys
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from fdigen.cli import main as fdigen

ROOT = Path(__file__).resolve().parents[1]
HALF = "s^-0.5 --band 1 1000 --dt 1ms"
FOPID = "'2 + 5/s^0.7 + 0.1 s^0.6/(1 + s/300)' --band 0.1 100 --dt 1ms"
PID = "'2 + 0.5/s + 0.4s/(1 + 0.05s)' --dt 10ms"
FEATURES = {
    "limits": "--limits -3 4",
    "rate": "--limits -3 4 --rate-limit 50",
    "weights": "--setpoint-weights 0.7 0",
    "tunable": "--tunable --limits -3 4",
    "tracking": "--tracking --limits -3 4",
    "all": "--limits -3 4 --rate-limit 50 --setpoint-weights 0.7 0 --tunable --tracking",
}
LOOP = "--plant 'exp(-0.2s)/(2s + 1)'"

GENERATED = {
    **{f"{t}-half": f"c {HALF} --type {t}" for t in ("float", "double", "q31", "q15")},
    **{
        f"{type}-{name}-{feature}": f"c {system} --type {type} {options}"
        for type in ("float", "q31", "q15")
        for name, system in (("fopid", FOPID), ("pid", PID))
        for feature, options in FEATURES.items()
    },
    "double-all": f"c {FOPID} --type double {FEATURES['all']}",
    "float-default": "c s^-0.4 --dt 1ms",
    "float-paper": "c s^-0.4 --dt 1ms --method wei2 -n 10 -k 2 --name paper",
    "float-derivative": "c s^0.6 --dt 1ms --method oustaloup -n 4 --no-guard",
    "float-resonance": "c '1/(0.8s^2.2 + 0.5s^0.9 + 1)' --band 0.01 100 --dt 5ms",
    "float-windup": f"c {FOPID} --limits 0 5 --no-anti-windup",
    "double-biquad": f"c {HALF} --type double --form biquad --cmsis",
    "float-multirate": "c s^-0.4 --dt 1ms --form multirate",
    "double-multirate": f"c {FOPID} --type double --form multirate --limits -3 4",
    "verilog-q15": f"verilog {HALF}",
    "verilog-q31": f"verilog {HALF} --type q31",
    "verilog-parallel": f"verilog {HALF} --parallel",
    "verilog-all": f"verilog {PID} --presets {FEATURES['all']}",
    "verilog-parallel-all": f"verilog {PID} {FEATURES['all']} --parallel",
    **{
        f"spice-{topology}": f"spice '1/(1e-5 s^0.5)' --band 10Hz 100kHz --topology {topology}"
        for topology in ("foster1", "foster2", "cauer1", "cauer2")
    },
    "spice-parts": "spice '1/(1e-5 s^0.5)' --band 10Hz 100kHz --resistors E24 --capacitors E12",
    "spice-battery": "spice examples/battery.json",
    "spice-transfer": "spice '2 + 5/s^0.7' --band 0.1 100 --as transfer",
    "spice-resonance": "spice '1/(0.8s^2.2 + 0.5s^0.9 + 1)' --band 0.01 100 --as transfer",
    "build-spectrum": "build examples/cell.DTA --dt 10ms",
    "build-stored": "c tests/stored/tune-1/tuned",
}
VERIFIED = {
    "run-build": [f"build {HALF}"],
    "run-controller": [f"c {PID} {FEATURES['all']} {LOOP}", "hil out --target cortex-m4"],
    "run-q15": [f"c {HALF} --type q15", "hil out --target atmega328p"],
    "run-verilog": [f"verilog {PID} --limits -3 4 --tunable"],
    "run-spectrum": ["fit examples/cell.DTA", "spice out --resistors E24 --capacitors E12"],
    "run-log": ["fit examples/oven-step.csv", "tune out", "c out --limits -30 30"],
    "run-tune": ["tune 'exp(-0.3s)/(s + 1)' --dt 0.02"],
}
CASES = {name: [f"{line} --no-verify"] for name, line in GENERATED.items()} | VERIFIED


def generated(lines, scratch):
    """The text of each file by its path, with what the commands printed."""
    for folder in ("examples", "tests"):
        (scratch / folder).symlink_to(ROOT / folder)
    printed = io.StringIO()
    with contextlib.chdir(scratch), contextlib.redirect_stdout(printed):
        for line in lines:
            words = shlex.split(line)
            sys.argv = ["fdigen", *words, *([] if words[0] == "hil" else ["-o", "out"])]
            with contextlib.suppress(SystemExit):
                fdigen()
    paths = [path for path in (scratch / "out").rglob("*") if path.is_file()]
    files = {str(path.relative_to(scratch / "out")): path.read_text() for path in paths}
    if "report.json" not in files:
        raise RuntimeError(f"nothing came of {lines}")
    del files[".fdigen-files.json"]
    files["report.json"] = json.dumps(json.loads(files["report.json"]), indent=1)
    return files | {"printed.txt": printed.getvalue()}


def differences(record, files):
    earlier = {str(p.relative_to(record)): p.read_text() for p in record.rglob("*") if p.is_file()}
    for path in sorted({*earlier, *files}):
        old, new = (each.get(path, "").splitlines() for each in (earlier, files))
        if old != new:
            lines = list(difflib.unified_diff(old, new, lineterm="", n=0))[2:12]
            yield "\n    ".join([f"  {path}", *(line[:160] for line in lines)])


def main(folder, *patterns):
    changed = []
    for name, lines in CASES.items():
        if patterns and not any(fnmatch.fnmatch(name, pattern) for pattern in patterns):
            continue
        with tempfile.TemporaryDirectory() as scratch:
            files, record = generated(lines, Path(scratch)), Path(folder, name)
        if not record.exists():
            for path, text in files.items():
                (record / path).parent.mkdir(parents=True, exist_ok=True)
                (record / path).write_text(text)
        elif found := list(differences(record, files)):
            changed.append(name)
            print(name, *found, sep="\n", flush=True)
    print(f"Changed: {', '.join(changed) or 'nothing'}")
    return bool(changed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
