"""10,000 Monte Carlo trials beside 100 runs of ngspice on the same circuit and frequencies.

    python benchmarks/monte_carlo.py

Exits with 1 if the trials take longer than the runs.
"""

import math
import resource
import sys
import tempfile
import time
from pathlib import Path

from fdigen.analog.parts.montecarlo import monte_carlo
from fdigen.base import tools
from fdigen.checks.spice import sweep
from fdigen.jobs.backends import netlist
from fdigen.jobs.request import read_request
from fdigen.targets.spice import decks as spice

TRIALS, RUNS, REPEATS = 10_000, 100, 3
BAND = (math.tau * 10, math.tau * 1e5)


def cpu_time():
    """Of this process and its children, so that other work on the machine does not count."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def least_time(work):
    times = []
    for _ in range(REPEATS):
        started = cpu_time()
        work()
        times.append(cpu_time() - started)
    return min(times)


def measure(n, topology):
    given = {"band": BAND, "n": n, "topology": topology, "trials": TRIALS}
    request = read_request("1/(1e-5 s^0.5)", given)
    made = netlist.realise(request, netlist.design(request))
    options = request.netlist
    points = len(monte_carlo(made.circuit, made.design, options).omega)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / made.library_name).write_text(spice.library(made))
        (folder / "ac.cir").write_text(sweep.deck(made, made.library_name, points))
        command = [tools.NGSPICE.find(), "-b", "-r", "ac.raw", "ac.cir"]

        def simulate():
            for _ in range(RUNS):
                tools.run(command, timeout=60, cwd=folder).check_returncode()

        theirs = least_time(simulate)
    ours = least_time(lambda: monte_carlo(made.circuit, made.design, options))
    parts = len(made.circuit.parts())
    print(f"{topology:9}{parts:6}{points:8}{ours:13.3f}{theirs:12.3f}{ours / theirs:7.2f}")
    return ours / theirs


if __name__ == "__main__":
    print(f"{'network':9}{'parts':>6}{'points':>8}{'trials (s)':>13}{'runs (s)':>12}{'ratio':>7}")
    ratios = [measure(*case) for case in ((6, "foster1"), (20, "foster1"), (20, "cauer1"))]
    sys.exit(max(ratios) >= 1)
