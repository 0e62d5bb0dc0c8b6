"""The compiled C against the interpreter, on random designs and random sequences of calls."""

import ctypes
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from fdigen.base.errors import InputError
from fdigen.digital.arithmetic.floating import real
from fdigen.digital.formats import FORMATS
from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s
from fdigen.digital.program.interpreter import Interpreter
from fdigen.targets.c.files import c_files
from fdigen.targets.c.literals import literal

PID = "2 + 3/s^0.7 + 0.05 s^0.6/(1 + s/300)"
EVERYTHING = {
    "limits": (-1, 3),
    "rate_limit": 200,
    "tunable": True,
    "setpoint_weights": (0.6, 0),
    "tracking": True,
}

corners = st.floats(-1, 3).map(lambda exponent: float(f"{10**exponent:.3g}"))
gains = st.sampled_from([1, -1, 0.25, 3.7, -20])
terms = st.one_of(
    st.builds("{}/(1 + s/{})^{}".format, gains, corners, st.integers(1, 3)),
    st.builds("{} s/(s + {})".format, gains, corners),
    st.builds("{0}*{1}^2/(s^2 + 0.3*{1} s + {1}^2)".format, gains, corners),
    st.builds("{0} s^2/(s^2 + {1} s + {1}^2)".format, gains, corners),
    st.builds("{}/s^{}".format, gains, st.integers(1, 2)),
    gains.map(str),
)
systems = st.lists(terms, min_size=1, max_size=3, unique=True).map(
    lambda t: "+".join(f"({x})" for x in t)
)
features = st.fixed_dictionaries({}, optional={k: st.just(v) for k, v in EVERYTHING.items()})


class Compiled:
    """Calls the C with raw samples, by nothing but the program's list of routines."""

    def __init__(self, realisation, folder, flags=()):
        for path, text in c_files(realisation).items():
            (folder / path.rpartition("/")[2]).write_text(text)
        strict = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror", *flags]
        # Without the macro, a PC adds the terms in four sums, and not in the order of the program.
        in_order = ["-DFDI_BLOCK_KERNEL=1", "-ffp-contract=off"]
        command = ["gcc", *strict, "-O1", *in_order, "-shared", "-fPIC", "fdi.c"]
        subprocess.run([*command, "-o", "fdi.so"], cwd=folder, check=True, timeout=120)
        self._library, self._state = ctypes.CDLL(folder / "fdi.so"), (ctypes.c_int64 * 1000)()
        self._type = np.ctypeslib.as_ctypes_type(realisation.interface.array_type)
        self.call("init")

    def call(self, name, *samples):
        function = self._library[f"fdi_{name}"]
        function.restype = self._type
        return function(self._state, *map(self._type, samples))


def random_calls(realisation, seed, count):
    """Mostly samples, small and at the ends of the range, with every other routine among them."""
    random, number_format = np.random.default_rng(seed), realisation.interface.format
    routines = realisation.program.routines
    odds = np.array([30.0 if routine.result else 1.0 for routine in routines])
    for index in random.choice(len(routines), count, p=odds / odds.sum()):
        size = len(routines[index].parameters)
        values = random.uniform(-1, 1, size) * random.choice([1e-4, 0.05, 1, 50], size)
        if realisation.guarded:
            values[random.random(size) < 0.02] = np.nan
        yield routines[index], number_format.encode(values, 1.0).tolist()


def outputs_of_both(realisation, folder, seed, count=150, program=None, flags=()):
    compiled, interpreter = (
        Compiled(realisation, folder, flags),
        Interpreter(program or realisation.program),
    )
    pairs = [
        (compiled.call(routine.name, *samples), interpreter.call(routine.name, *samples))
        for routine, samples in random_calls(realisation, seed, count)
    ]
    return np.array([pair for pair in pairs if pair[1] is not None], dtype=float).T


def assert_agreement(realisation, folder, seed, count=150):
    found, expected = outputs_of_both(realisation, folder, seed, count)
    # On a PC the C adds 1e-24 of the input to each of its changes, which the interpreter does not.
    allowed = 0 if realisation.interface.format.fixed else 1e-15 * np.abs(expected).max()
    assert len(expected) > count / 2
    assert np.abs(found - expected).max() <= allowed


@pytest.mark.slow
@pytest.mark.parametrize("number_type", FORMATS)
@settings(max_examples=12)
@given(system=systems, options=features, seed=st.integers(0, 99))
def test_the_c_computes_the_program(realised, tmp_path_factory, number_type, system, options, seed):
    try:
        realisation = realised(system, type=number_type, band=(1, 100), **options)
    except InputError:
        assume(False)
    assert_agreement(realisation, tmp_path_factory.mktemp("c"), seed)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "options"),
    [
        *((PID, EVERYTHING | {"type": name}) for name in FORMATS),
        ("s^-0.4", {"method": "wei2", "n": 10, "k": 2}),
        ("s^-0.4", {"method": "wei2", "n": 10, "k": 2, "type": "q31"}),
        ("s^-0.5", {"band": (0.1, 300), "type": "q15"}),
        ("s^2.5/(s^2+30s+90000)", {"guard": False}),
        ("s^-0.5", {"form": "biquad"}),
    ],
)
def test_fractional_designs_agree_too(realised, tmp_path, system, options):
    assert_agreement(realised(system, **options), tmp_path, 0, count=400)


def test_a_difference_of_one_lsb_is_seen(realised, tmp_path):
    realisation = realised("1/(1 + s/50)", type="q31")
    init, step, preset = realisation.program.routines
    *body, result = step.body
    returned = next(s.find(s.Return, result)).value
    lower = s.Return(
        e.Select(
            e.Local("below", e.BOOLEAN), returned, e.Subtract(returned, e.Constant(1, e.INT32))
        )
    )
    routines = (init, replace(step, body=(*body, lower)), preset)
    other = replace(realisation.program, routines=routines)
    found, expected = outputs_of_both(realisation, tmp_path, 0, program=other)
    assert np.abs(found - expected).max() == 1


def test_the_interpreter_refuses_an_integer_that_would_wrap():
    sample = e.Local("input", e.INT32)
    step = s.Routine("step", (sample,), (s.Return(e.Add(sample, sample)),))
    interpreter = Interpreter(s.Program((), (s.Routine("init", (), ()), step), ""))
    assert interpreter.call("step", -(2**30)) == -(2**31)
    with pytest.raises(OverflowError):
        interpreter.call("step", 2**30)


def test_operands_of_different_types_are_refused():
    with pytest.raises(TypeError):
        e.Add(e.Local("a", e.INT32), e.Local("b", e.INT64))


@given(st.floats(2.0**-110, 2.0**110, width=32), st.sampled_from([1, -1]))
def test_float_literals_read_back_exactly(size, sign):
    text = literal(real(sign * size, e.FLOAT32))
    assert "." in text
    assert np.float32(text.removesuffix("f")) == sign * size
