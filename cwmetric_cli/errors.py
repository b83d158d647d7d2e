"""The faults a user can mend. A message says where, what, and what to do."""

import os


class CwmetricError(ValueError):
    """A fault in the input rather than in the program."""

    exit_status = 1


class DataError(CwmetricError):
    """A file, or the data in it, cannot serve the request."""


class UsageError(CwmetricError):
    """The request is incomplete, contradictory or out of range, whatever the data."""

    exit_status = 2


def cause_of(error: OSError) -> str:
    """The system's own few words for a failed file operation."""
    words = os.strerror(error.errno) if error.errno else str(error).partition("\n")[0]
    return words[:1].lower() + words[1:]
