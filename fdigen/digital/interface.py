"""What a caller must know about a generated filter. `report.json` stores it under "c"."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fdigen.arrays import Reals
from fdigen.errors import InputError
from fdigen.rational.model import Model
from fdigen.results import strict_json

Q31_ONE = 2**31
C_TYPES = {"float": "float", "double": "double", "q31": "int32_t"}
_ARRAY_TYPES = {"float": np.float32, "double": np.float64, "q31": np.int32}


@dataclass(frozen=True)
class Interface:
    name: str
    type: str
    form: str
    dt: float
    band: tuple[float, float]
    model: Model
    """The discrete model in the variable z - 1, in which slow poles keep their precision."""
    input_range: float = 1.0
    """What full scale stands for in q31; 1 in floating point."""
    output_range: float = 1.0
    limits: tuple[float, float] | None = None
    design_id: int = 0
    gain_ranges: Mapping[str, float] = field(default_factory=dict)
    """The tunable gains in order, each with what its full scale stands for in q31."""

    @property
    def header_path(self) -> str:
        return f"c/src/{self.name}.h"

    @property
    def source_path(self) -> str:
        return f"c/src/{self.name}.c"

    @property
    def c_type(self) -> str:
        return C_TYPES[self.type]

    @property
    def array_type(self) -> np.dtype[Any]:
        return np.dtype(_ARRAY_TYPES[self.type])

    @property
    def error_unit(self) -> str:
        return "of full scale" if self.type == "q31" else "of peak"

    @property
    def open_limit_flags(self) -> list[str]:
        """Compiler flags that move the output limits out of the way."""
        if self.limits is None:
            return []
        widest = {"float": "3e38f", "double": "1e308", "q31": "2147483647L"}[self.type]
        macro = f"-D{self.name.upper()}_OUTPUT"
        return [f"{macro}_MIN=(-{widest})", f"{macro}_MAX={widest}"]

    def encode(self, values: ArrayLike) -> np.ndarray:
        """Input values as the samples that `NAME_step` takes."""
        return self._to_samples(values, self.input_range)

    def encode_output(self, values: ArrayLike) -> np.ndarray:
        return self._to_samples(values, self.output_range)

    def encode_gains(self, gains: Sequence[float]) -> list[float]:
        ranges = zip(gains, self.gain_ranges.items(), strict=True)
        samples = []
        for gain, (name, full_scale) in ranges:
            if self.type == "q31" and not abs(gain) <= full_scale:
                raise InputError(f"{name} must be within ±{full_scale:g} in this q31 filter")
            samples.append(self._to_samples(gain, full_scale).item())
        return samples

    def decode(self, samples: ArrayLike) -> Reals:
        """Samples that `NAME_step` returned, as output values."""
        return self._to_values(samples, self.output_range)

    def decode_input(self, samples: ArrayLike) -> Reals:
        """The input values that encoded samples stand for, rounding included."""
        return self._to_values(samples, self.input_range)

    def _to_samples(self, values: ArrayLike, full_scale: float) -> np.ndarray:
        reals = np.asarray(values, dtype=float)
        if self.type == "q31":
            reals = np.rint(reals / full_scale * Q31_ONE).clip(-Q31_ONE, Q31_ONE - 1)
        with np.errstate(over="ignore"):
            return np.asarray(reals, dtype=self.array_type)

    def _to_values(self, samples: ArrayLike, full_scale: float) -> Reals:
        reals = np.asarray(samples, dtype=float)
        return reals * (full_scale / Q31_ONE) if self.type == "q31" else reals

    def to_json(self) -> dict[str, Any]:
        model = {"zeros": self.model.zeros + 0j, "poles": self.model.poles + 0j}
        return strict_json(
            {
                "name": self.name,
                "type": self.type,
                "form": self.form,
                "dt": self.dt,
                "band": self.band,
                "input_range": self.input_range,
                "output_range": self.output_range,
                "limits": self.limits,
                "design_id": self.design_id,
                "gain_ranges": self.gain_ranges,
                "model_in_z_minus_1": model | {"gain": self.model.gain},
            }
        )

    @staticmethod
    def from_json(stored: Mapping[str, Any]) -> "Interface":
        try:
            model, limits = stored["model_in_z_minus_1"], stored["limits"]
            zeros, poles = ([complex(*root) for root in model[key]] for key in ("zeros", "poles"))
            found = Interface(
                name=stored["name"],
                type=stored["type"],
                form=stored["form"],
                dt=float(stored["dt"]),
                band=(float(stored["band"][0]), float(stored["band"][1])),
                model=Model(zeros, poles, model["gain"]),
                input_range=float(stored["input_range"]),
                output_range=float(stored["output_range"]),
                limits=(float(limits[0]), float(limits[1])) if limits else None,
                design_id=int(stored["design_id"]),
                gain_ranges={name: float(size) for name, size in stored["gain_ranges"].items()},
            )
            sizes = (found.dt, *found.band, found.input_range, found.output_range)
            named = all(n.isascii() and n.isidentifier() for n in (found.name, *found.gain_ranges))
            if named and found.type in C_TYPES and all(size > 0 for size in sizes):
                return found
        except (KeyError, IndexError, TypeError, ValueError, AttributeError):
            pass
        raise InputError('the "c" part of report.json is damaged; build the folder again')
