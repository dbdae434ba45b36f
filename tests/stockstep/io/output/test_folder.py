"""An output folder: which files are replaced, which are kept, and which folders are refused."""

import json
import os
import tempfile
from contextlib import suppress
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stockstep.io.output.claim import claim_output_dir
from stockstep_schemas.errors import InputError


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def replace_all(out, files, **options):
    with claim_output_dir(out, "run", **options) as output, output.staging(output.listed()) as staging:
        put(staging, files)


def contents(out):
    files = (path for path in out.rglob("*") if path.is_file() and path.name != ".stockstep")
    return {str(path.relative_to(out)): path.read_text() for path in files}


def test_new_files_replace_ours_and_leave_the_users(tmp_path, caplog):
    replace_all(tmp_path, {"series.csv": "1", "series.xlsx": "1", "logs/SIM.log": "1", "private/A/journal.bin": "1"})
    put(tmp_path, {"series.xlsx": "2", "logs/notes.txt": "mine", "orders.csv": "mine"})
    replace_all(tmp_path, {"series.csv": "new"})
    assert contents(tmp_path) == {
        "series.csv": "new",
        "series.xlsx": "2",
        "logs/notes.txt": "mine",
        "orders.csv": "mine",
    }
    assert not (tmp_path / "private").exists()
    assert f"older files stay in {tmp_path} (series.xlsx)" in caplog.text


@pytest.mark.parametrize(
    ("mine", "reason"),
    [
        ("series.csv", "it was changed after Stockstep wrote it"),
        ("orders.csv", "Stockstep did not write it"),
        ("logs", "it is not a folder that Stockstep made"),
    ],
)
def test_a_users_file_in_the_way_is_named_and_nothing_is_replaced(tmp_path, mine, reason):
    replace_all(tmp_path, {"series.csv": "1", "summary.json": "1"})
    put(tmp_path, {mine: "2"})
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"{mine}: .* but {reason}; move it, or choose another --out"):
        replace_all(tmp_path, dict.fromkeys(["series.csv", "summary.json", "orders.csv", "logs/SIM.log"], "new"))
    assert contents(tmp_path) == before


def test_an_input_is_kept_although_we_wrote_it(tmp_path):
    replace_all(tmp_path, {"orders.csv": "1", "federation/federation.yaml": "1"})
    inputs = [tmp_path / "orders.csv", tmp_path / "federation"]
    replace_all(tmp_path, {"summary.json": "2"}, inputs=inputs)
    assert contents(tmp_path) == {"orders.csv": "1", "federation/federation.yaml": "1", "summary.json": "2"}
    with pytest.raises(InputError, match="it is an input"):
        replace_all(tmp_path, {"orders.csv": "2"}, inputs=inputs)


def test_files_without_a_checksum_are_moved_aside_once_and_never_deleted(tmp_path, caplog):
    put(tmp_path, {".stockstep": '{"format": 1, "kind": "run"}\n', "series.csv": "1", "series.xlsx": "1", "a.txt": "1"})
    replace_all(tmp_path, {"series.csv": "2"})
    replace_all(tmp_path, {"series.csv": "3"})
    assert contents(tmp_path) == {
        "earlier-results/series.csv": "1",
        "series.csv": "3",
        "series.xlsx": "1",
        "a.txt": "1",
    }
    assert f"the earlier files (series.csv) are in {tmp_path / 'earlier-results'}" in caplog.text


def test_obsolete_files_without_a_checksum_share_one_backup_folder_until_a_name_repeats(tmp_path):
    marker = {".stockstep": '{"format": 1, "kind": "run"}'}
    mine = {"orders.csv": "mine", "private/notes.txt": "mine", "federation/out/journal.bin": "from Compose"}
    put(tmp_path, marker | mine | {"report.html": "1", "federation/bundles/ISM/old.py": "1"})
    with claim_output_dir(tmp_path, "run") as output:
        output.remove(["report.html"])
    replace_all(tmp_path, {})
    put(tmp_path, marker | {"report.html": "2"})
    replace_all(tmp_path, {})
    assert contents(tmp_path) == mine | {
        "earlier-results/report.html": "1",
        "earlier-results/federation/bundles/ISM/old.py": "1",
        "earlier-results-2/report.html": "2",
    }


def test_the_files_of_a_killed_model_are_moved_out_of_the_next_runs_way(tmp_path):
    with claim_output_dir(tmp_path, "run") as output, output.writing([], subfolders=["private"]):
        manifest_at_the_kill = (tmp_path / ".stockstep").read_text()
    put(tmp_path, {".stockstep": manifest_at_the_kill, "private/ISM/state.txt": "half"})
    replace_all(tmp_path, {})
    assert contents(tmp_path) == {"earlier-results/private/ISM/state.txt": "half"}


def test_a_read_only_subfolder_is_named_before_anything_is_replaced(tmp_path, monkeypatch):
    replace_all(tmp_path, old := {"a": "1", "kib/b": "1"})
    monkeypatch.setattr(os, "access", lambda path, mode: path.name != "kib")  # chmod would not stop root
    with pytest.raises(InputError, match=r"kib: .* it is read-only"):
        replace_all(tmp_path, {"a": "2", "kib/b": "2"})
    assert contents(tmp_path) == old


def test_a_file_that_a_killed_process_was_writing_is_ours(tmp_path):
    with claim_output_dir(tmp_path, "run") as output, output.writing(["journal.bin"]):
        put(tmp_path, {"journal.bin": "half"})
        manifest_at_the_kill = (tmp_path / ".stockstep").read_text()
    put(tmp_path, {".stockstep": manifest_at_the_kill, "journal.bin": "half and more", ".a.0123abcd.partial": ""})
    replace_all(tmp_path, {})
    assert contents(tmp_path) == {}


def test_a_file_that_the_user_saves_during_a_run_stays_the_users(tmp_path):
    with claim_output_dir(tmp_path, "run") as output, output.writing(["logs/SIM.log"], subfolders=["private"]):
        put(tmp_path, {"logs/SIM.log": "1", "logs/notes.txt": "mine", "private/ISM/weights.bin": "1"})
        os.mkfifo(tmp_path / "private" / "pipe")  # reading this would hang
    replace_all(tmp_path, {})
    assert contents(tmp_path) == {"logs/notes.txt": "mine"}


@pytest.mark.parametrize("name", ["../mine/file", "link/file", "file-link", "ABSOLUTE"])
def test_a_manifest_cannot_reach_outside_its_folder(tmp_path, name):
    out, name = tmp_path / "out", name.replace("ABSOLUTE", str(tmp_path / "mine" / "file"))
    manifest = {"format": 2, "kind": "run", "files": {name: "writing"}, "open_subfolders": [str(Path(name).parent)]}
    put(tmp_path, {"mine/file": "mine", "out/.stockstep": json.dumps(manifest)})
    (out / "link").symlink_to(tmp_path / "mine")
    (out / "file-link").symlink_to(tmp_path / "mine" / "file")
    replace_all(out, {})
    assert contents(tmp_path / "mine") == {"file": "mine"}


def test_a_new_subfolder_keeps_its_permissions(tmp_path):
    with claim_output_dir(tmp_path, "federation") as output, output.staging() as staging:
        put(staging, {"hosts/SIM/keys/SIM.key": "secret"})
        (staging / "hosts" / "SIM").chmod(0o700)
    assert (tmp_path / "hosts" / "SIM").stat().st_mode & 0o777 == 0o700


FILES = st.dictionaries(st.sampled_from(["a", "b", "x/a", "x/b", "x/y/a"]), st.sampled_from("123"), max_size=5)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(old=FILES, new=FILES, moves_before_crash=st.integers(0, 7))
def test_a_crash_at_any_step_leaves_all_the_old_files_or_all_the_new_ones(old, new, moves_before_crash):
    real_replace, moves = Path.replace, iter(range(100))

    def replace_until_crash(source, target):
        if next(moves) >= moves_before_crash:
            raise KeyboardInterrupt
        return real_replace(source, target)

    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        replace_all(out, old)
        with mock.patch.object(Path, "replace", replace_until_crash), suppress(KeyboardInterrupt):
            replace_all(out, new)
        with claim_output_dir(out, "run"):
            assert contents(out) in (old, new)
        replace_all(out, {})
        assert contents(out) == {}


def test_a_folder_with_other_content_is_refused_even_under_one_of_our_names(tmp_path):
    put(tmp_path, {"series.csv": "mine"})
    with pytest.raises(InputError, match=r"no earlier run wrote \(series\.csv\)"):
        replace_all(tmp_path, {})
    assert [path.name for path in tmp_path.iterdir()] == ["series.csv"]


def test_another_kind_a_folder_in_use_a_file_and_a_newer_format_are_refused(tmp_path):
    replace_all(tmp_path, {"journal.bin": "1"})
    with pytest.raises(InputError, match="holds a run"), claim_output_dir(tmp_path, "federation"):
        pass
    with pytest.raises(InputError, match="it is a file"):
        replace_all(tmp_path / "journal.bin", {})
    with claim_output_dir(tmp_path, "run"), pytest.raises(InputError, match="another Stockstep is writing here"):
        replace_all(tmp_path, {})
    put(tmp_path, {".stockstep": '{"format": 3, "kind": "run"}'})
    with pytest.raises(InputError, match="upgrade Stockstep"):
        replace_all(tmp_path, {})


def test_a_stored_manifest_of_format_2_has_its_replacement_completed(tmp_path):
    """The sample's two checksums are those that `sha256sum` gives for the texts 1 and 2."""
    manifest = (Path(__file__).with_name("samples") / "manifest-2.json").read_text()
    put(tmp_path, {".stockstep": manifest, "series.xlsx": "changed", "unfinished/timing.json": "2"})
    put(tmp_path, dict.fromkeys(["series.csv", "journal.bin", "report.html"], "1"))
    with claim_output_dir(tmp_path, "run"):
        assert contents(tmp_path) == {"series.xlsx": "changed", "earlier-results/report.html": "1", "timing.json": "2"}
