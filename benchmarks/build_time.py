"""Whole builds, reports included, beside `python -c "import scipy.signal"` in the same run."""

import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time

ROUNDS = 5
BUILD = ["-m", "fdigen", "build", "s^-0.4", "--band", "1e-3", "1e3", "--dt", "1e-3", "-o", "out"]
JOBS = {
    "`import scipy.signal`": ["-c", "import scipy.signal"],
    "The README's build (minimax)": BUILD,
    "`wei2`, k=2, order 20": [*BUILD, "--method", "wei2", "-k", "2", "-n", "10"],
    "`wei2`, k=2, order 200": [*BUILD, "--method", "wei2", "-k", "2", "-n", "100"],
}


def measure(arguments):
    """Seconds, and the peak memory in MB of the largest process."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([sys.executable, *arguments], cwd=folder, **quiet) as process:
            watchdog = threading.Timer(600, process.kill)
            watchdog.start()
            _, status, usage = os.wait4(process.pid, 0)
            watchdog.cancel()
        if status:
            sys.exit(f"failed: {' '.join(arguments)}")
        return time.perf_counter() - started, usage.ru_maxrss / 1024


rounds = [{label: measure(words) for label, words in JOBS.items()} for _ in range(ROUNDS)]
medians = {label: statistics.median(found[label][0] for found in rounds) for label in JOBS}
peer = next(iter(medians.values()))
print("| Job | Seconds | Ratio | Peak memory, MB |\n|---|---|---|---|")
for label, seconds in medians.items():
    print(f"| {label} | {seconds:.2f} | {seconds / peer:.1f} | {rounds[0][label][1]:.0f} |")
