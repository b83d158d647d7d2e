import os
from pathlib import Path

import cwmetric_cli

ROOT = Path(__file__).parents[2]


def test_the_examples_are_copied_whole_with_runnable_scripts(run, tmp_path):
    assert run("examples", tmp_path / "new" / "folder").exit_code == 0
    for name in ("example_data/runs/A_H1.txt", "workflows/campaign.toml"):
        assert (tmp_path / "new/folder" / name).read_bytes() == (ROOT / name).read_bytes()
    assert os.access(tmp_path / "new/folder/workflows/job.sh", os.X_OK)
    assert cwmetric_cli.examples(tmp_path / "new/folder") == []


def test_a_changed_file_is_kept_and_named_unless_forced(run, tmp_path):
    run("examples", tmp_path)
    changed = tmp_path / "workflows/campaign.toml"
    changed.write_text("mine")
    assert "campaign.toml" in run("examples", tmp_path, "-q").stderr
    assert changed.read_text() == "mine"
    assert cwmetric_cli.examples(tmp_path, force=True) == [changed]


def test_a_file_in_place_of_the_folder_is_one_error(run, tmp_path):
    (tmp_path / "taken").write_text("mine")
    outcome = run("examples", tmp_path / "taken")
    assert outcome.exit_code == 1
    assert "cannot write it" in outcome.stderr
