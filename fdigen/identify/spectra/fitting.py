"""A model of a spectrum: the fewest parts that come near the floor, or a named circuit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from fdigen.base import progress
from fdigen.base.errors import InputError
from fdigen.base.units import significant
from fdigen.identify.spectra.cell_fit import MOST_CELLS
from fdigen.identify.spectra.consistency import Consistency, consistency
from fdigen.identify.spectra.forms import NEAR_FLOOR, Form
from fdigen.identify.spectra.resonant_network import Network
from fdigen.identify.spectra.spectrum import Spectrum, SpectrumModel
from fdigen.identify.uncertainty import Estimate
from fdigen.system.readers import read_outline
from fdigen.system.readers.outline import Values

_CLOSE_ENOUGH = 1e-4  # computed data have no floor; this is a hundredth of a meter's own error
_SHOWN_BEYOND = 2  # cells past the chosen number, to show that they gain nothing
_DIGITS = 9


@dataclass(frozen=True, eq=False)
class SpectrumFit:
    model: SpectrumModel
    consistency: Consistency
    rms_by_n: Sequence[float]
    """Of the best network with 0, 1, 2... cells."""
    network: Network | None = None
    estimates: Sequence[Estimate] = ()


def fit_cells(spectrum: Spectrum, n: int | None) -> SpectrumFit:
    """With `n`, at most that many cells: fewer if no further one lowers the error.

    Resonators are added as the data need them, whatever `n` is.
    """
    if n is not None and n > MOST_CELLS:
        raise InputError(f"`n` is limited to {MOST_CELLS} cells for a spectrum, not {n}")
    with progress.task("fitting cells"):
        data = consistency(spectrum)
        enough = max(NEAR_FLOOR * data.floor, _CLOSE_ENOUGH)

        def rank(network: Network) -> tuple[float, int, bool]:
            """A crystal fits both forms alike, and its customary circuit is the admittance."""
            error = max(spectrum.rms(network.response(spectrum.omega)), enough)
            return error, len(network.as_circuit()[1]), not network.is_admittance

        fits = [_fewest_parts(form, n, enough) for form in data.forms]
        network, errors = min(fits, key=lambda fit: rank(fit[0])) if len(fits) > 1 else fits[0]
    text, values = network.as_circuit()
    if not values:
        raise InputError(
            "no passive network comes near these data, whose real part is negative; "
            "check `columns`, or the sign of the current"
        )
    # An error in L or C is magnified by Q.
    sharpest = max((1 / each.damping for each in network.resonators), default=1)
    rounded = _rounded(list(values.values()), _DIGITS + max(0, int(math.log10(sharpest)) - 1))
    model = SpectrumModel(
        text, rounded, spectrum, len(network.chain.cells), is_n_given=n is not None
    )
    return SpectrumFit(model, data, errors, network)


def _fewest_parts(form: Form, n: int | None, enough: float) -> tuple[Network, list[float]]:
    """The network, and the error with each number of cells."""
    spectrum, search = form.spectrum, form.networks()
    networks, errors = [], []
    for network in search:
        networks.append(network)
        errors.append(spectrum.rms(network.response(spectrum.omega)))
        if len(errors) > (n or 0) and errors[-1] <= enough:
            break
    errors += [
        spectrum.rms(more.response(spectrum.omega)) for more in islice(search, _SHOWN_BEYOND)
    ]
    chosen = len(networks) - 1 if n is None else min(n, len(networks) - 1)
    return form.pruned(networks[chosen], enough if errors[chosen] <= enough else math.inf), errors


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
        data = consistency(spectrum)
    digits = _DIGITS + max(0, spectrum.digits - 6)  # a narrow sweep is of a high Q
    spelt, fitted = outline.spelling(_rounded([each.value for each in estimates], digits))
    return SpectrumFit(SpectrumModel(spelt, fitted, spectrum, None), data, (), estimates=estimates)


def _rounded(values: Sequence[float], digits: int) -> list[float]:
    return [significant(value, digits) for value in values]
