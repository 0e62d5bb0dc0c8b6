"""A model of a spectrum: the fewest cells that come near the floor, or a named circuit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from fdigen.base import progress
from fdigen.base.errors import InputError
from fdigen.identify.spectra.cell_fit import MOST_CELLS, CellNetwork, PassiveFit
from fdigen.identify.spectra.consistency import Consistency, consistency
from fdigen.identify.spectra.spectrum import Spectrum, SpectrumModel
from fdigen.identify.uncertainty import Estimate
from fdigen.system.readers import read_outline
from fdigen.system.readers.outline import Values

NEAR_FLOOR = 1.1
"""Within this factor of the floor, more cells follow little but noise."""
_CLOSE_ENOUGH = 1e-4  # computed data have no floor; this is a hundredth of a meter's own error
_SHOWN_BEYOND = 2  # cells past the chosen number, to show that they gain nothing
_DIGITS = 9


@dataclass(frozen=True, eq=False)
class SpectrumFit:
    model: SpectrumModel
    consistency: Consistency
    rms_by_n: Sequence[float]
    """Of the best network with 0, 1, 2... cells."""
    network: CellNetwork | None = None
    estimates: Sequence[Estimate] = ()


def fit_cells(spectrum: Spectrum, n: int | None) -> SpectrumFit:
    """With `n`, at most that many cells: fewer if no further one lowers the error."""
    if n is not None and n > MOST_CELLS:
        raise InputError(f"`n` is limited to {MOST_CELLS} cells for a spectrum, not {n}")
    with progress.task("fitting cells"):
        problem = PassiveFit(spectrum)
        data = consistency(spectrum, problem)
        enough = max(NEAR_FLOOR * data.floor, _CLOSE_ENOUGH)
        networks, errors, search = [], [], problem.networks()
        for network in search:
            networks.append(network)
            errors.append(spectrum.rms(network.response(spectrum.omega)))
            if len(errors) > (n or 0) and errors[-1] <= enough:
                break
        errors += [
            spectrum.rms(more.response(spectrum.omega)) for more in islice(search, _SHOWN_BEYOND)
        ]
        chosen = len(networks) - 1 if n is None else min(n, len(networks) - 1)
        is_near = errors[chosen] <= enough
        network = problem.pruned(networks[chosen], enough if is_near else math.inf)
    text, values = network.as_circuit()
    if not values:
        raise InputError(
            "no passive network comes near these data, whose real part is negative; "
            "check `columns`, or the sign of the current"
        )
    rounded = _rounded(list(values.values()))
    model = SpectrumModel(text, rounded, spectrum, len(network.cells), is_n_given=n is not None)
    return SpectrumFit(model, data, errors, network)


def fit_circuit(spectrum: Spectrum, text: str, values: Values | None) -> SpectrumFit:
    """`values`, or those in the text, are tried as a start beside the search's own."""
    from fdigen.identify.spectra.circuit import CircuitFit

    outline = read_outline(text)
    start = [p.default if p.written is None and p.fixed else p.written for p in outline.parameters]
    if isinstance(values, Mapping):  # a start for some of them is enough
        known = dict(zip((p.name for p in outline.parameters), start, strict=True))
        start = list(outline.ordered(known | dict(values)))  # type: ignore[arg-type]
    elif values is not None:
        start = list(outline.ordered(values))
    with progress.task("fitting the circuit"):
        estimates = CircuitFit(outline, spectrum, start).estimates()
        data = consistency(spectrum, PassiveFit(spectrum))
    spelt, fitted = outline.spelling(_rounded([estimate.value for estimate in estimates]))
    return SpectrumFit(SpectrumModel(spelt, fitted, spectrum, None), data, (), estimates=estimates)


def _rounded(values: Sequence[float]) -> list[float]:
    return [float(f"{value:.{_DIGITS}g}") for value in values]
