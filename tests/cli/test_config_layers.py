"""Several --config files, shared between commands."""

import pytest

SKY = 'alpha = "23:23:27.9"\ndelta = "58:48:42"\n[range]\nf1 = ["-f0/300yr", 0]\n'


@pytest.fixture
def segment_count(run, cache, tmp_path):
    def count(*texts):
        for i, text in enumerate(texts):
            (tmp_path / f"{i}.toml").write_text(text)
        files = [f"--config={tmp_path}/{i}.toml" for i in range(len(texts))]
        return run("weights", cache, *files)

    return count


def test_a_later_file_or_a_commands_table_wins_over_a_rival_option(segment_count):
    assert len(segment_count(SKY, 'tseg = "1d"', "nseg = 2").rows) == 2
    assert len(segment_count(SKY, 'tseg = "1d"\n[weights]\nnseg = 1').rows) == 1
    segment_count(SKY, 'tseg = "1d"\nnseg = 2').assert_refused(2, "exclude each other")


def test_a_file_nested_without_end_is_refused(segment_count):
    segment_count("a = " + "[" * 100_000).assert_refused(2, "not valid TOML")
