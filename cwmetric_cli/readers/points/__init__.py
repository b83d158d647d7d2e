"""Points in parameter space, as searches, injections and pulsar timing write them."""

from cwmetric_cli.readers.points.points_file import PointsFile
from cwmetric_cli.readers.points.read import read_points

__all__ = ["PointsFile", "read_points"]
