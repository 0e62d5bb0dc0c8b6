"""The parts that passive impedances take, and how many random ones get a verified netlist.

    python benchmarks/passive_networks.py

Exits with 1 if a netlist fails its checks. A refusal is counted, and is not a failure.
"""

import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

from fdigen import s
from fdigen.base.errors import InputError
from fdigen.jobs.backends import netlist
from fdigen.jobs.request import read_request
from fdigen.system.expression import System, total

NETWORKS = 50
CASES = {
    "loudspeaker": (
        "6 + 0.005 s^0.75 + 1/(1/22 + 3e-4 s + 1/(7e-3 s))",
        "R{R=6}La{L=0.005,n=0.75}(R{R=22}C{C=3e-4}L{L=7e-3})",
        ("10Hz", "20kHz"),
    ),
    "skin effect": (
        "0.1 + 1e-4 sqrt(s) + 1e-6 s",
        "R{R=0.1}La{L=1e-4,n=0.5}L{L=1e-6}",
        ("1kHz", "100MHz"),
    ),
    "Randles cell": (
        "20 + 1/(25e-6 s^0.89 + 1/(100 + 1/(2.357e-3 sqrt(s))))",
        "R{R=20}(Q{Y=25e-6,n=0.89}[R{R=100}W{Y=2.357e-3}])",
        ("0.32Hz", "1kHz"),
    ),
    "inductive loop": (
        "0.02 + 1/(20 + s^0.85) - 0.01/(1 + s)",
        "R{R=0.02}(R{R=0.05}Q{Y=1,n=0.85})(R{R=-0.01}C{C=-100})",
        ("10mHz", "1kHz"),
    ),
}


def realised(system, **options):
    request = read_request(system, {"as_": "impedance", "simulator": "ngspice"} | options)
    return request, netlist.realise(request, netlist.design(request))


def verdict(system):
    try:
        request, made = realised(system, band=(0.01, 100))
    except InputError:
        return "refused"
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / netlist.FOLDER).mkdir()
        for path, text in netlist.emit(request, made).items():
            Path(name, path).write_text(text, encoding="utf-8")
        return netlist.verify(request, made, Path(name))[0].status


def multiplied(first, second):
    return total(System((a,)) * System((b,)) for a in first.terms for b in second.terms)


def random_network(draw, count):
    """Its impedance as terms in series and in parallel, and as a numerator and a denominator."""
    if count == 1:
        fraction = draw.randint(3, 9) / 10
        order = draw.choice([0, 0, 1, -1, fraction, -fraction])
        part = float(f"{10 ** draw.uniform(-1.5, 1.5):.2g}") * s**order
        return part, part, s**0
    split = draw.randint(1, count - 1)
    (x, a, b), (y, c, d) = random_network(draw, split), random_network(draw, count - split)
    crossed = multiplied(a, d) + multiplied(c, b)
    if draw.random() < 0.5:
        return x + y, crossed, multiplied(b, d)
    return 1 / (1 / x + 1 / y), multiplied(a, c), crossed


if __name__ == "__main__":
    print(f"{'parts':16}{'formula':>9}{'circuit':>9}{'fewest: formula':>17}{'circuit':>9}")
    for case, (formula, circuit, band) in CASES.items():
        counts = [
            len(realised(band=band, fewest_parts=fewest, **source)[1].circuit.parts())
            for fewest in (False, True)
            for source in ({"system": formula}, {"system": None, "circuit": circuit})
        ]
        print("{:16}{:9}{:9}{:17}{:9}".format(case, *counts))
    draw, as_terms, as_ratio = random.Random(0), Counter(), Counter()
    for _ in range(NETWORKS):
        terms, above, below = random_network(draw, draw.randint(3, 8))
        as_terms[verdict(terms)] += 1
        as_ratio[verdict(above / below)] += 1
    print(f"as terms: {dict(as_terms)}\nmultiplied out: {dict(as_ratio)}")
    sys.exit(bool(set(as_terms | as_ratio) - {"passed", "refused"}))
