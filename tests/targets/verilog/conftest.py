import itertools
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest

from fdigen.jobs.backends import verilog
from fdigen.jobs.request import read_request
from fdigen.targets.verilog.module import Module


@dataclass
class Written:
    module: Module
    folder: Path


@pytest.fixture
def written(tmp_path):
    """Writes a module, its bench and its C twin, and verifies nothing."""
    numbers = itertools.count()

    def write(system, **options):
        folder = tmp_path / f"v{next(numbers)}"
        request = read_request(system, {"type": "q15"} | options)
        hardware = verilog.realise(request, verilog.design(request))
        for path, text in verilog.emit(request, hardware).items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_text(text)
        return Written(hardware.module, folder)

    return write


@pytest.fixture
def without_tools(tmp_path, monkeypatch):
    """Leaves on PATH only the programs that verification runs, less those that are named."""
    programs = ["cc", "as", "ld", "iverilog", "vvp", "verilator", "verilator_bin", "perl", "yosys"]
    found = {program: shutil.which(program) for program in [*programs, "nextpnr-ice40"]}

    def hide(*hidden):
        folder = tmp_path / "-".join(["bin", *hidden])
        folder.mkdir()
        for program, path in found.items():
            if path and program not in hidden:
                (folder / program).symlink_to(path)
        monkeypatch.setenv("PATH", os.fspath(folder))
        monkeypatch.delenv("CC", raising=False)

    return hide
