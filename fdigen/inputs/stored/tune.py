"""tune.json: a tuned controller as it is stored in an output folder."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fdigen.approx.defaults import for_loop
from fdigen.approx.spec import Spec
from fdigen.base.version import __version__
from fdigen.control.evidence import LoopBounds, Sensor
from fdigen.inputs.stored import migrations
from fdigen.inputs.stored.codec import Json, decode, encode, read_stored, require
from fdigen.system.delay import Plant

TUNE_FILE = "tune.json"
TUNE_FORMAT = 2
TUNED_ON_ONE_PLANT = (
    "This controller was tuned on one plant, with no allowance for noise or for the other plants "
    "that a log allows. Run fdigen fit and fdigen tune again to allow for those."
)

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
        return json.dumps(head | encode(self), indent=2) + "\n"


def load_tune(path: Path) -> SavedTune:
    return read_stored(path, _MAX_BYTES, TUNE_FORMAT, "fdigen tune PLANT", _saved)


def _saved(stored: Json) -> SavedTune:
    saved = decode(SavedTune, migrations.tune(stored))
    require(0 < saved.band[0] < saved.band[1] and saved.dt > 0)
    return saved
