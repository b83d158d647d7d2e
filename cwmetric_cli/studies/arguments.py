"""The arguments that many functions share, checked. Nothing heavy is imported here."""

from collections.abc import Collection, Sequence

from cwmetric_cli import values
from cwmetric_cli.errors import UsageError
from cwmetric_cli.parallel import allowed_threads
from cwmetric_cli.physics.coordinates import TARGETS, parse_coords
from cwmetric_cli.physics.parameters import SKY
from cwmetric_cli.physics.request import KINDS, MODELS, check_choices, kinds_of, require
from cwmetric_cli.values import Words


def chosen_coords(coords: Words | None, target: str | None) -> list[str] | None:
    """The coordinates of a list or a target, if either is given."""
    if target is None:
        return None if coords is None else parse_coords(coords)
    if coords is not None:
        raise UsageError("--coords and --target exclude each other. Give one.")
    check_choices("target", [target], TARGETS)
    return parse_coords(target)


def required_coords(coords: Words | None, target: str | None) -> list[str]:
    if (names := chosen_coords(coords, target)) is None:
        raise UsageError("Name the coordinates with --coords, such as f0,f1, or with --target.")
    return names


def chosen_kinds(kind: Words, statistic: str) -> list[str]:
    """The kinds in a list, where `all` is those of the paper that the statistic has."""
    return values.several("kind", kind, KINDS, kinds_of(statistic))


def chosen_models(model: Words) -> list[str]:
    return values.several("model", model, MODELS)


def thread_count(threads: int | None) -> int:
    """By default, as many as the job was given."""
    return allowed_threads() if threads is None else values.count("threads", threads)


def check_projection(project: Collection[str], coords: Sequence[str]) -> None:
    if not set(project) < set(coords):
        raise UsageError(f"--project must name some, but not all, of {','.join(coords)}.")


def check_weights_point(given: Collection[str], sky_average: bool) -> None:
    if "alpha" in given or "delta" in given:
        require(given, SKY, "A sky position")
    elif not sky_average:
        require(given, SKY, "Without --sky-average, a weight")


def check_offsets(n_sources: int, grid: int | None, coords: Sequence[str] | None) -> None:
    """Offsets come from one place, and a map has two coordinates."""
    if n_sources != 1:
        raise UsageError("Give the offsets with --offsets-file, or ask for a map with --grid.")
    if grid is not None and len(coords or ()) != 2:
        raise UsageError("--grid needs two coordinates, such as --coords f0,f1.")


def chosen_strength(
    snr: values.Value | None, h0: values.Value | None, twoF: values.Value | None
) -> tuple[str, float] | None:
    """The name and value of the one that is given, if any is."""
    given = {n: v for n, v in {"snr": snr, "h0": h0, "twoF": twoF}.items() if v is not None}
    if len(given) > 1:
        raise UsageError(f"--{' and --'.join(given)} exclude each other. Give one.")
    for name, value in given.items():
        if not 1e-100 < (strength := values.positive(name, value)) < 1e50:
            raise UsageError(f"--{name} must be between 1e-100 and 1e50.")
        return name, strength
    return None
