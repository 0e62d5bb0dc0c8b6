"""One design with its mutants compiled in, and what becomes of each of them."""

import faulthandler
import multiprocessing
import random
import signal
import warnings
from dataclasses import replace
from typing import NamedTuple
from unittest import mock

from fdigen.checks import signals
from fdigen.checks.code import accuracy, rest, verification
from fdigen.checks.code.calls import call_checks
from fdigen.checks.code.features import features_of
from fdigen.checks.limits import feature_limit
from fdigen.checks.reference.behaviour import Behaviour
from fdigen.jobs.backends import code
from fdigen.jobs.request import read_request
from fdigen.targets.c.blocks.kernels import other_kernels
from fdigen.targets.c.files import c_files
from fdigen.targets.c.library import compile_build

from .source import SELECTOR, MutableSource
from .stress import Stress

OUTCOMES = ("refused", "crashed", "same outputs", "within limit", "wound up", "unexplained")
_FLAGS = ["-O0", "-fwrapv"]  # quick to compile, and an overflow wraps as it does on a target
_LONGEST_RUN = 20_000  # samples; a real build runs longer
_CPU_SECONDS = 3  # for one mutant; more is an endless loop


class Verdict(NamedTuple):
    outcome: str
    difference: float = 0.0
    """Of a survivor from the original, as a share of the error that the build allows."""


class Subject:
    def __init__(self, design, folder, sample=0):
        """With `sample`, that many mutants are drawn. Otherwise all are taken."""
        request = read_request(design.system, design.options)
        self._options = request.code
        self._realisation = code.realise(request, code.design(request)).realisation
        interface, files = self._realisation.interface, c_files(self._realisation)
        choice = [f"-D{interface.name.upper()}_BLOCK_KERNEL={design.kernel}"]
        source = MutableSource(files[interface.source_path], interface.name, choice)
        every = [m for m in source.mutants if m.function.endswith(design.functions)]
        self.mutants = random.Random(0).sample(every, min(sample, len(every))) if sample else every
        mutated = files | {interface.source_path: source.holding(self.mutants)}
        self._build = self._mutated = _compiled(mutated, folder, interface)
        if design.kernel in other_kernels(self._realisation):
            # A build sees this kernel only beside the one that a PC chooses.
            usual = _compiled(files, folder, interface)
            self._build = replace(usual, other_kernels=[self._mutated.as_written])
        self._libraries = {self._mutated.as_written, self._mutated.unlimited}
        for library in self._libraries:
            library.ffi.cdef(f"extern int {SELECTOR};")
        self._features = features_of(self._realisation, self._options)
        assert not self._is_refused(calls_first=False), "the C without a mutant must pass"
        asked = Behaviour.of(self._realisation, self._options)
        self._stress = Stress(self._mutated, asked)
        winds_up = interface.format.fixed and interface.model.integrates and not asked.anti_windup
        self._overload = Stress(self._mutated, asked, careful=False) if winds_up else None

    def verdicts(self):
        """One for each mutant. They run in a child process, as one may crash or never end."""
        found, forks = [], multiprocessing.get_context("fork")
        while (first := len(found)) < len(self.mutants):
            receiver, sender = forks.Pipe(duplex=False)
            child = forks.Process(target=self._judge_from, args=(first, sender))
            child.start()
            sender.close()
            try:
                while True:
                    found.append(receiver.recv())
            except EOFError:
                child.join()
            if child.exitcode > 0:
                raise RuntimeError(f"a check raised an error at {self.mutants[len(found)]}")
            # A crash counts only in a fresh process, which no other mutant can have spoilt.
            if len(found) == first:
                found.append(Verdict("crashed"))
        return found

    def _judge_from(self, first, sender):
        warnings.simplefilter("ignore", RuntimeWarning)  # mutants overflow
        faulthandler.disable()  # and crash
        for number, mutant in enumerate(self.mutants[first:], first + 1):
            signal.setitimer(signal.ITIMER_VIRTUAL, _CPU_SECONDS)
            for library in self._libraries:
                setattr(library.handle, SELECTOR, number)
            is_refused = self._is_refused(calls_first=mutant.can_write_anywhere)
            sender.send(Verdict("refused") if is_refused else self._account_for())
            if mutant.can_write_anywhere:
                return

    def _is_refused(self, calls_first):
        """The build's own checks, the quickest first. Most mutants get no further than those."""
        guarded = not self._realisation.interface.format.fixed
        if calls_first and any(check.failed for check in call_checks(self._build, guarded)):
            return True
        if any(feature.check(self._build).failed for feature in self._features):
            return True
        with (
            mock.patch.object(signals, "LONGEST_RUN", _LONGEST_RUN),
            mock.patch.object(rest, "_LONGEST", _LONGEST_RUN),
            # The exact step response is slow to find, and is only for information.
            mock.patch.object(accuracy, "step_response", lambda system, time: time),
            mock.patch.object(verification, "features_of", return_value=[]),  # they have just held
        ):
            verified = verification.verify_code(self._build, self._realisation, self._options)
        return any(check.failed for check in verified.checks)

    def _account_for(self):
        limit = feature_limit(self._realisation.interface)
        if (share := self._stress.largest_difference() / limit) > 1:
            return Verdict("unexplained", share)
        if self._overload and self._overload.largest_difference() > limit:
            return Verdict("wound up", share)
        return Verdict("within limit" if share else "same outputs", share)


def _compiled(files, folder, interface):
    for path, text in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text)
    return compile_build(folder, interface, _FLAGS)
