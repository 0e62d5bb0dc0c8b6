import errno
import itertools
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from fdigen.base.errors import FdigenError, InputError
from fdigen.storage import check_target, outdated, publish, recover
from fdigen.storage.manifest import MANIFEST, digest

ROOT = Path(__file__).parents[2]
OLD = {"c/src/a.c": "old c\n", "spice/a.lib": "old lib\n", "report.json": "old report\n"}
NEW = {"c/src/a.c": "new c\n", "hil/agent.c": "new agent µ\n", "report.json": "new report\n"}
USERS = {"notes.txt": "mine\n", "c/src/main.c": "int main;\n"}

# For each step that touches the folder, a child publishes into its own copy of that folder and
# sends itself a signal just before the step. Prints how each ended, up to the first that finished.
INTERRUPTED = """
import itertools, json, os, shutil, sys
from fdigen.storage import publish
earlier, files, number = sys.argv[1], json.loads(sys.argv[2]), int(sys.argv[3])
def hook(event, arguments):
    global step
    writes = event == "open" and "x" in str(arguments[1])
    if writes or event in ("os.rename", "os.remove"):
        step -= 1
        if step == -1:
            os.kill(os.getpid(), number)
for step in itertools.count():
    folder = shutil.copytree(earlier, f"{earlier}-{step}")
    if not os.fork():
        sys.addaudithook(hook)
        publish(folder, files)
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.wait()[1])
    print(status, flush=True)
    if status != -number:
        break
"""


def held(folder):
    """The text of every file but fdigen's own records."""
    return {
        file.relative_to(folder).as_posix(): file.read_bytes().decode()
        for file in folder.rglob("*")
        if file.is_file() and ".fdigen" not in str(file.relative_to(folder))
    }


def put(folder, files):
    for path, text in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(text.encode())


def with_earlier_output(folder):
    publish(folder, OLD)
    put(folder, USERS)
    return folder


@pytest.fixture
def out(tmp_path):
    return with_earlier_output(tmp_path / "mon dossier é")


def test_output_is_replaced_and_users_files_stay(out):
    assert publish(out, NEW) == []
    assert held(out) == NEW | USERS
    assert {path.name for path in out.iterdir()} == {
        MANIFEST,
        "c",
        "hil",
        "notes.txt",
        "report.json",
    }


def test_keeping_adds_and_a_later_run_clears_all_of_it(out):
    publish(out, NEW, keep=("",))
    assert held(out) == OLD | NEW | USERS
    publish(out, {"report.json": "third\n"})
    assert held(out) == {"report.json": "third\n"} | USERS


def test_an_unchanged_file_is_not_rewritten(out):
    before = (out / "spice/a.lib").stat()
    publish(out, OLD | NEW)
    assert (out / "spice/a.lib").stat().st_ino == before.st_ino


def test_the_current_folder_can_be_the_output(out, monkeypatch):
    monkeypatch.chdir(out)
    check_target(".", NEW)
    publish(".", NEW)
    assert held(Path.cwd()) == NEW | USERS


@pytest.mark.parametrize(
    ("users", "cause"),
    [
        ({"hil/agent.c": "mine"}, "no record of writing it"),
        ({"hil/agent.c/inner": "mine"}, "no record of writing it"),
        ({"hil": "mine"}, "a file where a folder is needed"),
    ],
)
def test_a_users_file_in_the_way_is_refused(out, users, cause):
    put(out, users)
    for attempt in (check_target, publish):
        with pytest.raises(InputError, match=cause):
            attempt(out, NEW)
    assert held(out) == OLD | USERS | users


def test_an_unusable_folder_is_refused_and_checking_creates_nothing(tmp_path):
    put(tmp_path, {"file": ""})
    (tmp_path / "dangling").symlink_to(tmp_path / "nowhere")
    for name in ("file", "file/below", "dangling", "x" * 300, "a\0b"):
        with pytest.raises(InputError):
            check_target(tmp_path / name, NEW)
    check_target(tmp_path / "new/deep", NEW)
    assert not (tmp_path / "new").exists()


def test_edits_to_generated_files_are_kept_and_announced(out):
    put(out, {"c/src/a.c": "edit 1\n", "spice/a.lib": "edited lib\n"})
    messages = publish(out, NEW)
    put(out, {"c/src/a.c": "edit 2\n"})
    messages += publish(out, NEW)
    kept = {
        "spice/a.lib.edited": "edited lib\n",
        "c/src/a.c.edited": "edit 1\n",
        "c/src/a.c.edited-2": "edit 2\n",
    }
    assert held(out) == NEW | USERS | kept
    assert [message.split()[-1] for message in messages] == list(kept)


def test_an_edit_survives_keeping_and_is_still_known_afterwards(out):
    put(out, {"c/src/a.c": "edit\n"})
    assert publish(out, {"report.json": "hil\n"}, keep=("",)) == []
    assert held(out)["c/src/a.c"] == "edit\n"
    assert len(publish(out, NEW)) == 1


def test_a_crlf_checkout_is_neither_edited_nor_out_of_date(out):
    for path in (*OLD, MANIFEST):
        (out / path).write_bytes((out / path).read_bytes().replace(b"\n", b"\r\n"))
    assert outdated(out, OLD) == []
    assert publish(out, NEW) == []
    assert held(out) == NEW | USERS


def test_outdated_names_missing_changed_and_left_over_files(out):
    assert outdated(out, NEW) == sorted(NEW)
    assert outdated(out, {"c/src/a.c": "old c\n"}) == []
    assert outdated(out, {"c/src/b.c": "old c\n"}) == ["c/src/a.c", "c/src/b.c"]
    assert outdated(out / "absent", OLD) == sorted(OLD)


def test_a_link_below_the_folder_is_never_followed(out, tmp_path):
    elsewhere = tmp_path / "elsewhere"
    (out / "spice").rename(elsewhere)
    (out / "spice").symlink_to(elsewhere)
    with pytest.raises(InputError, match="is a link"):
        publish(out, {"spice/a.lib": "new"})
    publish(out, NEW)
    assert held(elsewhere) == {"a.lib": "old lib\n"}


def test_the_folder_itself_may_be_a_link(out, tmp_path):
    (tmp_path / "link").symlink_to(out)
    publish(tmp_path / "link", NEW)
    assert held(out) == NEW | USERS


def test_records_that_name_paths_outside_the_folder_are_ignored(out, tmp_path):
    put(tmp_path, {"precious": "mine"})
    names = ["../precious", str(tmp_path / "precious"), "c/../../precious"]
    entries = dict.fromkeys(names, digest(b"mine"))
    stored = json.loads((out / MANIFEST).read_text())
    stored["files"] |= entries
    put(out, {MANIFEST: json.dumps(stored), ".fdigen-work/journal": json.dumps([*entries.items()])})
    publish(out, NEW)
    assert (tmp_path / "precious").read_text() == "mine"
    assert held(out) == NEW | USERS


@pytest.mark.parametrize("text", ["", "[]", '{"format": 2, "files": {}}', "<<<<<<< HEAD"])
def test_a_damaged_manifest_is_named(out, text):
    put(out, {MANIFEST: text})
    with pytest.raises(InputError, match="damaged or comes from a newer"):
        check_target(out, NEW)


def interrupted_runs(tmp_path, number):
    """The folder after a run that got the signal at its first step, its second, and so on."""
    earlier = with_earlier_output(tmp_path / "out")
    command = [sys.executable, "-c", INTERRUPTED, earlier, json.dumps(NEW), str(int(number))]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, timeout=60)
    *killed, last = map(int, run.stdout.split())
    assert last == 0 and len(killed) > 15, run.stderr
    return [tmp_path / f"out-{step}" for step in range(len(killed))]


@pytest.mark.slow
def test_a_polite_kill_at_any_step_leaves_one_whole_output(tmp_path):
    outcomes = [held(folder) for folder in interrupted_runs(tmp_path, signal.SIGTERM)]
    assert all(found in (OLD | USERS, NEW | USERS) for found in outcomes)
    assert outcomes[0] != outcomes[-1]


@pytest.mark.slow
def test_a_hard_kill_at_any_step_is_undone_by_the_next_run(tmp_path):
    undone = 0
    for folder in interrupted_runs(tmp_path, signal.SIGKILL):
        before = held(folder)
        assert before.items() <= OLD.items() | NEW.items() | USERS.items()
        up_to_date = not outdated(folder, NEW)
        assert held(folder) == before
        recover(folder)
        assert held(folder) in (OLD | USERS, NEW | USERS)
        assert up_to_date == (held(folder) == NEW | USERS)
        undone += held(folder) != before
        check_target(folder, NEW)
        assert not (folder / ".fdigen-work").exists()
        assert publish(folder, NEW) == []
        assert held(folder) == NEW | USERS
    assert undone


@pytest.mark.parametrize("step", range(5))
def test_a_rename_that_fails_is_rolled_back(out, monkeypatch, step):
    calls, rename = itertools.count(), Path.replace

    def replace(source, target):
        if next(calls) == step:
            raise PermissionError(errno.EACCES, "Permission denied")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(FdigenError, match="Permission denied"):
        publish(out, NEW)
    assert held(out) == OLD | USERS
    assert not (out / "hil").exists()
    assert publish(out, NEW) == []


@pytest.mark.parametrize("first_run", [False, True])
def test_a_full_disk_changes_nothing(out, first_run):
    code = (
        "import resource, sys; from fdigen.storage import publish\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))\n"
        "publish(sys.argv[1], {'c/src/a.c': 'new', 'report.json': 'x' * 5000})"
    )
    before = sorted(out.rglob("*"))
    command = [sys.executable, "-B", "-c", code, out / "new/deep" if first_run else out]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=60)
    assert f"{os.strerror(errno.EFBIG)}. What it held is unchanged" in run.stderr
    assert held(out) == OLD | USERS
    assert sorted(out.rglob("*")) == before


def test_runs_at_the_same_time_take_turns(out):
    outputs = [{f"c/{run}.c": "own", **dict.fromkeys(NEW, f"run {run}")} for run in range(8)]
    with ThreadPoolExecutor(8) as pool:
        assert not any(pool.map(lambda files: publish(out, files), outputs))
    assert held(out) in [files | USERS for files in outputs]
