"""SciPy's compiled cascade of sections, without the second that importing `scipy.signal` takes.

That package imports most of SciPy, and the kernel needs none of it. So the kernel's extension
module is loaded alone. It is no public part of SciPy, and `scipy.signal.sosfilt` takes over if it
has moved or answers differently.
"""

import threading
from collections.abc import Callable
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

Kernel = Callable[[np.ndarray, np.ndarray, np.ndarray], None]
"""Filters rows of signals in place, given the sections and each row's states."""

_loading = threading.Lock()


def cascade(sections: ArrayLike, signal: ArrayLike, state: np.ndarray | None = None) -> np.ndarray:
    """What `scipy.signal.sosfilt` returns for one signal, bit for bit.

    `state` is its `zi`, in the output's type, and is advanced in place. The default is rest.
    """
    rows, inputs = np.asarray(sections), np.asarray(signal)
    dtype = np.result_type(rows, inputs)
    output = np.array(inputs, dtype, order="C")
    if state is None:
        state = np.zeros((len(rows), 2), dtype)
    with _loading:
        kernel = _kernel()
    if len(output):
        kernel(np.array(rows, dtype, order="C"), output[None], state[None])
    return output


def one_pole(pole: complex, signal: ArrayLike, start: float = 0.0) -> np.ndarray:
    """The state of `x = pole * x + signal` before each sample, from `start`."""
    dtype = np.result_type(pole, np.asarray(signal), float)
    section = np.array([[0, 1, 0, 1, -pole, 0]], dtype)
    return cascade(section, signal, np.array([[start, 0]], dtype))


@cache
def _kernel() -> Kernel:
    try:
        kernel = _extension()
        signal, state = np.array([[1.0, 0.0]]), np.array([[[1.0, 0.0]]])
        kernel(np.array([[2.0, 1.0, 0.0, 1.0, -0.5, 0.0]]), signal, state)
    except (ImportError, AttributeError, TypeError, ValueError):
        return _public
    is_known = signal.tolist() == [[3.0, 2.5]] and state.tolist() == [[[1.25, 0.0]]]
    return kernel if is_known else _public


def _extension() -> Kernel:
    import scipy

    folder = Path(scipy.__file__).with_name("signal")
    spec = PathFinder.find_spec("scipy.signal._sosfilt", [str(folder)])
    if spec is None or spec.loader is None:
        raise ImportError("SciPy has no such module")
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    kernel: Kernel = module._sosfilt
    return kernel


def _public(sections: np.ndarray, signals: np.ndarray, states: np.ndarray) -> None:
    from scipy.signal import sosfilt

    signals[0], states[0] = sosfilt(sections, signals[0], zi=states[0])
