"""What LALSuite's programs and PyFstat call our options. Letter case never matters."""

from collections.abc import Collection

from cwmetric_cli.physics.parameters import ALIASES

# Each has the meaning and the unit of ours.
_OURS = {
    **ALIASES,
    "ref-time": "tref",
    "twof": "twoF",
    "ifos": "detectors",
    "ifo": "detectors",
    "minstarttime": "start",
    "maxstarttime": "end",
    "segmentlist": "segments",
    "segment-list": "segments",
    "nsegs": "nseg",
    "tstack": "tseg",
    "sft-timebase": "tsft",
    "rngmedwindow": "median-window",
    "blocksrngmed": "median-window",
    "metricmismatch": "max-mismatch",
    "semi-max-mismatch": "max-mismatch",
    "coh-max-mismatch": "coherent-mismatch",
    "randseed": "seed",
    "rand-seed": "seed",
    "ephemearth": "ephem-earth",
    "ephemsun": "ephem-sun",
    "output-file": "output",
}
# These look like one of ours, and would give a wrong number if taken for it.
_FALSE_FRIENDS = {
    ("orbittp", "tp"): "Give --tasc, the ascending node's time: tp − argp · porb/2π.",
    ("sqrtsx", "assumesqrtsx"): "The noise goes into the cache: ingest-sfts --asd H1=4e-24.",
    ("freqband", "f1dotband", "f2dotband", "alphaband", "deltaband"): (
        "A search's extent is given by its two ends, as in --range f0=100:101."
    ),
}


def our_spelling(word: str, known: Collection[str]) -> str:
    """The one of a command's long options that a word means, or else the word itself."""
    plain = word.lower().replace("_", "-")
    return next((name for name in (plain, _OURS.get(plain)) if name and name in known), word)


def advice_for(flag: str) -> str | None:
    """What to do in place of another program's option that has no twin here."""
    word = flag.lstrip("-").lower()
    return next((advice for words, advice in _FALSE_FRIENDS.items() if word in words), None)
