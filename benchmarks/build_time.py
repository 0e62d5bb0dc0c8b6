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
C_ALONE = "The README's design, by `fdigen c`"
MOST_TIMES_THE_IMPORT = 1.6
JOBS = {
    "`import scipy.signal`": ["-c", "import scipy.signal"],
    C_ALONE: [word.replace("build", "c") for word in BUILD],
    "The README's build (minimax)": BUILD,
    "`wei2`, k=2, order 20": [*BUILD, "--method", "wei2", "-k", "2", "-n", "10"],
    "`wei2`, k=2, order 200": [*BUILD, "--method", "wei2", "-k", "2", "-n", "100"],
}


def measure(arguments):
    """Seconds, CPU seconds with those of its programs, and the peak memory of the largest in MB."""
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
        return (
            time.perf_counter() - started,
            usage.ru_utime + usage.ru_stime,
            usage.ru_maxrss / 1024,
        )


rounds = [{label: measure(words) for label, words in JOBS.items()} for _ in range(ROUNDS)]
medians = {
    label: [
        statistics.median(column) for column in zip(*(each[label] for each in rounds), strict=True)
    ]
    for label in JOBS
}
peer, peer_cpu, _ = next(iter(medians.values()))
print("| Job | Seconds | Ratio | CPU seconds | Ratio | Peak memory, MB |\n" + "|---" * 6 + "|")
for label, (seconds, cpu, memory) in medians.items():
    times = f"{seconds:.2f} | {seconds / peer:.1f} | {cpu:.2f} | {cpu / peer_cpu:.1f}"
    print(f"| {label} | {times} | {memory:.0f} |")
if medians[C_ALONE][0] > MOST_TIMES_THE_IMPORT * peer:
    sys.exit(f"missed: a verified `fdigen c` in {MOST_TIMES_THE_IMPORT} times the import")
