"""Nothing in a result folder is lost, and nothing foreign in it is taken for ours."""

import codecs
import errno
import os
import shutil
import zipfile

import pytest

import baselines
from baselines.comparison import processes
from baselines.results.folder import locked
from baselines.results.formats import documents
from baselines.user_code import policies, sources

ONE_ROUND = {"envs": "AckNack", "algos": [], "blocklengths": [40], "pathloss_to_noise": 1e5}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return baselines.compare(out=tmp_path_factory.mktemp("made"), **ONE_ROUND).folder


@pytest.fixture
def folder(made, tmp_path):
    return shutil.copytree(made, tmp_path / "results")


@pytest.mark.slow
@pytest.mark.parametrize("pattern", ["results.csv", "report.md", "results.json", "figures/*.pdf"])
def test_a_rerun_keeps_an_edited_file_and_says_where(folder, pattern, capsys):
    path = next(folder.glob(pattern))
    edited = path.read_bytes() + b"\n"
    path.write_bytes(edited)
    baselines.compare(out=folder, **ONE_ROUND)
    assert (folder / "earlier" / "1" / path.relative_to(folder)).read_bytes() == edited
    said = capsys.readouterr().err
    assert path.name in said and str(folder / "earlier" / "1") in said
    assert path.read_bytes() != edited


@pytest.mark.slow
def test_a_rerun_leaves_foreign_files_alone_and_makes_no_copies(folder, capsys):
    foreign = ["notes.md", "figures/mine.png", "agents/._AckNack-ppo.zip", "baselines/._a.json"]
    for name in foreign:
        (folder / name).write_text("mine")
    baselines.compare(out=folder, **ONE_ROUND)
    assert [(folder / name).read_text() for name in foreign] == ["mine"] * 4
    notices = " ".join(capsys.readouterr().err.split())
    assert not (folder / "earlier").exists() and "other settings" not in notices


@pytest.mark.slow
def test_a_users_file_that_has_the_name_of_a_report_is_kept(folder):
    for name in ("results.json", "results.csv", ".written.json"):
        (folder / name).unlink()
    (folder / "report.md").write_text("My thesis")
    baselines.compare(out=folder, **ONE_ROUND)
    assert (folder / "earlier" / "1" / "report.md").read_text(encoding="utf-8") == "My thesis"


def test_a_comparison_whose_every_run_fails_still_has_a_report(tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "SERVE", "raise SystemExit('out of memory')")
    comparison = baselines.compare(out=tmp_path, **ONE_ROUND)
    assert [row["note"] for row in comparison.rows] == ["a run failed"]
    assert "out of memory" in (tmp_path / "report.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_second_comparison_is_kept_out_of_a_folder(folder):
    with locked(folder, print), pytest.raises(OSError, match="Another comparison"):
        baselines.compare(out=folder, **ONE_ROUND)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_gets_a_notice(tmp_path, code, monkeypatch):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    notices = []
    with locked(tmp_path, notices.append):
        assert "has no locks" in notices[0]


def hollow(path, size):
    with path.open("wb") as file:
        file.truncate(size)


def test_a_results_file_past_its_limit_is_refused(tmp_path):
    hollow(tmp_path / "results.json", documents.LARGEST_RESULTS + 1)
    with pytest.raises(ValueError, match="the limit is 500 MB"):
        baselines.Comparison.load(tmp_path)


@pytest.mark.slow
def test_a_stored_run_past_its_limit_is_set_aside_and_made_again(folder):
    before = baselines.Comparison.load(folder).rows
    hollow(next(folder.glob("baselines/*.json")), documents.LARGEST_RECORD + 1)
    assert baselines.compare(out=folder, **ONE_ROUND).rows == before
    assert len(list(folder.glob("baselines/*.unusable-1"))) == 1


def test_a_policy_file_past_its_limit_is_refused(tmp_path, monkeypatch):
    hollow(tmp_path / "mine.py", sources.LARGEST_SOURCE + 1)
    with zipfile.ZipFile(tmp_path / "model.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("policy.pth", bytes(2_000_000))
    monkeypatch.setattr(policies, "LARGEST_POLICY", 1_000_000)
    for spec in ("mine.py:act", "model.zip"):
        with pytest.raises(ValueError, match=r"too large .*the limit is 10? MB"):
            baselines.compare(policies=str(tmp_path / spec), out=tmp_path)


@pytest.mark.slow
def test_a_file_that_another_program_holds_stops_the_report_before_any_is_written(
    folder, monkeypatch
):
    """On Windows, a file that is open in Excel can be neither renamed nor replaced."""
    replace = os.replace

    def as_on_windows(source, target):
        if "results.csv" in (os.path.basename(source), os.path.basename(target)):  # noqa: PTH119
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        replace(source, target)

    before = {path: path.read_bytes() for path in folder.glob("*.*")}
    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.raises(PermissionError, match=r"results\.csv.*has it open\. Close it"):
        baselines.compare(out=folder, policies={"mine": [0.5]}, **ONE_ROUND)
    assert {path: path.read_bytes() for path in folder.glob("*.*")} == before


def test_a_table_with_letters_beyond_ascii_marks_its_encoding_for_excel(folder, undrawn):
    assert (folder / "results.csv").read_bytes().startswith(b"env,")
    baselines.compare(out=folder, policies={"Größe": [0.5]}, **ONE_ROUND)
    content = (folder / "results.csv").read_bytes()
    assert content.startswith(codecs.BOM_UTF8 + b"env,") and "Größe".encode() in content
