"""Ask LALSuite again and freeze its answers. Needs the extra `reference`.

python tests/reference/make_reference.py [PART...]
"""

import argparse
import sys
import time
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from reference import frozen

# A part is a module of `ask` with a function of that name.
PARTS = sorted(
    path.stem for path in Path(__file__).parent.glob("ask/*.py") if "\ndef ask(" in path.read_text()
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; default all")
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part {', '.join(sorted(unknown))}; choose from {', '.join(PARTS)}")
    for part in parts:
        began = time.perf_counter()
        cases = import_module(f"reference.ask.{part}").ask()
        frozen.save(part, cases, version("lalsuite"))
        print(f"{part}: {len(cases)} cases in {time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    main()
