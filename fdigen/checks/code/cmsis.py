"""Runs the exported coefficient arrays through CMSIS-DSP's own kernels, built for the host."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from fdigen.base import progress
from fdigen.base.errors import FdigenError
from fdigen.base.results import Check
from fdigen.checks.reference.linear import reference_output
from fdigen.digital.interface import Interface
from fdigen.targets.c import cmsis

_ADVICE = "Use the generated C in place of these arrays, or try `type` double."


@dataclass(frozen=True)
class CmsisVerification:
    path: str
    kernel: str
    stages: int
    checks: Sequence[Check] = ()
    version: str | None = None
    """Of the cmsisdsp package. Without it nothing was checked."""


def verify_cmsis(folder: Path, interface: Interface) -> CmsisVerification:
    kernel, path = cmsis.KERNELS[interface.type], cmsis.header_path(interface)
    arrays = _read_arrays(folder / path, interface)
    unchecked = CmsisVerification(path, kernel.function, len(arrays.coefficients))
    try:
        library = import_module("cmsisdsp")
    except ImportError:
        return unchecked

    with progress.task("checking the CMSIS-DSP arrays"), np.errstate(all="ignore"):
        error = cmsis.frequency_error(interface, arrays)
        checks = [Check("frequency response", error, cmsis.FREQUENCY_LIMIT, "relative", _ADVICE)]
        for name, samples in cmsis.trial_signals(interface).items():
            expected = reference_output(interface.model, interface.decode_input(samples))
            actual = interface.decode(_run(library, kernel, arrays, samples))
            error = float(np.abs(actual - expected).max() / np.abs(expected).max())
            checks.append(Check(f"{name} response", error, cmsis.TIME_LIMIT, "of peak", _ADVICE))
    version = import_module("importlib.metadata").version("cmsisdsp")
    return replace(unchecked, checks=checks, version=version)


def _read_arrays(path: Path, interface: Interface) -> cmsis.Arrays:
    text = path.read_text(encoding="utf-8")
    macros = dict(re.findall(r"#define \w+_CMSIS_(STAGES|POST_SHIFT) (\d+)", text))
    try:
        (body,) = re.findall(r"= \{([^}]*)\};", text)
        values = [float(word.rstrip("f")) for word in body.replace(",", " ").split()]
        rows = np.reshape(values, (int(macros["STAGES"]), 5))
    except (KeyError, ValueError):
        raise FdigenError(f"{path} is damaged; build the folder again") from None
    return cmsis.Arrays(rows.astype(interface.array_type), int(macros.get("POST_SHIFT", 0)))


def _run(
    library: ModuleType, kernel: cmsis.Kernel, arrays: cmsis.Arrays, samples: np.ndarray
) -> np.ndarray:
    stages, fixed_point = len(arrays.coefficients), samples.dtype.kind == "i"
    instance = getattr(library, kernel.instance)()
    state = np.zeros(kernel.states * stages, np.int64 if fixed_point else samples.dtype)
    shift = [arrays.post_shift] if fixed_point else []
    getattr(library, kernel.init)(instance, stages, arrays.coefficients.ravel(), state, *shift)
    return getattr(library, kernel.function)(instance, samples)
