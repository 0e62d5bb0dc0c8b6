"""tune.json: a tuned controller as it is stored in an output folder."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from fdigen.approx.defaults import for_loop
from fdigen.approx.spec import Spec
from fdigen.base.results import strict_json
from fdigen.base.storedfile import read_stored
from fdigen.base.version import __version__
from fdigen.control.evidence import LoopBounds, Sensor, rivals_from_json, rivals_to_json
from fdigen.system.delay import Plant

TUNE_FILE = "tune.json"
TUNE_FORMAT = 2

_MAX_BYTES = 1_000_000


@dataclass(frozen=True)
class SavedTune:
    controller: str
    plant: str
    band: tuple[float, float]
    """In rad/s: where the controller must be accurate for this loop."""
    dt: float
    dt_was_given: bool
    """If not, the loop was tuned in continuous time, and `dt` is a suggestion."""
    warnings: Sequence[str]
    rivals: Mapping[str, Plant] = field(default_factory=dict)
    """The other plants that it was tuned for."""
    sensor: Sensor = field(default_factory=Sensor)
    bounds: LoopBounds | None = None
    """None in format 1, which was tuned on one plant and with no noise."""
    failure: str = ""
    """Why the tuning did not pass, if it did not."""

    def spec(self, usual: Spec, dt: float) -> Spec:
        """Format 1, and a tuning in continuous time, did not rely on one sampled model."""
        return for_loop(usual, self.band, dt, is_tuned=bool(self.bounds) and self.dt_was_given)

    def text(self) -> str:
        head = {"format": TUNE_FORMAT, "fdigen": __version__}
        body = vars(self) | {"rivals": rivals_to_json(self.rivals), "sensor": asdict(self.sensor)}
        body["bounds"] = self.bounds and asdict(self.bounds)
        return json.dumps(strict_json(head | body), indent=2) + "\n"


def tune_file(given: object) -> Path | None:
    """The stored controller that `given` stands for, as its folder or as the file itself."""
    if not isinstance(given, str | os.PathLike):
        return None
    path = Path(str(given).strip())
    try:
        path = path if path.name == TUNE_FILE else path / TUNE_FILE
        return path if path.is_file() else None
    except (OSError, ValueError):  # an expression may be too long to be a path
        return None


def load_tune(path: Path) -> SavedTune:
    return read_stored(path, _MAX_BYTES, TUNE_FORMAT, "fdigen tune PLANT", _saved)


def _saved(stored: dict[str, Any]) -> SavedTune:
    low, high, dt = map(float, (*stored["band"], stored["dt"]))
    if not (0 < low < high < math.inf and 0 < dt < math.inf):
        raise ValueError("not a band and a sample period")
    controller, plant = str(stored["controller"]), str(stored["plant"])
    warnings = [str(text) for text in stored["warnings"]]
    saved = SavedTune(controller, plant, (low, high), dt, bool(stored["dt_was_given"]), warnings)
    if stored["format"] == 1:
        return saved
    return replace(
        saved,
        rivals=rivals_from_json(stored["rivals"]),
        sensor=Sensor.from_json(stored["sensor"]),
        bounds=LoopBounds.from_json(stored["bounds"]) if stored["bounds"] else None,
        failure=str(stored["failure"]),
    )
