"""fit.json: a fitted model as it is stored in an output folder."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fdigen.base.errors import InputError
from fdigen.base.storedfile import MALFORMED, read_stored
from fdigen.base.textfile import read_text
from fdigen.base.version import __version__
from fdigen.control.evidence import Evidence, KnownPlant
from fdigen.identify.spectra.spectrum import Spectrum, SpectrumModel
from fdigen.system.delay import Plant, parse_plant

FIT_FILE = "fit.json"
FIT_FORMAT = 2

_MAX_BYTES = 20_000_000
_NO_EVIDENCE = (
    "This fit holds one plant, and neither the noise of its log nor the other plants that the log "
    "allows. Run fdigen fit on the log again to allow for those."
)


@dataclass(frozen=True, eq=False)
class SavedFit:
    model: SpectrumModel | Plant
    data: str
    """The name of the file that was fitted."""
    warnings: Sequence[str]
    """Those of the fit, which hold for whatever is made from it."""
    evidence: Evidence | None = None
    """Of a step test. Format 1 has none."""

    def text(self) -> str:
        model, head = self.model, {"format": FIT_FORMAT, "fdigen": __version__, "data": self.data}
        body: dict[str, Any] = {"kind": "step test", "plant": str(model)}
        body["evidence"] = self.evidence and self.evidence.to_json()
        if isinstance(model, SpectrumModel):
            points = model.spectrum
            body = {"kind": "spectrum", "circuit": model.text, "values": model.values, "n": model.n}
            body["n_given"] = model.is_n_given
            body |= {"numbers": points.numbers.tolist(), "hertz": points.hertz.tolist()}
            body |= {"real": points.impedance.real.tolist(), "imag": points.impedance.imag.tolist()}
        entries = head | {"warnings": list(self.warnings)} | body
        lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"


def fit_file(given: object) -> Path | None:
    """The stored fit that `given` stands for, as its folder or as the file itself."""
    if not isinstance(given, str | Path):
        return None
    path = Path(str(given).strip())
    try:
        if path.is_dir():
            path /= FIT_FILE
        elif path.suffix.lower() != ".json":
            return None
        return path if path.is_file() else None
    except (OSError, ValueError):  # an expression may be too long to be a path
        return None


def is_saved_fit(path: Path) -> bool:
    """Whether the file is one of these under any name, as against another package's JSON."""
    with suppress(InputError, *MALFORMED):
        return {"fdigen", "kind", "data"} <= json.loads(read_text(path, _MAX_BYTES)).keys()
    return False


def load_fit(path: Path) -> SavedFit:
    """`path` is the folder of a fit, or the file in it. Raises InputError."""
    path = path / FIT_FILE if path.is_dir() else path
    return read_stored(path, _MAX_BYTES, FIT_FORMAT, "fdigen fit DATA", _saved)


def load_plant(path: Path) -> KnownPlant:
    """The plant of a fit to a step test."""
    saved = load_fit(path)
    if not isinstance(saved.model, Plant):
        raise InputError(
            f"{path} holds the fit of a spectrum; a plant comes from a fit to a step test"
        )
    warnings = [*saved.warnings] if saved.evidence else [*saved.warnings, _NO_EVIDENCE]
    return KnownPlant(saved.model, saved.evidence, warnings)


def _saved(stored: dict[str, Any]) -> SavedFit:
    data, warnings = str(stored["data"]), [str(text) for text in stored["warnings"]]
    if stored["kind"] == "step test":
        evidence = Evidence.from_json(stored["evidence"]) if stored.get("evidence") else None
        return SavedFit(parse_plant(stored["plant"]), data, warnings, evidence)
    points = np.array([stored[key] for key in ("hertz", "real", "imag", "numbers")], dtype=float)
    hertz, impedance = points[0], points[1] + 1j * points[2]
    usable = np.isfinite(points).all() and np.all(hertz > 0) and np.all(impedance != 0)
    if stored["kind"] != "spectrum" or hertz.ndim != 1 or not usable or not np.ptp(hertz):
        raise ValueError("not a spectrum")
    values = None if stored["values"] is None else [float(value) for value in stored["values"]]
    spectrum = Spectrum.of(hertz, impedance, points[3].astype(int))
    n = None if stored["n"] is None else int(stored["n"])
    is_n_given = n is not None and bool(stored.get("n_given", True))  # format 1 does not say
    model = SpectrumModel(stored["circuit"], values, spectrum, n, is_n_given)
    _ = model.circuit  # reading it is the test of it
    return SavedFit(model, data, warnings)
