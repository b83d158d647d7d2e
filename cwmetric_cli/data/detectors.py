"""The detectors' names. Where they stand is in `physics.sites`."""

DETECTORS = ("H1", "H2", "L1", "V1", "K1", "G1", "I1", "E1", "E2", "E3")


def parse_detector(text: str) -> str:
    """A detector's name, from any letter case."""
    name = text.strip().upper()
    if name not in DETECTORS:
        raise ValueError(f"unknown detector {text!r}; the detectors are {', '.join(DETECTORS)}")
    return name
