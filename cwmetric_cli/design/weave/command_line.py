"""The command line of Weave that goes with a set-up file."""

import logging
import math
import shlex

from cwmetric_cli.design.keywords import Spacing
from cwmetric_cli.design.weave.target import Target
from cwmetric_cli.physics.parameters import SKY, SPINS

log = logging.getLogger(__name__)

_MUCH_LARGER = 1.2


def mismatch_options(spacing: Spacing, n_segments: int) -> list[str]:
    """The options that the file is made for."""
    options = [f"--semi-max-mismatch={spacing.max_mismatch!r}"]
    if n_segments > 1 and spacing.single_grid:
        options.append("--interpolation=FALSE")
    elif n_segments > 1:
        options.append(f"--coh-max-mismatch={spacing.coarse_mismatch!r}")
    return options + ([] if spacing.lattice == "Ans" else [f"--lattice={spacing.lattice}"])


def command_line(path: str, target: Target, spacing: Spacing, n_segments: int, band: float) -> str:
    """What only the user knows stands in it as a shell variable: $SFTS, $FREQ, $F1DOT and so on."""
    words = ["lalpulsar_Weave", f"--setup-file={shlex.quote(path)}", '--sft-files="$SFTS"']
    words += ["--output-file=toplist.fits", *_sky_options(target), _frequency_option(target, band)]
    region = target.region
    box = math.prod(high - low for low, high in (region.box[name] for name in region.coords))
    if target.is_directed and box > _MUCH_LARGER * region.volume > 0:
        log.info(
            f"Weave searches boxes, and the one around the region is {box / region.volume:.2g} "
            "times its size, and costs that much more. Narrower runs, each with its own "
            "spin-downs, follow the region more closely."
        )
    for name in SPINS[1 : target.spindowns + 1]:
        if name in region.coords:
            words.append("--{}dot={:.12g},{:.12g}".format(name, *region.box[name]))
        elif name in target.searched:
            words.append(f'--{name}dot="${name.upper()}DOT"')
        else:
            words.append(f"--{name}dot={region.fixed[name]!r}")
    return " ".join(words + mismatch_options(spacing, n_segments))


def _sky_options(target: Target) -> list[str]:
    region = target.region
    if target.is_directed:
        alpha, delta = (float(region.fixed[name]) for name in SKY)
        return [f"--alpha={alpha % math.tau!r}", f"--delta={_off_pole(delta)!r}"]
    (west, east), (south, north) = (map(float, region.box[name]) for name in SKY)
    if east - west > math.pi:
        if east - west < math.tau or north - south < math.pi:
            log.warning(
                "Weave takes at most π of right ascension, so the command searches the whole sky. "
                "Split the patch with its --alpha and --delta."
            )
        return []
    return [f"--alpha={west!r},{east!r}", f"--delta={_off_pole(south)!r},{_off_pole(north)!r}"]


def _off_pole(delta: float) -> float:
    """Weave refuses a π/2 that is rounded up."""
    return min(max(delta, -math.pi / 2), math.pi / 2)


def _frequency_option(target: Target, band: float) -> str:
    low, high = target.region.box["f0"]
    if not target.has_band:
        if math.isfinite(band):
            log.info(f"The loss holds for runs of Weave up to {band:g} Hz wide, near {low:g} Hz.")
        return '--freq="$FREQ"'
    if high - low <= band * 1.000001:
        return f"--freq={low:.12g},{high:.12g}"
    runs = math.ceil((high - low) / band - 1e-6)
    log.warning(
        f"over the sky, Weave loses more in a band wider than {band:g} Hz. The command is the "
        f"first of {runs:,} runs of that width, which together reach {high:.12g} Hz."
    )
    return f"--freq={low:.12g}/{band:g}"
