import json
import logging

import pytest


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write text, bytes or JSON in a fresh working folder, and return the file's name."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="file"):
        text = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return name

    return write


@pytest.fixture
def said(caplog):
    """`said()` is the warnings so far, and `said("INFO")` the notes."""
    caplog.set_level(logging.INFO, "cwmetric_cli")
    return lambda level="WARNING": "\n".join(
        record.getMessage() for record in caplog.records if record.levelname == level
    )
