"""The frozen answers: a JSON file a part, with a line for each named case."""

import json
from functools import cache
from pathlib import Path
from typing import Any

Case = dict[str, Any]
FOLDER = Path(__file__).parent / "answers"


@cache
def load(part: str) -> dict[str, Case]:
    return json.loads((FOLDER / f"{part}.json").read_text())["cases"]


def select(part: str, **fields: Any) -> dict[str, Case]:
    """The cases whose fields have these values."""
    return {name: case for name, case in load(part).items() if fields.items() <= case.items()}


def save(part: str, cases: dict[str, Case], lalsuite_version: str) -> None:
    lines = ",\n".join(
        f"{json.dumps(name)}: {json.dumps(case, default=lambda array: array.tolist())}"
        for name, case in cases.items()
    )
    text = f'{{"lalsuite": "{lalsuite_version}", "cases": {{\n{lines}\n}}}}\n'
    (FOLDER / f"{part}.json").write_text(text)
