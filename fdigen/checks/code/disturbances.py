"""What one wild reading and a dithering one may do, seen from outside the compiled C.

Each compares two runs of the same C, so nothing here knows how it tracks or changes its gains.
"""

from collections.abc import Sequence

import numpy as np

from fdigen.base.results import Check
from fdigen.checks.limits import FAULT_ADVICE
from fdigen.checks.reference.behaviour import Behaviour
from fdigen.checks.reference.linear import reference_output
from fdigen.checks.scripts.bench import Levels
from fdigen.checks.scripts.sizes import Sizes, reaching
from fdigen.digital.realise import Realisation
from fdigen.digital.structure.cells import Branch
from fdigen.options.code import CodeOptions
from fdigen.targets.c.filter import Filter
from fdigen.targets.c.library import HostBuild

_WILD = 1000  # times an error that meets no limit
_ROUND_TRIPS = 200
_MOST_DRIFT = 1.5  # two changes last, one fades and one is in force: a quarter of the swing each
_DITHER_LSBS = 4


def disturbance_checks(
    build: HostBuild, realisation: Realisation, options: CodeOptions
) -> list[Check]:
    if not (options.tracking or options.tunable):
        return []
    behaviour = Behaviour.of(realisation, options)
    sizes = Sizes.of(behaviour)
    checks = [_wild_reading(build, behaviour, sizes)] if options.tracking else []
    if options.tunable and not all(branch.gain_comes_first for branch in behaviour.branches):
        checks.append(_ratchet(build, behaviour.branches, sizes))
    return checks


def _wild_reading(build: HostBuild, behaviour: Behaviour, sizes: Sizes) -> Check:
    """If the drive is applied as it is asked for, tracking has nothing to correct."""
    at, differences = Levels.of(behaviour, sizes), 0
    wild = reaching(behaviour, _WILD * abs(at.error))
    errors = np.zeros(2 * sizes.samples)
    errors[[1, sizes.samples]] = wild, -wild
    tracked, plain = Filter(build.as_written), Filter(build.as_written)
    for each in (tracked, plain):
        each.preset(0, at.drive)
    for error in errors.tolist():
        tracked.track(drive := tracked.step(error))
        differences += drive != plain.step(error)
    return Check(
        "drives that tracking changes after a wild reading", differences, 0, "", FAULT_ADVICE
    )


def _ratchet(build: HostBuild, branches: Sequence[Branch], sizes: Sizes) -> Check:
    """A dithering error halves every gain but the integral's, whose drift would be real."""
    interface = build.unlimited.interface
    gains = np.array([term.gain for term in interface.terms])
    halved = np.where([branch.gain_comes_first for branch in branches], gains, gains / 2)
    dither = max(sizes.input / 20, _DITHER_LSBS * interface.format.lsb * interface.input_range)
    errors = dither * np.tile([1.0, -1.0], _ROUND_TRIPS)
    drives = np.zeros((2, len(errors)))
    for row, chosen in zip(drives, (halved, gains), strict=True):
        controller = Filter(build.unlimited)
        for turn, error in enumerate(errors.tolist()):
            row[turn] = controller.step(error)
            controller.set_gains(*(gains if turn % 2 else chosen))
    drift = float(np.abs(drives[0] - drives[1])[-_ROUND_TRIPS:].max())
    alone = (term.gain * reference_output(term.model, errors) for term in interface.terms)
    swing = 2 * sum(float(np.abs(each).max()) for each in alone)
    swing += _DITHER_LSBS * interface.format.lsb * interface.output_range
    return Check(
        "drift from gains that noise switches",
        drift / swing,
        _MOST_DRIFT,
        "of the dither",
        FAULT_ADVICE,
    )
