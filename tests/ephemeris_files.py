"""Small ephemeris files in LALSuite's format, made from ERFA's series."""

import gzip

import erfa
import numpy as np

AU = erfa.DAU / erfa.CMPS


def entries(body, start, end):
    """Rows of time, position, velocity and acceleration, a day apart."""
    gps = np.arange(start, end + 86400, 86400.0)
    helio, bary = erfa.epv00(2444244.5, (gps + 51.184) / 86400)
    position, velocity = (AU * (bary[k] - (body == "sun") * helio[k]) for k in "pv")
    return np.column_stack(
        [gps, position, velocity / 86400, np.gradient(velocity, axis=0) / 86400**2]
    )


def text(rows, four_lines=False):
    form = "{} {} {}\n" * 3 + "{}\n" if four_lines else "\t".join(["{}"] * 10) + "\n"
    head = f"# made up\n{rows[0, 0]:.0f}\t86400.0\t{len(rows)}\n"
    return head + "".join(form.format(*row) for row in rows.tolist())


def write_pair(folder, start=1.16e9, end=1.28e9, version="DE405"):
    """The Earth's and the Sun's file, under LALSuite's names."""
    paths = [folder / f"{body}00-40-{version}.dat.gz" for body in ("earth", "sun")]
    for path, body in zip(paths, ("earth", "sun"), strict=True):
        path.write_bytes(gzip.compress(text(entries(body, start, end)).encode(), 1))
    return paths
