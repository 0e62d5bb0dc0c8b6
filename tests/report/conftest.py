import numpy as np
import pytest

from fdigen.base.results import Check
from fdigen.report.plots import charts
from fdigen.report.result import Curve, Plot, Result, Section, Table

SVG = (
    '<svg xmlns="http://www.w3.org/2000/svg" width="900pt" height="60pt" viewBox="0 0 900 60">'
    '<path d="M0 30H900" stroke="black"/><text x="9" y="20">R1 4.7 kΩ</text></svg>'
)


def _result(measured=0.04, unverified="", text=""):
    """A result with every kind of content. `text` goes wherever a user's words can."""
    omega = np.geomspace(1e-3, 1e3, 2000)
    exact = (1j * omega) ** -0.5
    model = exact * np.exp(0.005 * np.exp(5j * np.log(omega)))
    t = np.linspace(0, 10, 5000)
    curves = [
        Curve(f"spread{text}", t, 0.9 * t**0.5, upper=1.1 * t**0.5),
        Curve("exact", t, t**0.5),
        Curve("ngspice", t[::500], t[::500] ** 0.5, points=True),
    ]
    design = Section(
        "design",
        "Design",
        f"minimax, 10 poles{text}",
        checks=[
            Check(f"magnitude{text}", measured, 0.1, "dB", f"Raise -n.{text}"),
            Check("flash", 12345, unit="bytes"),
        ],
        facts={"poles": np.array([-1.0, -2.0])},
        notes=[f"The leakage resistor is 1 GΩ.{text}"],
        plots=[
            *charts.bode(omega, {"exact": exact, "model": model}),
            *charts.errors(omega, {"model": model}, exact, 0.1, 1.0),
        ],
    )
    netlist = Section(
        "spice",
        f"Netlist{text}",
        "Foster I",
        checks=[] if unverified else [Check("AC against the model", 2.5e-12, 1e-6)],
        tables=[Table(f"Parts{text}", ["part", "value"], [[f"R1{text}", "4.7 kΩ"]], True)],
        plots=[Plot(f"Step{text}", f"time (s){text}", f"V{text}", curves)],
        drawings={f"Schematic{text}": SVG},
        tools={"ngspice": f"ngspice-39{text}"},
        unverified=unverified,
    )
    command = f'fdigen build "s^-0.5" -o out{text}'
    files = [f"spice/fdi.lib{text}"]
    return Result("fdi", f"s^-0.5{text}", command, [design, netlist], files, {"dt": 0.001})


@pytest.fixture
def make_result():
    return _result
