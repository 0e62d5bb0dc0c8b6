"""Synthetic data for the tests of the readers."""

import shlex

import numpy as np

HERTZ = np.geomspace(2, 2e4, 25)
Z = 10 + 100 / (1 + 2j * np.pi * HERTZ * 1e-3)
SECONDS = np.arange(150.0)
INPUT = 40.0 + 5 * (SECONDS >= 10)
OUTPUT = np.round(20 - 8 * np.expm1(-(SECONDS - 12).clip(min=0) / 30), 4)


def table(header, *columns, separator=","):
    def text(cell):
        return cell if isinstance(cell, str) else f"{cell:.12g}"

    rows = (separator.join(map(text, row)) for row in zip(*columns, strict=True))
    return "\n".join([*[header] * bool(header), *rows]) + "\n"


def assert_spectrum(spectrum, hertz=HERTZ, impedance=Z):
    np.testing.assert_allclose(spectrum.hertz, hertz, rtol=1e-9)
    np.testing.assert_allclose(spectrum.impedance, impedance, rtol=1e-7)


def assert_log(log, seconds=SECONDS, drive=INPUT):
    np.testing.assert_allclose([log.time, log.input, log.output], [seconds, drive, OUTPUT], 0, 1e-5)


def proposed(error, after="Likely:"):
    """The options that a refusal proposes, as keywords."""
    words = shlex.split(str(error.value).split(after)[1].split(";")[0].split(" or ")[0])
    return {name.strip("`"): value for name, value in zip(words[::2], words[1::2], strict=False)}
