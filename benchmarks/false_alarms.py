"""Builds seeded controllers and filters with mixed features, and counts checks that misfire.

The generated C is taken to be right, so each failed check is either a false alarm or a fault in
fdigen. Both must be 0. Reversals are left out: they judge the design.
"""

import collections
import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fdigen
from fdigen.checks import signals
from fdigen.checks.code.verification import verify_code
from fdigen.jobs.backends import code
from fdigen.jobs.request import read_request
from fdigen.report.sections.code import code_section
from fdigen.targets.c.files import c_files
from fdigen.targets.c.library import compile_build

CASES = 300


def random_case(seed):
    """An expression and its options."""
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")

    dt = spread(1e-5, 1)
    w = spread(3e-4, 0.03) / dt  # about where the loop would cross over
    kp, slow, fast = spread(0.01, 300) * rng.choice([1, 1, 1, -1]), w / spread(1, 30), w * 3
    lam, mu, zeta = spread(0.4, 1.4), spread(0.3, 0.95), spread(0.02, 0.9)
    ki, kd = kp * slow**lam, kp / fast**mu
    controllers = [
        f"{kp} + {kp * slow:.3g}/s",
        f"{kp} + {kp * slow:.3g}/s + {kp / fast:.3g}*s/(1 + s/{8 * fast:.3g})",
        f"{kp} + {ki:.3g}/s^{lam}",
        f"{kp} + {ki:.3g}/s^{lam} + {kd:.3g}*s^{mu}",
        f"{kp * w**0.33:.3g}/s^0.33 + {kp * slow:.3g}/s + {kp / fast:.3g}*s/(1 + s/{5 * fast:.3g})",
        f"({kp} + {ki:.3g}/s^{lam})/(1 + s/{10 * w:.3g})^2",
        f"{kp} + {kp * slow:.3g}/s + {kp * w / 5:.3g}*s/(s^2 + {w / 50:.3g}*s + {w * w:.3g})",
    ]
    filters = [
        f"{kp} + {kd:.3g}*s^{mu}",
        f"{kp}*((1 + s/{slow:.3g})/(1 + s/{fast:.3g}))^{mu}",
        f"{kp}/(1 + (s/{w:.3g})^{lam})",
        f"{kp}/(1 + {2 * zeta / w:.3g}*s + {w**-2:.3g}*s^2)",
        f"{kp}/(1 + s/{w:.3g})^4",
        f"{ki:.3g}*s^-{lam}",
        f"{kd:.3g}*s^{mu}",
    ]
    kind = int(rng.integers(len(controllers) + len(filters)))
    system, integrates = (
        [*controllers, *filters][kind].replace("+ -", "- "),
        kind < len(controllers),
    )
    top = min(spread(0.03, 0.3) / dt, 100 * w)
    options = {"dt": dt, "band": (slow / spread(3, 100), top)}
    options["type"] = str(rng.choice(["float", "float", "double", "q31", "q31"]))
    size = abs(kp) * spread(0.05, 20)
    if rng.random() < 0.7:
        options["limits"] = [(-size, size), (0, size), (0.2 * size, size), (-size, size / 3)][
            seed % 4
        ]
        options["anti_windup"] = bool(rng.random() < 0.85)
    if rng.random() < 0.3:
        options["rate_limit"] = size * w * spread(0.1, 30)
    if kind in (0, 1, 2, 3, 4, 6, 7):
        options["tunable"] = bool(rng.random() < 0.5)
        if kind != 4 and rng.random() < 0.4:
            options["setpoint_weights"] = (spread(0.3, 1), float(rng.choice([0, 0.5, 1])))
    if integrates and rng.random() < 0.4:
        options["tracking"] = True
    return system, options


def verified(system, options):
    """The C section of a build. Raises InputError if the design is refused."""
    request = read_request(system, options)
    realisation = code.realise(request, code.design(request)).realisation
    with tempfile.TemporaryDirectory() as folder:
        for path, text in c_files(realisation).items():
            Path(folder, path).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, path).write_text(text)
        build = compile_build(Path(folder), realisation.interface)
    return code_section(realisation, verify_code(build, realisation, request.code))


def main(seeds):
    signals.LONGEST_RUN = 200_000  # rounding over millions of samples has its own benchmark
    shares, counts = collections.defaultdict(float), collections.Counter()
    for seed in seeds:
        system, options = random_case(seed)
        try:
            section = verified(system, options)
        except fdigen.InputError as error:
            counts["refused"] += 1
            print(f"{seed}: refused: {error}"[:150], file=sys.stderr)
            continue
        checks = [c for c in section.checks if not c.name.startswith("reversals")]
        failed = [f"{c.name} = {c.measured:.2g}" for c in checks if c.failed]
        counts["built"] += 1
        counts["with a failed check"] += bool(failed)
        counts["with a feature that could not be exercised"] += bool(section.warnings)
        if failed or section.warnings:
            print(seed, system, options, *failed, *section.warnings, sep=" | ", file=sys.stderr)
        for check in checks:
            if check.limit and not check.name.startswith(
                ("against exact, m", "against exact, p", "gain ab")
            ):
                name = re.sub(r" of [\d,]+ samples|, \d+ sines?", "", check.name)
                shares[name] = max(shares[name], check.measured / check.limit)
    print(", ".join(f"{count} {name}" for name, count in counts.items()))
    print("\n| Check | Largest share of its limit |\n|---|---|")
    for name, share in shares.items():
        print(f"| {name} | {share:.2f} |")
    print(f"\n{time.process_time():.0f} s of CPU time")
    return counts["with a failed check"]


if __name__ == "__main__":
    sys.exit(bool(main([int(seed) for seed in sys.argv[1:]] or range(CASES))))
