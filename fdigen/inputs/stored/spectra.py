"""fit.json for a set of spectra that share their cells."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fdigen.base.errors import InputError
from fdigen.base.textfile import read_text
from fdigen.base.version import __version__
from fdigen.identify.spectra.shared_network import SharedFit, SharedNetwork
from fdigen.identify.spectra.spectrum import Spectrum
from fdigen.inputs.stored.codec import MALFORMED, Json, decode, encode, read_stored, require
from fdigen.inputs.stored.fit import FIT_FORMAT

_KIND = "spectra"
_MAX_BYTES = 20_000_000


@dataclass(frozen=True)
class _Measured:
    source: str
    value: float
    floor: float
    noise: float
    left_out: float
    hertz: list[float]
    real: list[float]
    imag: list[float]

    def spectrum(self) -> Spectrum:
        hertz, real, imag = np.array([self.hertz, self.real, self.imag])
        require(np.all(hertz > 0) and np.ptp(hertz) and np.all(real + 1j * imag != 0))
        return Spectrum.of(hertz, real + 1j * imag)


@dataclass(frozen=True, eq=False)
class SavedSpectra:
    fit: SharedFit
    sources: Sequence[str]
    """The file or the sweep of each spectrum."""
    warnings: Sequence[str]
    """Those of reading them."""

    def text(self) -> str:
        fit = self.fit
        rows = zip(self.sources, fit.values, fit.floors, fit.noises, fit.left_out, strict=True)
        spectra = [
            _Measured(*row, z.hertz.tolist(), z.impedance.real.tolist(), z.impedance.imag.tolist())
            for row, z in zip(rows, fit.spectra, strict=True)
        ]
        entries = {"format": FIT_FORMAT, "fdigen": __version__, "data": ", ".join(self.sources)}
        entries |= {"warnings": self.warnings, "kind": _KIND, "n_given": fit.is_n_given}
        entries |= encode(fit.network) | {"spectra": encode(spectra)}
        lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"


def holds_spectra(path: Path) -> bool:
    with suppress(InputError, OSError, *MALFORMED):
        return path.is_file() and json.loads(read_text(path, _MAX_BYTES))["kind"] == _KIND
    return False


def load_spectra(path: Path) -> SavedSpectra:
    return read_stored(path, _MAX_BYTES, FIT_FORMAT, "fdigen fit DATA", _saved)


def _saved(stored: Json) -> SavedSpectra:
    network, spectra = decode(SharedNetwork, stored), decode(list[_Measured], stored["spectra"])
    rows, values = np.array(network.rows), [each.value for each in spectra]
    require(network.variable.isascii() and network.variable.isidentifier())
    require(rows.shape == (len(network.knots), 3 + 2 * len(network.time_constants)))
    require(
        rows.min() >= 0 and rows.any(axis=1).all() and min(network.time_constants, default=1) > 0
    )
    require(np.diff(network.knots).min() > 0 and np.diff(values).min() > 0)
    require(set(values) <= set(network.knots))
    fit = SharedFit(
        network,
        values,
        [each.spectrum() for each in spectra],
        [each.floor for each in spectra],
        [each.noise for each in spectra],
        [each.left_out for each in spectra],
        decode(bool, stored["n_given"]),
    )
    return SavedSpectra(
        fit, [each.source for each in spectra], decode(list[str], stored["warnings"])
    )
