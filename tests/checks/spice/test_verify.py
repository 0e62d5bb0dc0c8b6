"""A small netlist in ngspice, quickly enough for every commit."""

import numpy as np
import pytest

from fdigen.analog.netlist import Netlist
from fdigen.analog.synthesis.impedance import two_pin
from fdigen.approx.network.design import network_designs
from fdigen.approx.spec import Spec
from fdigen.checks.measured import netlist_against_points
from fdigen.checks.spice.verify import verify_netlist
from fdigen.identify.spectra.fitting import fit_cells
from fdigen.identify.spectra.spectrum import Spectrum
from fdigen.options.netlist import NetlistOptions
from fdigen.system.parser import parse
from fdigen.targets.spice import decks


@pytest.mark.parametrize(("ohms", "fails"), [("300", False), ("330", True)])
def test_a_wrong_resistor_fails_against_the_model_and_the_points(tmp_path, ohms, fails):
    options = NetlistOptions(simulator="ngspice")
    designs = network_designs(parse("50 + 300/(1 + s/10)"), Spec((1, 100)), options)
    realised = two_pin(designs, options)
    netlist = Netlist("cell", options, realised.design, realised.circuit)
    library = decks.library(netlist)
    assert library.count(" 300\n") == 1
    (tmp_path / netlist.library_name).write_text(library.replace(" 300\n", f" {ohms}\n"))
    (tmp_path / netlist.bench_name).write_text(decks.bench(netlist))

    checks = {check.name: check for check in verify_netlist(netlist, tmp_path, None).checks}
    assert checks["AC against model"].failed == checks["step against model"].failed == fails
    assert not checks["simulator warnings"].failed

    omega = np.geomspace(1, 100, 12)
    points = Spectrum(omega / (2 * np.pi), 50 + 300 / (1 + 0.1j * omega), np.arange(1, 13))
    assert (
        netlist_against_points(fit_cells(points, 1).model, netlist, tmp_path).check.failed == fails
    )
