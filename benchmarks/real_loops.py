"""From a log to compiled C on seeded rigs, judged on the true rig beside AMIGO.

docs/benchmarks/real-loops.md has the method. The exit status is 1 if a target is missed.
"""

import argparse
import json
import math
import os
import sys
import tempfile
import traceback
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from rigs import rig as drawn_rig
from rigs.amigo import amigo
from rigs.controllers import Generated
from rigs.judge import judged
from threadpoolctl import threadpool_limits

import fdigen

SOUND_PASSES, IAE_RATIO = 0.9, 0.7
NOISE_BOUND = 0.02  # of the log's largest input


@dataclass
class Trial:
    seed: int
    index: int
    label: str
    kind: str
    test: str
    sound: bool
    stage: str = "fit"
    """The last command that ran."""
    objection: str = ""
    """Why that command did not pass; empty if all three did."""
    crashed: bool = False
    plant: str = ""
    controller: str = ""
    fault: str = ""
    why: str = ""
    peer_fault: str = ""
    iae_ratio: float | None = None
    noise_ratio: float | None = None
    peer_noise_ratio: float | None = None
    seconds: float = 0.0
    harness_seconds: float = 0.0

    @property
    def passed(self):
        return not self.objection

    def __str__(self):
        if self.objection:
            outcome = f"{self.stage} {'CRASHED' if self.crashed else 'refused'}"
            detail = self.objection[:200]
        else:
            outcome = f"passed, but {self.fault.upper()}" if self.fault else "passed"
            peer = f" ({self.peer_fault})" if self.peer_fault else ""
            detail = f"IAE {self.iae_ratio:.2f} of AMIGO's{peer}, noise {self.noise_ratio:.2f}"
            detail += f" of the bound; {self.why}" if self.fault else " of the bound"
        return f"{self.index:3} {outcome} [{self.label}] {self.seconds:.1f} s: {detail}"


class NotPassedError(Exception):
    pass


def cpu_seconds():
    """With those of the compilers."""
    return sum(os.times()[:4])


def passing(result):
    if not result.passed:
        checks = [check for section in result.sections for check in section.checks]
        failed = "; ".join(check.name for check in checks if check.failed)
        raise NotPassedError(failed or result.status)
    return result


def built(rig, folder, trial):
    """The three commands, as a user would run them. `trial` records how far they came."""
    (folder / "log.csv").write_text(rig.csv)
    fit = passing(fdigen.fit(folder / "log.csv", folder / "fit"))
    trial.plant, trial.stage = fit.system, "tune"
    trial.controller = passing(fdigen.tune(folder / "fit", folder / "tune")).system
    trial.stage = "c"
    operating_drive = float(np.clip(fit.to_json()["operating_point"]["input"], *rig.plant.limits))
    limits = tuple(limit - operating_drive for limit in rig.plant.limits)
    passing(fdigen.c(folder / "tune", folder / "c", limits=limits))
    return Generated(folder / "c", fdigen.load_c(folder / "c").dt, operating_drive)


def tried(seed, index, keep):
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        folder = Path(keep or scratch, str(index))
        folder.mkdir(parents=True, exist_ok=True)
        started, rig = cpu_seconds(), drawn_rig(seed, index)
        trial = Trial(seed, index, rig.label, rig.kind, rig.test, rig.sound)
        drawn = cpu_seconds()
        try:
            controller = built(rig, folder, trial)
        except (NotPassedError, fdigen.InputError) as error:
            trial.objection = " ".join(str(error).split())
        except Exception as error:  # one crash must not cost the results of the other rigs
            traceback.print_exc()
            trial.objection, trial.crashed = repr(error), True
        trial.seconds = cpu_seconds() - drawn
        if trial.passed:
            own, peer = judged(rig, controller), judged(rig, amigo(rig, controller.period))
            bound = NOISE_BOUND * float(np.abs(rig.logged[1]).max()) or math.nan
            trial.fault, trial.why, trial.peer_fault = own.fault, own.why, peer.fault
            trial.iae_ratio = own.load_iae / peer.load_iae
            trial.noise_ratio = own.drive_noise / bound
            trial.peer_noise_ratio = peer.drive_noise / bound
        trial.harness_seconds = cpu_seconds() - started - trial.seconds
    return trial


def median(values):
    values = list(values)
    return float(np.median(values)) if values else math.nan


def median_iae(trials, with_peer_faults=False):
    """Over the passes. A loop that goes wrong loses outright, and fdigen's loses first."""
    return median(
        math.inf if trial.fault else 0.0 if trial.peer_fault else trial.iae_ratio
        for trial in trials
        if trial.passed and (with_peer_faults or not trial.peer_fault)
    )


def table_row(title, trials):
    def passes(sound):
        group = [trial.passed for trial in trials if trial.sound == sound]
        return f"{sum(group)} of {len(group)}"

    noise = [trial.noise_ratio for trial in trials if trial.passed]
    peer_noise = [trial.peer_noise_ratio for trial in trials if trial.passed]
    figures = [median_iae(trials), median_iae(trials, with_peer_faults=True), median(noise)]
    figures += [max(noise, default=math.nan), median(peer_noise)]
    cells = [title, passes(sound=True), passes(sound=False)]
    cells += [sum(bool(t.fault) for t in trials), sum(bool(t.peer_fault) for t in trials)]
    cells += ["" if math.isnan(figure) else f"{figure:.2f}" for figure in figures]
    return f"| {' | '.join(map(str, cells))} |"


def print_table(trials):
    heads = ["Rigs", "Sound logs passed", "Unsound logs passed", "Passed and went wrong"]
    heads += ["AMIGO went wrong", "Median IAE over AMIGO's", "With AMIGO's failures"]
    heads += ["Median noise over the bound", "Largest", "AMIGO's median"]
    print(f"\n| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    for grouping in ("kind", "test"):
        for name in sorted({getattr(trial, grouping) for trial in trials}):
            print(table_row(name.capitalize(), [t for t in trials if getattr(t, grouping) == name]))
    print(table_row("**All**", trials), end="\n\n")


def met_targets(trials):
    """Prints each. A figure with no rig behind it is NaN, and misses."""
    wrong = [trial.index for trial in trials if trial.fault]
    crashed = [trial.index for trial in trials if trial.crashed]
    sound = [trial.passed for trial in trials if trial.sound]
    passes = sum(sound) / len(sound) if sound else math.nan
    noise, iae = [trial.noise_ratio for trial in trials if trial.passed], median_iae(trials)
    targets = {
        f"No pass is unstable, stuck or hunting: {wrong or 'none is'}": not wrong,
        f"No command crashes: {crashed or 'none does'}": not crashed,
        f"At least {SOUND_PASSES:.0%} of sound logs pass: {passes:.1%}": passes >= SOUND_PASSES,
        f"The median load IAE is at most {IAE_RATIO} of AMIGO's: {iae:.3f}": iae <= IAE_RATIO,
        f"The median noise in the drive is within its bound: {median(noise):.2f} of it, and "
        f"{sum(ratio > 1 for ratio in noise)} of {len(noise)} are above it": median(noise) <= 1,
    }
    for text, met in targets.items():
        print("met   " if met else "MISSED", text)
    return all(targets.values())


def parsed(words):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=5)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--only", type=int, nargs="+", metavar="INDEX", help="just these rigs")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep each rig's log and folders")
    parser.add_argument(
        "--results", type=Path, metavar="FILE", help="JSON lines [results.jsonl in --keep's DIR]"
    )
    return parser.parse_args(words)


def main(words):
    options, trials = parsed(words), []
    with ExitStack() as stack:
        path = options.results or (options.keep / "results.jsonl" if options.keep else None)
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
        results = stack.enter_context(Path(path or os.devnull).open("w"))
        pool = ProcessPoolExecutor(options.jobs)
        stack.callback(pool.shutdown, cancel_futures=True)
        indices = dict.fromkeys(options.only or range(options.count))
        for done in as_completed(
            pool.submit(tried, options.seed, i, options.keep) for i in indices
        ):
            trials.append(trial := done.result())
            print(trial, flush=True)
            print(json.dumps(asdict(trial) | {"passed": trial.passed}), file=results, flush=True)
    trials.sort(key=lambda trial: trial.index)
    print_table(trials)
    quiet = [trial for trial in trials if trial.passed and trial.peer_noise_ratio <= 1]
    print(
        f"On the {len(quiet)} rigs where AMIGO keeps the noise bound too, the median IAE is "
        f"{median_iae(quiet):.2f} of AMIGO's."
    )
    seconds = [trial.seconds for trial in trials]
    print(
        f"CPU-seconds for a rig: median {median(seconds):.1f}, most {max(seconds):.1f}; the "
        f"harness adds {np.mean([trial.harness_seconds for trial in trials]):.2f} on average."
    )
    return not met_targets(trials)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
