"""`read_points`: telling the forms of points apart. To add one, give it a line here."""

from itertools import chain

from cwmetric_cli.errors import DataError
from cwmetric_cli.files import FilePath
from cwmetric_cli.readers.points import assignments, tempo
from cwmetric_cli.readers.points.names import KNOWN
from cwmetric_cli.readers.points.points_file import PointsFile
from cwmetric_cli.readers.points.toplists import points_of
from cwmetric_cli.readers.raw_bytes import name_of
from cwmetric_cli.readers.tables.read import is_plain_text, opening_of, table_blocks, table_in
from cwmetric_cli.readers.text.encodings import decode, first_lines, split_lines


def read_points(path: FilePath) -> PointsFile:
    """The points in a table of any container, a file of `name = value` lines, or a TEMPO file."""
    name = name_of(path)
    with table_blocks(path) as (first, rest):
        content = chain([first], rest)
        if is_plain_text(first) or assignments.IN_BRACES.match(opening_of(first)):
            lines = first_lines(first, name)
            for is_form, read in (
                (tempo.is_tempo, tempo.read_tempo),
                (assignments.is_assignments, assignments.read_assignments),
            ):
                if is_form(lines):
                    if next(rest, None):
                        raise DataError(f"{name}: it is over the limit of 4 MiB. Write a table.")
                    return read(split_lines(decode(first, name)), name)
        return points_of(table_in(content, name, KNOWN))
