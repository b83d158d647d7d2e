"""Functions whose table may be too large to hold, which their commands write as it comes."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, Protocol, cast

from cwmetric_cli.errors import DataError
from cwmetric_cli.memory import allowed_memory
from cwmetric_cli.results.table import Result, Rows

Arguments = ParamSpec("Arguments")


class Streamed(Protocol[Arguments]):
    """A call gives the whole table. `rows` takes the same arguments, and gives it in chunks."""

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result: ...

    def rows(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Rows: ...


def streamed(function: Callable[Arguments, Rows]) -> Streamed[Arguments]:
    @wraps(function)
    def whole(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        rows = function(*args, **kwargs)
        least = 16 * len(rows.meta.get("coords", ())) * (rows.count or 0)  # bytes, while joining
        if least > allowed_memory():
            raise DataError(
                f"{rows.count:,} rows do not fit in memory. "
                f"Stream them: write_result({function.__name__}.rows(...), 'FILE.h5')."
            )
        return rows.whole()

    signature = inspect.signature(function).replace(return_annotation=Result)
    vars(whole).update(rows=function, __signature__=signature)
    return cast(Streamed[Arguments], whole)
