import os
import stat
import sys

import pytest

from calib.errors import RunError
from calib.results.folder import replacing, require_usable

OWN = ("summary.json", "model.json", "samples.csv", "old.png", "report.html", "calibrated")
FIRST = ("summary.json", "model.json", "samples.csv", "old.png", "calibrated/a.inp", "calibrated/inc/b.inp")
SECOND = ("summary.json", "model.json", "samples.csv", "report.html", "calibrated/a.inp", "calibrated/c.inp")
USERS = {"runs.sqlite": "store", "notes.txt": "mine", "calibrated/a.dat": "my run"}


def write(folder, names, version):
    with replacing(folder, OWN) as staging:
        for name in names:
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).write_text(f'{{"format": 1, "version": {version}}}')


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.read_text() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture
def folder(tmp_path):
    write(tmp_path, FIRST, 1)
    for name, text in USERS.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_the_result_s_files_are_replaced_and_no_others(folder):
    write(folder, SECOND, 2)
    found = contents(folder)
    assert {name for name, text in found.items() if '"version": 2' in text} == set(SECOND)
    assert {name: found[name] for name in set(found) - {*SECOND, ".calib-files.json"}} == USERS
    assert not (folder / "calibrated" / "inc").exists()


def test_a_user_s_file_under_a_deck_s_name_is_kept(folder):
    (folder / "calibrated" / "c.inp").write_text("by hand")
    write(folder, SECOND, 2)
    assert contents(folder)["calibrated/c.inp.1.bak"] == "by hand"


def intercept(monkeypatch, before):
    for name, move in (("rename", os.rename), ("replace", os.replace)):
        monkeypatch.setattr(os, name, lambda *paths, move=move: before(*paths) or move(*paths))


@pytest.mark.parametrize("name", ["samples.csv", "old.png", "report.html", "calibrated/inc/b.inp"])
def test_a_blocked_file_is_named_and_nothing_changes(folder, monkeypatch, name):
    def block(*paths):
        if folder / name in paths:
            raise PermissionError(13, "The file is being used by another process")

    before = contents(folder)
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    intercept(monkeypatch, block)
    with pytest.raises(RunError, match=f"{name.split('/')[-1]}: The file is being used"):
        write(folder, SECOND, 2)
    assert contents(folder) == before


@pytest.mark.parametrize("moves", range(1, 14))
def test_a_command_that_dies_leaves_no_mixture_and_is_cleared_up(folder, monkeypatch, moves):
    def die(*paths):
        if next(left, None) is None:
            raise KeyboardInterrupt  # From here on no move succeeds, so none is undone either.

    before, left = contents(folder), iter(range(moves))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        intercept(patch, die)
        write(folder, SECOND, 2)
    assert not (folder / "summary.json").exists()
    require_usable(folder, OWN)
    assert contents(folder) == before


def test_the_page_alone_can_be_rewritten_beside_a_store(tmp_path):
    (tmp_path / "runs.sqlite").touch()
    for text in ("one", "two"):
        with replacing(tmp_path, ["report.html"]) as staging:
            (staging / "report.html").write_text(text)
    assert contents(tmp_path) == {"runs.sqlite": "", "report.html": "two"}
    require_usable(tmp_path, OWN)


@pytest.mark.skipif(sys.platform == "win32", reason="reads POSIX permissions")
def test_files_are_written_in_a_folder_with_ordinary_permissions(tmp_path):
    """On Windows they take theirs from it."""
    (tmp_path / "ordinary").mkdir()
    with replacing(tmp_path, OWN) as staging:
        modes = {
            stat.S_IMODE(path.stat().st_mode) for path in (staging, staging.parent, tmp_path / "ordinary")
        }
    assert len(modes) == 1
