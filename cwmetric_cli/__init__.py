"""Continuous-wave parameter-space metrics for data with gaps and varying noise.

    import cwmetric_cli as cw

    search = cw.Search(cw.read_cache("o3.h5"), tseg="10d")
    result = cw.metric(search, "f0,f1", f0=100, alpha="12deg", delta=-0.27)

Every command is a function of its name, which takes its options as keywords (docs/python.md).
Each name is imported when first used, so that the command line starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cwmetric_cli.errors import CwmetricError, DataError, UsageError
from cwmetric_cli.version import __version__

if TYPE_CHECKING:
    from cwmetric_cli.data.cache import read_cache as read_cache
    from cwmetric_cli.data.cache import write_cache as write_cache
    from cwmetric_cli.data.segments import Segments as Segments
    from cwmetric_cli.data.sfts import SftSet as SftSet
    from cwmetric_cli.design.bank.rows import bank as bank
    from cwmetric_cli.design.bank_test import bank_test as bank_test
    from cwmetric_cli.design.follow_up import follow_up as follow_up
    from cwmetric_cli.design.merge import merge as merge
    from cwmetric_cli.design.optimize import optimize as optimize
    from cwmetric_cli.design.sensitivity import sensitivity as sensitivity
    from cwmetric_cli.design.template_count import template_count as template_count
    from cwmetric_cli.design.weave_setup import weave_setup as weave_setup
    from cwmetric_cli.example_files import examples as examples
    from cwmetric_cli.physics.weights import GivenWeights as GivenWeights
    from cwmetric_cli.readers.ingest.read import read_sfts as read_sfts
    from cwmetric_cli.readers.result import read_result as read_result
    from cwmetric_cli.results.table import Result as Result
    from cwmetric_cli.results.write import write_result as write_result
    from cwmetric_cli.search.search import Search as Search
    from cwmetric_cli.search.supersky import reduced_supersky as reduced_supersky
    from cwmetric_cli.studies.info import info as info
    from cwmetric_cli.studies.ingest_sfts import ingest_sfts as ingest_sfts
    from cwmetric_cli.studies.marginalization_test import (
        marginalization_test as marginalization_test,
    )
    from cwmetric_cli.studies.metric import metric as metric
    from cwmetric_cli.studies.mismatch import mismatch as mismatch
    from cwmetric_cli.studies.mismatch_test import mismatch_test as mismatch_test
    from cwmetric_cli.studies.plot import plot as plot
    from cwmetric_cli.studies.uncertainty import uncertainty as uncertainty
    from cwmetric_cli.studies.volume_ratio import volume_ratio as volume_ratio
    from cwmetric_cli.studies.weights import weights as weights

_HOMES = {
    "GivenWeights": "physics.weights",
    "Result": "results.table",
    "Search": "search.search",
    "Segments": "data.segments",
    "SftSet": "data.sfts",
    "template_count": "design.template_count",
    "bank": "design.bank.rows",
    "bank_test": "design.bank_test",
    "sensitivity": "design.sensitivity",
    "optimize": "design.optimize",
    "follow_up": "design.follow_up",
    "weave_setup": "design.weave_setup",
    "info": "studies.info",
    "ingest_sfts": "studies.ingest_sfts",
    "marginalization_test": "studies.marginalization_test",
    "metric": "studies.metric",
    "mismatch": "studies.mismatch",
    "mismatch_test": "studies.mismatch_test",
    "uncertainty": "studies.uncertainty",
    "volume_ratio": "studies.volume_ratio",
    "weights": "studies.weights",
    "merge": "design.merge",
    "plot": "studies.plot",
    "examples": "example_files",
    "read_cache": "data.cache",
    "read_result": "readers.result",
    "reduced_supersky": "search.supersky",
    "read_sfts": "readers.ingest.read",
    "write_cache": "data.cache",
    "write_result": "results.write",
}
__all__ = ["CwmetricError", "DataError", "UsageError", "__version__"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
