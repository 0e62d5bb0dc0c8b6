"""The package as users get it. Its dependencies come from the environment that runs the tests."""

import json
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).parents[1]
MAIN_JOB = ["s^-0.4", "--band", "1e-3", "1e3", "--method", "wei2", "-n", "10", "-k", "2"]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def installed(source, folder):
    """The `fdigen` of a new environment. A path in a .pth file leaves editable installs out."""
    run(sys.executable, "-m", "venv", "--without-pip", "env", cwd=folder)
    python = folder / "env/bin/python"
    (packages,) = folder.glob("env/lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    only_this = ("--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed")
    run(python, "-m", "pip", "install", *only_this, source, cwd=folder)
    assert str(packages) in run(python, "-c", "import fdigen; print(fdigen.__file__)", cwd=folder)
    return folder / "env/bin/fdigen"


def test_the_wheel_runs_the_main_job_outside_the_checkout(tmp_path):
    run(sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, ROOT, cwd=tmp_path)
    fdigen = installed(next(tmp_path.glob("*.whl")), tmp_path)
    assert "PASSED" in run(fdigen, "build", *MAIN_JOB, "--dt", "1e-3", "-o", "out", cwd=tmp_path)
    result = json.loads(run(fdigen, "hil", "out", "--target", "cortex-m4", "--json", cwd=tmp_path))
    assert (result["passed"], result["emulated"]) == (True, True)
    assert result["instructions_per_sample"] <= 0.7 * 313


def test_it_installs_from_a_git_url(tmp_path):
    repository = tmp_path / "repository"
    shutil.copytree(ROOT, repository, ignore=shutil.ignore_patterns(".*", "__pycache__", "out"))
    author = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    for words in (("init", "-q"), ("add", "."), (*author, "commit", "-qm", "All")):
        run("git", *words, cwd=repository)
    fdigen = installed(f"git+{repository.as_uri()}", tmp_path)
    run(fdigen, "build", "1 + s^-0.5", "--as", "transfer", "--no-verify", "-o", "out", cwd=tmp_path)
    assert (tmp_path / "out/spice/fdi.lib").exists()
