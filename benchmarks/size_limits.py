"""How long `fdigen fit` takes to refuse a file that is just past each limit, start-up included."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path


def sweep(points):
    rows = (f"{k},{10 + 1 / k:.6f},{-1 / k:.6f}\n" for k in range(1, points + 1))
    return "f,R,X\n" + "".join(rows)


FILES = {
    "50 MB": lambda: "1,2,3\n" * 8_400_000,
    "500,001 rows": lambda: sweep(500_001),
    "501 columns": lambda: (",".join(["1.5"] * 501) + "\n") * 20_000,
    "A spectrum of 100,001 points": lambda: sweep(100_001),
    "A spectrum of 500,000 points": lambda: sweep(500_000),
}


def cpu_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main():
    print("| File | CPU seconds |\n|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        for name, text in FILES.items():
            path.write_text(text())
            start, command = cpu_seconds(), [sys.executable, "-m", "fdigen", "fit", path]
            run = subprocess.run(command, capture_output=True, text=True, timeout=120)
            if run.returncode != 2 or "limit" not in run.stderr:
                sys.exit(f"{name} was not refused for its size: {run.stderr}")
            print(f"| {name} | {cpu_seconds() - start:.1f} |")


if __name__ == "__main__":
    main()
