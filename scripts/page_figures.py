"""Run the `console` blocks of manual pages, and keep the figures that they draw and the pages show.

python scripts/page_figures.py docs/plots.md ...
"""

import re
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from refresh_docs import outputs

for page in map(Path, sys.argv[1:]):
    with TemporaryDirectory() as folder:
        list(outputs(page.read_text(), Path(folder)))
        for shown in re.findall(r"!\[.*?\]\((.*?)\)", page.read_text()):
            if (drawn := Path(folder) / Path(shown).name).exists():
                shutil.copy(drawn, page.parent / shown)
