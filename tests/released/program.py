"""A user's program from commit 6832ac9, with every public name of that release."""

import numpy as np

from cwmetric_cli import (
    CwmetricError,
    GivenWeights,
    Result,
    Search,
    Segments,
    SftSet,
    read_cache,
    read_result,
    read_sfts,
    write_cache,
    write_result,
)


def numbers():
    write_cache(read_sfts(["example_data/runs"], detectors=["H1"]), "program.h5")
    sfts = read_cache("program.h5")
    search = Search(sfts, tseg=30 * 864e2, statistic="weighted")
    point = {"f0": 100, "alpha": 0.14, "delta": -0.27}
    times = 1e9 + 1800 * np.arange(200.0)
    made = SftSet.from_arrays(["L1"] * 200, times, 1800.0, 1e-23).select(start=times[10])
    halves = Segments(times[[0, 100]], times[[100, 199]])
    given = Search(made, segments=halves, weights=GivenWeights(np.array([1.0, 3.0]), None))
    write_result(Result({"x": np.array([1.5])}, {"coords": ["f0"]}), "program.json")
    try:
        search.metric({"f0": 100}, "f0")
    except CwmetricError as error:
        status = error.exit_status
    many = point | {"f0": np.array([50.0, 500.0])}
    signal = point | {"cosi": 0.43, "psi": 0.01}
    return {
        "metric": search.metric(point, "f0,f1"),
        "metrics": search.metrics(many, ["f0"], ["phase"], ["generalized", "idealized"], threads=2),
        "mu": search.mismatch(signal, "f0,f1", [[1e-7, 0], [0, 1e-15]], signal_antenna="fixed"),
        "weights": search.weights(0.14, -0.27),
        "segments": [search.segments.start, search.segments.end],
        "given": given.metric(point, "f0", "average", "generalized"),
        "result": read_result("program.json")["x"],
        "status": status,
    }
