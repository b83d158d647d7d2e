"""Which file format an output takes. Nothing heavy is imported here."""

from pathlib import Path

from cwmetric_cli.errors import UsageError

FORMAT_VERSION = 1
EXTENSIONS = {
    ".h5": "h5",
    ".hdf5": "h5",
    ".json": "json",
    ".tsv": "tsv",
    ".txt": "tsv",
    ".dat": "tsv",
    ".csv": "csv",
    ".ecsv": "ecsv",
    ".fits": "fits",
    ".fit": "fits",
    ".npy": "npy",
    ".m": "octave",
}
FORMATS = ("table", *dict.fromkeys(EXTENSIONS.values()), "lalsuite")
MATRICES_ONLY = ("npy", "octave", "lalsuite")
BINARY = ("h5", "npy", "fits")
WITH_METADATA = ("h5", "json", "tsv", "ecsv", "fits")
IMAGE_FORMATS = ("png", "pdf", "svg")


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


def image_format_of(path: str, form: str | None = None) -> str:
    """A figure's format: the one given, or else the extension's."""
    form = form or Path(path).suffix.lower().removeprefix(".")
    if form not in IMAGE_FORMATS:
        raise UsageError(f"{path}: use .png, .pdf or .svg, or pass --format.")
    return form
