"""Compiled controllers, each linked with the simulation in loop.c."""

import ctypes
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Generated:
    """The C in an output folder. The actuator gets `operating_drive` plus its output."""

    folder: Path
    period: float
    operating_drive: float

    def simulation(self, plant):
        return _compiled(Path(self.folder, "c/src/fdi.c").resolve()).simulate


@dataclass(frozen=True)
class Pid:
    """kp + ki/s + kd s/(1 + filter_time s), within the actuator's limits."""

    kp: float
    ki: float
    kd: float
    filter_time: float
    period: float
    operating_drive: float
    anti_windup: bool = True

    def simulation(self, plant):
        library = _compiled_pid()
        limits = [limit - self.operating_drive for limit in plant.limits]
        settings = [self.kp, self.ki, self.kd, self.filter_time, self.period, *limits]
        (ctypes.c_double * 8).in_dll(library, "pid")[:] = [*settings, self.anti_windup]
        return library.simulate


@cache
def _compiled_pid():
    return _compiled(HERE / "pid.c")


def _compiled(source):
    with tempfile.TemporaryDirectory() as scratch:
        binary = Path(scratch, "loop.so")
        flags = ["-O2", "-shared", "-fPIC", f'-DCONTROLLER="{source.name}"', f"-I{source.parent}"]
        subprocess.run(
            ["cc", *flags, HERE / "loop.c", "-lm", "-o", binary], check=True, timeout=120
        )
        library = ctypes.CDLL(str(binary))
    array, long = np.ctypeslib.ndpointer(float, flags="C"), ctypes.c_long
    library.simulate.argtypes = [array, long, *[array] * 4, long, long, *[array] * 5]
    library.simulate.restype = None
    return library
