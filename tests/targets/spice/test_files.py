import csv
import io
import itertools
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from fdigen.targets.spice.schematic.marks import Box, text_width
from fdigen.targets.spice.schematic.sheets import OPAMP_INPUTS_APART, OPAMP_LENGTH, WIDTH, sheet
from fdigen.targets.spice.schematic.svg import as_svg

BATTERY = {"circuit": "R0-p(R1-Wo1,CPE1)", "values": "0.016,0.016,0.13,1165,3.7,0.63"}
KINDS = [
    ("s^-0.7", {}),
    ("s^0.4", {"n": 3, "resistors": "E12", "pairs": True}),
    ("s^-0.7", {"method": "wei2", "n": 3, "k": 2}),
    ("20.5 + 3.7343 s^1.15", {}),
    ("1/(s^2 + s + 1)", {}),
    (None, BATTERY),
]
DRAWN = [
    *(
        ("s^-0.4", {"n": n, "topology": topology})
        for n in (3, 20)
        for topology in ("foster1", "foster2", "cauer1", "cauer2")
    ),
    ("s^0.4", {"n": 9, "as_": "impedance"}),
    ("1 + 2/s^0.8 + 0.5 s^0.6", {"method": "wei2", "n": 6}),
    ("1 + 2/s^0.8 + 0.5 s^0.6", {"topology": "cauer1"}),
    (None, BATTERY | {"n": 10}),
    (None, BATTERY | {"n": 7, "topology": "foster2"}),
    ("6 + 0.005 s^0.75 + 1/(1/22 + 3e-4 s + 1/(7e-3 s))", {"n": 3, "as_": "impedance"}),
    ("(s^2 + s + 1)/(s^2 + s + 4)", {"as_": "impedance"}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("system", "options"), KINDS)
def test_the_library_is_portable_and_the_bench_runs_as_it_is(plan, tmp_path, system, options):
    made = plan(system, **options)
    library = made.files["spice/part.lib"]
    assert [path for path in made.files if path.endswith(".lib")] == ["spice/part.lib"]
    assert library.isascii() and library.startswith("*")
    assert not re.search(r"(?mi)^\s|^\.end$|^\.option|\bgnd\b", library)
    for line in re.findall(r"(?m)^[RCLEGH].*", library):
        assert re.fullmatch(r"-?\d+(\.\d+)?(e-?\d+)?", line.split()[-1])
    for path, text in made.files.items():
        (tmp_path / path.removeprefix("spice/")).write_text(text, encoding="utf-8")
    command = ["ngspice", "-b", tmp_path / "part_bench.cir"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert not re.search(r"(?i)warning|singular|abort|error:", done.stdout + done.stderr)
    assert re.search(r"Index +frequency", done.stdout) and re.search(r"Index +time", done.stdout)
    ElementTree.parse(tmp_path / "part.svg")


@pytest.mark.slow
@pytest.mark.parametrize(("system", "options"), KINDS)
def test_the_bill_of_materials_lists_the_netlist(plan, devices, system, options):
    made = plan(system, **options)
    rows = list(csv.DictReader(io.StringIO(made.files["spice/part_bom.csv"])))
    listed = {row["Reference"]: row["Number"] for row in rows}
    assert listed == {
        name.removeprefix("X"): "" if name[0] == "X" else value
        for name, (_, value) in devices(made).items()
        if not name.startswith("Rleak")
    }


def traced(marks):
    """What someone who follows the wires finds: each device's nets."""
    parent = {}

    def net(point):
        point = point if isinstance(point, str) else (round(point.real, 4), round(point.imag, 4))
        while point in parent:
            point = parent[point]
        return point

    for mark in marks:
        ends = {
            "wire": mark.points,
            "pin": (*mark.points, mark.text),
            "ground": (*mark.points, "ref"),
        }
        for first, second in itertools.pairwise(ends.get(mark.kind, ())):
            if net(first) != net(second):
                parent[net(first)] = net(second)
    found = {mark.text: list(map(net, mark.points)) for mark in marks if mark.kind in "RCL"}
    for mark in (mark for mark in marks if mark.kind == "opamp"):
        (minus,), apart = mark.points, OPAMP_INPUTS_APART * 1j
        pins = (minus - apart, minus, minus - apart / 2 + OPAMP_LENGTH, "ref")
        found[f"X{mark.text}"] = list(map(net, pins))
    return found, net


@pytest.mark.slow
@pytest.mark.parametrize(("system", "options"), DRAWN)
def test_the_schematic_is_wired_as_the_netlist_and_no_labels_overlap(
    plan, devices, system, options
):
    made = plan(system, **options)
    marks = sheet("part", made.circuit).marks
    drawn, net = traced(marks)
    listed = {name: nodes for name, (nodes, _) in devices(made).items() if "leak" not in name}

    def members(nodes_by_device, node):
        return frozenset(name for name, nodes in nodes_by_device.items() if node in nodes)

    def nets(nodes_by_device):
        return {members(nodes_by_device, n) for nodes in nodes_by_device.values() for n in nodes}

    assert nets(drawn) == nets(listed)
    for pin in ("a", "b", "in", "out"):
        assert members(drawn, net(pin)) == members(listed, pin)

    spans = []
    for mark in marks:
        if (before := {"left": 0, "centre": 0.5, "right": 1}.get(mark.kind)) is not None:
            left = mark.points[0].real - before * text_width(mark.text)
            spans.append((left, left + text_width(mark.text), mark.points[0].imag))
    for first, second in itertools.combinations(spans, 2):
        assert first[1] <= second[0] or second[1] <= first[0] or abs(first[2] - second[2]) > 0.3
    assert max(point.real for mark in marks for point in mark.points) < WIDTH + 4


@pytest.mark.slow
def test_drawing_loads_no_matplotlib():
    script = (
        "import sys; from fdigen.targets.spice.schematic import svg, marks; box = marks.Box()\n"
        "box.write(0j, 'R1'); assert 'R1' in svg.as_svg(box) and 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)


def test_an_opamp_is_drawn_out_to_the_point_that_is_wired_and_text_stays_text():
    box = Box()
    box.add("opamp", 0j)
    box.write(0j, "<b> & $x$")
    drawing = ElementTree.fromstring(as_svg(box))
    triangle = drawing.find(".//{*}polyline").get("points")
    xs = [float(point.split(",")[0]) for point in triangle.split()]
    assert (max(xs) - min(xs)) / 36 == pytest.approx(OPAMP_LENGTH, abs=1e-3)
    assert drawing.find(".//{*}text").text == "<b> & $x$"
