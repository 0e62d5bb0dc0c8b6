"""fit.json: a fitted model as it is stored in an output folder."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fdigen.base.errors import InputError
from fdigen.base.textfile import read_text
from fdigen.base.version import __version__
from fdigen.control.evidence import Evidence
from fdigen.identify.spectra.spectrum import Spectrum, SpectrumModel
from fdigen.identify.transients.transient import Transient, TransientModel
from fdigen.inputs.stored import migrations
from fdigen.inputs.stored.codec import MALFORMED, Json, decode, encode, read_stored, require
from fdigen.inputs.stored.transient import StoredTransient, TransientFit
from fdigen.system.delay import Plant

FIT_FILE = "fit.json"
FIT_FORMAT = 2

_MAX_BYTES = 20_000_000


@dataclass(frozen=True, eq=False)
class SavedFit:
    model: SpectrumModel | TransientModel | Plant
    data: str
    """The name of the file that was fitted."""
    warnings: Sequence[str]
    """Those of the fit, which hold for whatever is made from it."""
    evidence: Evidence | None = None
    """Of a step test. Format 1 has none."""
    log: Transient | None = None
    """Of a step test, without its level and its drift. Earlier releases did not store it."""

    def text(self) -> str:
        entries = {"format": FIT_FORMAT, "fdigen": __version__, "data": self.data}
        entries["warnings"] = self.warnings
        if isinstance(self.model, SpectrumModel):
            entries |= {"kind": "spectrum", **encode(_SpectrumFit.of(self.model))}
        elif isinstance(self.model, TransientModel):
            entries |= {"kind": "transient", **encode(TransientFit.of(self.model))}
        else:
            log = StoredTransient.of(self.log) if self.log else None
            entries |= {"kind": "step test", **encode(_LogFit(self.model, self.evidence, log))}
            if not log:
                del entries["log"]  # an earlier fit is written back as it was
        lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"


@dataclass(frozen=True)
class _LogFit:
    plant: Plant
    evidence: Evidence | None
    log: StoredTransient | None


@dataclass(frozen=True)
class _SpectrumFit:
    circuit: str
    values: Sequence[float] | None
    n: int | None
    n_given: bool
    numbers: list[int]
    hertz: list[float]
    real: list[float]
    imag: list[float]

    @staticmethod
    def of(model: SpectrumModel) -> "_SpectrumFit":
        points = model.spectrum
        columns = (points.numbers, points.hertz, points.impedance.real, points.impedance.imag)
        return _SpectrumFit(
            model.text, model.values, model.n, model.is_n_given, *(c.tolist() for c in columns)
        )

    def model(self) -> SpectrumModel:
        numbers, hertz, real, imag = np.array([self.numbers, self.hertz, self.real, self.imag])
        impedance = real + 1j * imag
        require(np.all(hertz > 0) and np.ptp(hertz) and np.all(impedance != 0))
        spectrum = Spectrum.of(hertz, impedance, numbers.astype(int))
        is_n_given = self.n is not None and self.n_given
        model = SpectrumModel(self.circuit, self.values, spectrum, self.n, is_n_given)
        _ = model.circuit  # reading it is the test of it
        return model


def is_saved_fit(path: Path) -> bool:
    """Whether the file is one of these under any name, as against another package's JSON."""
    with suppress(InputError, *MALFORMED):
        return {"fdigen", "kind", "data"} <= json.loads(read_text(path, _MAX_BYTES)).keys()
    return False


def load_fit(path: Path) -> SavedFit:
    return read_stored(path, _MAX_BYTES, FIT_FORMAT, "fdigen fit DATA", _saved)


def _saved(stored: Json) -> SavedFit:
    stored = migrations.fit(stored)
    data, warnings = decode(str, stored["data"]), decode(list[str], stored["warnings"])
    if stored["kind"] == "step test":
        log = decode(_LogFit, stored)
        moved = log.log.transient() if log.log else None
        return SavedFit(log.plant, data, warnings, log.evidence, moved)
    if stored["kind"] == "transient":
        return SavedFit(decode(TransientFit, stored).model(), data, warnings)
    require(stored["kind"] == "spectrum")
    return SavedFit(decode(_SpectrumFit, stored).model(), data, warnings)
