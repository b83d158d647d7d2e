"""The words of a request, and whether it is complete. Nothing heavy is imported here."""

from collections.abc import Collection, Iterable

from cwmetric_cli.errors import UsageError
from cwmetric_cli.physics.coordinates import COORDINATES
from cwmetric_cli.physics.parameters import ORBIT, ORIENTATION, PARAMETERS, SKY

KINDS = ("phase", "average", "marginalized", "full", "marginalized-exact")
PAPER_KINDS = KINDS[:4]  # what `all` means
_F_KINDS = ("phase", "average")  # approximations that only the F-statistic has
MODELS = ("generalized", "idealized")
F_STATISTICS = ("unweighted", "weighted")  # sums of w·2F
STATISTICS = (*F_STATISTICS, "weak-signal", "dominant")
SIGNAL_ANTENNAS = ("continuous", "fixed")
LATTICES = ("Ans", "Zn", "grid", "random")

NO_WEIGHTED_COVARIANCE = (
    "(ρ² g)⁻¹ is the covariance only for the coherent and the unweighted statistic. "
    "Drop the weighted statistic, any other --statistic, or the uneven --weights."
)


def check_choices(what: str, words: Iterable[str], choices: Collection[str]) -> None:
    for word in words:
        if word not in choices:
            raise UsageError(f"unknown {what} {word!r}; choose from {', '.join(choices)}.")


def kinds_of(statistic: str, kinds: Iterable[str] = PAPER_KINDS) -> tuple[str, ...]:
    """Those of `kinds` that a statistic's generalized metric has: by default, what `all` means."""
    return tuple(kind for kind in kinds if statistic in F_STATISTICS or kind not in _F_KINDS)


def check_statistic(
    statistic: str,
    kinds: Iterable[str] = (),
    models: Collection[str] = ("generalized",),
    *,
    sky_average: bool = False,
    given_weights: bool = False,
) -> None:
    """Raise UsageError for what has no meaning with this statistic (theory: "Statistics").

    The idealized model is that of the F-statistic whatever the statistic, so it has every kind.
    """
    check_choices("statistic", [statistic], STATISTICS)
    if statistic in F_STATISTICS:
        return
    for flag, is_given in (("--sky-average", sky_average), ("--weights", given_weights)):
        if is_given:
            raise UsageError(
                f"{flag} sets the weights of a sum of F-statistics, and the {statistic} statistic "
                f"has its own. Drop {flag} or --statistic."
            )
    for kind in kinds:
        if kind in _F_KINDS and "generalized" in models:
            raise UsageError(
                f"The {kind} metric belongs to the F-statistic. With the {statistic} statistic, "
                f"choose a --kind from {', '.join(kinds_of(statistic, KINDS))}."
            )


def require(given: Collection[str], needed: Iterable[str], who: str) -> None:
    """Raise UsageError, in the name of `who`, unless the needed parameters are given."""
    if missing := [f"--{name}" for name in needed if name not in given]:
        listing = " and ".join(filter(None, [", ".join(missing[:-1]), missing[-1]]))
        raise UsageError(f"{who} needs {listing}.")


def check_point(given: Collection[str], coords: Iterable[str], kinds: Collection[str] = ()) -> None:
    """Raise UsageError unless these parameters define a point for these coordinates and kinds."""
    check_choices("parameter", given, PARAMETERS)
    require(given, ("f0", *SKY), "The point")
    for name in coords:
        if COORDINATES[name].needs_orbit:
            require(given, ("asini", "porb"), f"The coordinate {name} belongs to an orbit, which")
    for name in ORBIT:
        if name in given:
            require(given, ("asini", "porb"), f"--{name} belongs to an orbit, which")
    if "full" in kinds:
        require(given, ORIENTATION, "The full metric")
