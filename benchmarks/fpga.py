"""The size and speed of the Verilog on an iCE40 UP5K, as the order and the features grow."""

import sys
import tempfile
from pathlib import Path

from fdigen.jobs.backends import verilog
from fdigen.jobs.request import read_request
from fdigen.targets.verilog.synthesis import synthesise

HALF = {"band": (0.1, 300), "dt": 1e-3}
PI = {"band": (0.1, 30), "dt": 0.01, "limits": (-10, 10)}
IN_RAM = {"block_ram": True}
CASES = [
    ("s^-0.5", "", HALF),
    *(("s^-0.5", f"-n {n}", {**HALF, "n": n}) for n in (2, 4, 8, 12)),
    *(("s^-0.5", f"--block-ram -n {n}", {**HALF, **IN_RAM, "n": n}) for n in (4, 12, 20)),
    ("s^-0.5", "--block-ram --type q31", {**HALF, **IN_RAM, "type": "q31"}),
    ("s^-0.5", "--type q31", {**HALF, "type": "q31"}),
    ("s^-0.5", "--parallel -n 2", {**HALF, "parallel": True, "n": 2}),
    ("s^-0.5", "--parallel", {**HALF, "parallel": True}),
    ("2 + 5/s^0.9", "", PI),
    ("2 + 5/s^0.9", "--presets --tunable", {**PI, "presets": True, "tunable": True}),
    ("2 + 5/s^0.9", "--block-ram", {**PI, **IN_RAM}),
]
MOST_LUTS, MOST_LUTS_A_STATE = 500, 10
"""With `--block-ram`: at order 12, and for each further state below it and above it."""

print("| System | Options | Order | Clocks | Latency | LUT4s | Flip-flops | DSPs | RAMs | MHz |")
print("|---" * 10 + "|")
luts = {}
for system, flags, options in CASES:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        request = read_request(system, {"type": "q15"} | options)
        module = verilog.realise(request, verilog.design(request)).module
        (folder / "verilog").mkdir()
        (folder / module.path).write_text(module.text)
        cost = vars(synthesise(module, folder, folder))
    figures = [
        module.interface.model.order,
        module.datapath.clocks,
        module.datapath.latency,
        *(f"{cost[key]:,}" for key in ("luts", "flip_flops", "multipliers", "block_rams")),
        cost["highest_clock_mhz"] or "does not fit",
    ]
    cells = [f"`{system}`", flags and f"`{flags}`", *map(str, figures)]
    print(f"| {' | '.join(cells)} |", flush=True)
    luts[flags] = cost["luts"]
at_4, at_12, at_20 = (luts[f"--block-ram -n {n}"] for n in (4, 12, 20))
below, above = (at_12 - at_4) / 8, (at_20 - at_12) / 8
if at_12 > MOST_LUTS or max(below, above) >= MOST_LUTS_A_STATE:
    sys.exit(
        f"missed: with --block-ram, order 12 takes {at_12} LUT4s, and a further state {below:.1f} "
        f"below it and {above:.1f} above it"
    )
