"""The symbols and the library, as kiutils and spicelib read them."""

import pytest
from kiutils.symbol import SymbolLib
from spicelib import SpiceEditor
from spicelib.editor.asy_reader import AsyReader

from fdigen.analog.network import parts_of

PARTS = [("1/s", "part", ["a", "b"]), ("-2", "temper", ["in", "out", "ref"])]


@pytest.fixture
def written(plan, tmp_path):
    def write(system, **options):
        made = plan(system, **options)
        for path, text in made.files.items():
            (tmp_path / path.removeprefix("spice/")).write_text(text, encoding="utf-8")
        return made

    return write


def pins_in(library, subcircuit):
    found = SpiceEditor.find_subckt_in_lib(str(library), subcircuit)
    assert found.name() == subcircuit
    return str(found.netlist[0]).split()[2:]


@pytest.mark.parametrize(("system", "name", "pins"), PARTS)
def test_the_ltspice_symbol_is_bound_to_the_subcircuit(written, tmp_path, system, name, pins):
    written(system, name=name)
    symbol = AsyReader(tmp_path / f"{name}.asy")
    assert (int(symbol.version), symbol.symbol_type) == (4, "CELL") and symbol.is_subcircuit()
    assert symbol.get_library() == f"{name}.lib"
    assert pins_in(tmp_path / symbol.get_library(), symbol.attributes["Value"]) == pins
    found = [dict(pair.split("=") for pair in pin.text.split(";") if pair) for pin in symbol.pins]
    assert [(pin["PinName"], int(pin["SpiceOrder"]) - 1) for pin in found] == [
        (pin, pins.index(pin)) for pin in pins
    ]
    assert all(pin.coord.X % 16 == pin.coord.Y % 16 == 0 for pin in symbol.pins)


@pytest.mark.parametrize(("system", "name", "pins"), PARTS)
def test_the_kicad_symbol_is_bound_to_the_subcircuit(written, tmp_path, system, name, pins):
    written(system, name=name)
    (symbol,) = SymbolLib.from_file(str(tmp_path / f"{name}.kicad_sym"), "utf-8").symbols
    fields = {field.key: field.value for field in symbol.properties}
    assert symbol.entryName == name
    assert (fields["Sim.Device"], fields["Sim.Library"]) == ("SUBCKT", f"{name}.lib")
    assert pins_in(tmp_path / fields["Sim.Library"], fields["Sim.Name"]) == pins
    drawn = [pin for unit in symbol.units for pin in unit.pins]
    assert fields["Sim.Pins"] == " ".join(f"{pin.number}={pin.name}" for pin in drawn)
    assert [pin.name for pin in drawn] == pins


def test_spicelib_follows_the_bench_into_the_library_and_reads_each_value(written, tmp_path):
    made = written(None, circuit="L0-R0-p(R1,CPE1)", values="1e-7,2e6,3e6,2e-9,0.8", n=2)
    inside = SpiceEditor(tmp_path / "part_bench.cir").get_subcircuit("X1")
    parts = parts_of(made.circuit.network)
    assert len(parts) > 5
    for part in parts:
        assert inside.get_component_floatvalue(part.name) == pytest.approx(part.value, rel=1e-11)
    assert inside.get_component_nodes("L0") == ["a", "n1"]
