"""The command line that a LALSuite program records in the comments of its output."""

import re
from collections.abc import Iterable

# A spreadsheet leaves separators and quotes where blanks were.
_COMMAND = re.compile(r"(?:cmdline|argv\[\d+\])[\s,;\"]*:(.*)")
_FLAG = re.compile(
    r"(?<![\w-])--?([A-Za-z][\w-]*)(?:=|[\s'\",;]++(?!--?[A-Za-z]))?[\"']*([^\s\"',;]*)"
)


def recorded_line(comments: Iterable[str]) -> str:
    """From one `cmdline:` line, or from a line `argv[n]:` for each argument."""
    return " ".join(found[1] for found in map(_COMMAND.match, comments) if found)


def recorded_flags(comments: Iterable[str]) -> dict[str, str]:
    """Each option's value, by its name without dashes, and in lower case unless it is a letter."""
    found = _FLAG.findall(recorded_line(comments))
    return {flag.lower().replace("-", "") if flag[1:] else flag: value for flag, value in found}
