"""Which file format an output takes. Nothing heavy is imported here."""

from pathlib import Path

from cwmetric_cli.errors import UsageError

EXTENSIONS = {
    ".h5": "h5",
    ".hdf5": "h5",
    ".json": "json",
    ".tsv": "tsv",
    ".txt": "tsv",
    ".dat": "tsv",
    ".csv": "csv",
    ".npy": "npy",
    ".m": "octave",
}
FORMATS = ("table", *dict.fromkeys(EXTENSIONS.values()))
WITH_METADATA = ("h5", "json", "tsv")


def format_of(path: str) -> str:
    """The format that a file's extension names."""
    suffix = Path(path).suffix.lower()
    if not suffix and path.startswith("/dev/"):
        return "tsv"
    if suffix not in EXTENSIONS:
        raise UsageError(
            f"{path}: the extension names no format. "
            f"Use one of {', '.join(EXTENSIONS)}, or pass --format."
        )
    return EXTENSIONS[suffix]
