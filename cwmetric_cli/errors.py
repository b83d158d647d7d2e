"""The faults a user can mend. A message says where, what, and what to do."""

import os

from cwmetric_cli.printable import printable


class CwmetricError(ValueError):
    """A fault in the input rather than in the program."""

    exit_status = 1

    def __str__(self) -> str:
        """One line with no control codes, whatever a file's name or contents put in it."""
        return printable(super().__str__())


class DataError(CwmetricError):
    """A file, or the data in it, cannot serve the request."""


class UsageError(CwmetricError):
    """The request is incomplete, contradictory or out of range, whatever the data."""

    exit_status = 2


def cause_of(error: OSError) -> str:
    """The system's own few words for a failed file operation."""
    words = os.strerror(error.errno) if error.errno else str(error).partition("\n")[0]
    return words[:1].lower() + words[1:]
