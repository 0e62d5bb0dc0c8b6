"""python -m benchmarks.survey FOLDER, where FOLDER/OWNER/NAME is a clone of each repository.

Exits with status 1 if a file is misread, or is refused with the options that files.tsv gives it.
"""

import csv
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.survey import references
from fdigen.base.errors import InputError
from fdigen.inputs.measurements import load
from fdigen.options.fit import DataOptions, StepTestOptions

BINARY = (".mpr", ".idf", ".ids", ".ism", ".mat", ".xlsx")
TOLERANCE = 2e-5  # a file's magnitude and its two parts are each rounded to about six digits


def read(path, options):
    return load(path, DataOptions.read(options), StepTestOptions.read(options), None)[0]


def agrees(path, options, expected):
    points = read(path, options)
    if len(expected) == 3:
        if not hasattr(points, "time") or len(points) != len(expected[0]):
            return False
        # Samples that share a time stamp are spread between the stamps.
        is_timed = np.allclose(points.time, expected[0], 0, max(np.diff(expected[0])) / 10)
        return is_timed and np.allclose([points.input, points.output], expected[1:], 1e-12, 0)
    if not hasattr(points, "hertz"):
        return False
    every, (hertz, ohms) = read(path, {**options, "sweep": "all"}), expected
    order = np.argsort(hertz, kind="stable")
    return (
        len(every) == len(hertz)
        and np.allclose(every.hertz, hertz[order], TOLERANCE, 0)
        and np.allclose(every.impedance, ohms[order], TOLERANCE, 0)
        and np.isin(points.impedance, every.impedance).all()
    )


def verdict(path, reference, options):
    name, *arguments = reference.split()
    if name == "refusal":
        try:
            read(path, {})
        except InputError as error:
            return "rightly refused" if arguments[0] in str(error) else "REFUSED"
        return "MISREAD"
    expected = getattr(references, name)(path, *arguments)
    given = dict(word.split("=", 1) for word in options.split() if word != "-")
    for attempt, outcome in (({}, "read"), (given, "asked, then read")):
        try:
            return outcome if agrees(path, attempt, expected) else "MISREAD"
        except InputError:
            continue
    return "REFUSED"


def main(folder):
    with Path(__file__).with_name("files.tsv").open() as stream:
        files = list(csv.DictReader(stream, delimiter="\t"))
    counts = Counter()
    for file in files:
        path = folder / file["repository"] / file["path"]
        outcome = verdict(path, file["reference"], file["options"])
        counts[file["set"], "binary" if path.suffix in BINARY else "text", outcome] += 1
        if outcome != "read":
            print(f"{outcome}: {file['repository']}/{file['path']}")
    for key, count in sorted(counts.items()):
        print(*key, count, sep="\t")
    return int(any(outcome.isupper() for _, _, outcome in counts))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
