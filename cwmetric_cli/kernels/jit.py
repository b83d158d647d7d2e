"""Compiling the hot loops with numba, and keeping the machine code where only its owner writes.

A faster start and a forgiving cache lean on some of numba's private parts. With a numba in which
those have changed, its public options and cache serve instead.
"""

import gc
import hashlib
import inspect
import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding as llvm
from numba.core import event
from numba.extending import register_jitable

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any  # one element of a structured array; compiled code reads its fields as attributes

PACKAGE = Path(__file__).parents[1]
# Modules that know no compiler, but whose functions or constants end up in the machine code.
_ALSO_COMPILED = ("ephemeris", "panels", "statistics", "symmetric", "vectors", "waves")


def _private_cache() -> Any:
    """Numba's cache class, if all the private parts that this module uses are as it knows them."""
    try:
        disk = import_module("numba.core.caching").FunctionCache
        options = import_module("numba.core.cpu").CPUTargetOptions
        methods = disk._load_overload, disk.save_overload, disk.flush, disk.load_overload
        known = (
            [len(inspect.signature(method).parameters) for method in methods] == [3, 3, 1, 3]
            and all(hasattr(options, n) for n in ("_nrt", "no_cpython_wrapper", "no_cfunc_wrapper"))
            and hasattr(numba.njit(lambda: None)._cache, "load_overload")
        )
    except (ImportError, AttributeError):
        known = False
    if not known:
        log.debug(f"Using only the public interface of numba {numba.__version__}.")
    return disk if known else None


_PRIVATE_CACHE = _private_cache()
# Fused multiply-adds, but no reordering, which would undo carefully placed subtractions.
# NumPy's error model drops the test for division by zero, which stops vectorization.
# All is inlined: a call would go to one optimization of its target in the process that compiled it
# and to another once loaded from disk, and those differ in the last digits.
_OPTIONS = {"fastmath": {"contract", "nsz"}, "error_model": "numpy", "forceinline": True}
_INNER = dict(_OPTIONS)
if _PRIVATE_CACHE:
    # Without numba's runtime nothing can be allocated, and no slice costs an atomic count.
    _OPTIONS |= {"_nrt": False, "no_cfunc_wrapper": True}
    _INNER = _OPTIONS | {"no_cpython_wrapper": True}


def formula(function: Function) -> Function:
    """A small function that kernels inline. From Python it stays plain, and so takes arrays."""
    return cast(Function, register_jitable(**_INNER)(function))


def step(function: Function) -> Function:
    """A loop that only compiled code calls."""
    return cast(Function, numba.njit(**_INNER)(function))


def summing_step(function: Function) -> Function:
    """A `step` whose sums may be taken in any order, which lets them vectorize."""
    options = _INNER | {"fastmath": {"contract", "nsz", "reassoc"}}
    return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """A loop that Python calls. It releases the GIL, and is cached on disk with all it calls."""
    # Inlined in its wrappers, the whole loop would be optimized three times over.
    options = _OPTIONS | {"forceinline": False, "nogil": True}
    compiled = numba.njit(**options)(function)
    if folder := cache_folder():
        with _caching_in(folder), suppress(RuntimeError):  # numba finds no source file
            if _PRIVATE_CACHE:
                compiled._cache = _forgiving(_PRIVATE_CACHE)(function)
            else:
                compiled = numba.njit(cache=True, **options)(function)
    _COMPILING.kernels.add(compiled)
    return cast(Function, compiled)


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = usual


@cache
def _forgiving(disk: Any) -> Any:
    class Forgiving(disk):  # type: ignore[misc]
        """Whatever goes wrong with the disk costs only a compilation."""

        def load_overload(self, signature: Any, context: Any) -> Any:
            # This skips setting up the compiler, a third of a short run's time. That also links
            # numba's runtime, so only kernels built without one can do so.
            try:
                return self._load_overload(signature, context)
            except Exception as error:  # unpickling a damaged file can raise anything
                log.debug(f"Replacing a damaged kernel cache: {error!r}")
                with suppress(OSError):
                    self.flush()
                return None

        def save_overload(self, signature: Any, compiled: Any) -> None:
            try:
                super().save_overload(signature, compiled)
            except OSError as error:
                log.debug(f"Could not cache a kernel: {error}")

    return Forgiving


class _Compiling(event.Listener):  # type: ignore[misc]
    """Tells of the wait, and shortens it: the garbage collector would take a sixth of it."""

    def __init__(self) -> None:
        self.kernels: set[Any] = set()
        self._was_collecting = False

    def on_start(self, happening: Any) -> None:
        if happening.data["dispatcher"] in self.kernels:
            _announce_compiling()
            self._was_collecting = gc.isenabled()
            gc.disable()

    def on_end(self, happening: Any) -> None:
        if happening.data["dispatcher"] in self.kernels and self._was_collecting:
            gc.enable()


_COMPILING = _Compiling()
event.register("numba:compile", _COMPILING)


@cache
def _announce_compiling() -> None:
    if cache_folder():
        log.info("Compiling the kernels for this processor. That takes some seconds, once.")
    else:
        log.warning(
            "compiling the kernels, with no private folder to keep them in. "
            "Set NUMBA_CACHE_DIR to one, and later runs start faster."
        )


@cache
def cache_folder() -> Path | None:
    """The first folder that we can write and no one else can, or None."""
    for root in _candidate_roots():
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = root.lstat()
            if status.st_uid == os.geteuid() and not status.st_mode & 0o022:
                folder = root / _build_key()
                folder.mkdir(mode=0o700, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


def _candidate_roots() -> Iterator[Path]:
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        if os.environ.get(name):
            yield Path(os.environ[name]) / "cwmetric"
    with suppress(RuntimeError):  # no home folder
        if Path.home().is_dir():
            yield Path.home() / ".cache" / "cwmetric"
    with suppress(OSError):  # no temporary folder
        yield Path(tempfile.gettempdir()) / f"cwmetric-{os.geteuid()}"


def _build_key() -> str:
    """Names the source and the processor.

    Numba alone notices only edits to a kernel's own file, and unlike nodes that share a home
    folder would race for the same file names.
    """
    sha = hashlib.sha256(f"{numba.__version__} {llvm.get_host_cpu_name()}".encode())
    with suppress(RuntimeError):
        sha.update(llvm.get_host_cpu_features().flatten().encode())
    for path in sorted(PACKAGE.rglob("*.py")):
        source = path.read_bytes()
        if b"cwmetric_cli.kernels.jit" in source or path.stem in _ALSO_COMPILED:  # as this file has
            sha.update(source)
    return sha.hexdigest()[:16]
