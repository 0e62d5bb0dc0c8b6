"""The impedance of a part between two ports, from the transmission through it."""

import numpy as np

from fdigen.base.arrays import Complexes
from fdigen.base.errors import InputError
from fdigen.inputs.reading import Reading

_BOTH_WAYS = {"series": "-1/Y21", "shunt": "Z21"}
_FORWARDS = {"series": "2 R (1 - S21)/S21", "shunt": "R S21/(2 (1 - S21))"}
_CLOSE = 0.25  # the other fixture's misfit is near 1
_CLEARLY_BETTER = 3.0
_NOT_MEASURED = 1e-3  # of S21, which S12 equals in any passive part


def part_impedance(
    scattering: Complexes, reference: float, fixture: str | None, reading: Reading
) -> Complexes:
    """Y21 leaves out the strays across each port, and Z21 those in series with each.

    An analyser that only measures forwards writes zeros for S12 and S22, and S21 then has to do.
    """
    (s11, s12), (s21, s22) = scattering.transpose(1, 2, 0)
    known = np.isfinite(s11) & np.isfinite(s21)
    whole, low = (_fixture(s11[known][:end], s21[known][:end]) for end in (None, 1 + len(s11) // 4))
    shown = whole or low
    if not fixture:
        if not shown:
            raise InputError(
                f"{reading.source} has two ports, and its S11 and S21 are not those of one part in "
                "series or in shunt between them. If it is such a part, say how it sat with "
                "`fixture` series or `fixture` shunt"
            )
        fixture = shown
        reading.notes.append(
            f"S11 and S21 are those of a part in {fixture} between the ports; `fixture` settles it."
        )
    if shown and shown != fixture:
        reading.warnings.append(
            f"S11 and S21 are those of a part in {shown}, and it was read as `fixture` says."
        )
    elif not whole and s11[known].any():
        reading.warnings.append(
            f"S11 and S21 stray from those of a part in {fixture}. The fixture's lines count as "
            "the part's; de-embed them, or leave out the highest frequencies with `band`."
        )
    if np.any(np.abs(s12[known]) > _NOT_MEASURED * np.abs(s21[known])):
        sign, formula = (1 if fixture == "series" else -1), _BOTH_WAYS[fixture]
        ratio = ((1 + sign * s11) * (1 + sign * s22) - s12 * s21) / (2 * s21)
    else:
        formula = f"{_FORWARDS[fixture]} with R = {reference:g} ohm"
        ratio = 2 * (1 - s21) / s21
    reading.columns["impedance"] = f"{formula}, for a part in {fixture}"
    return reference * (ratio if fixture == "series" else 1 / ratio)


def _fixture(s11: Complexes, s21: Complexes) -> str | None:
    """A part in series has S11 = 1 - S21, and one in shunt has S11 = S21 - 1."""
    size = np.sum(np.abs(s11) + np.abs(1 - s21))
    series, shunt = (np.sum(np.abs(s11 - sign * (1 - s21))) for sign in (1, -1))
    if min(series, shunt) < min(_CLOSE * size, max(series, shunt) / _CLEARLY_BETTER):
        return "series" if series < shunt else "shunt"
    return None
