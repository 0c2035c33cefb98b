"""Where compiled kernels are kept. A cache that is damaged, shared or read-only costs at most a compilation."""

import hashlib
import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from platformdirs import user_cache_path

from suffisa.schemas import fields
from suffisa.schemas.settings import by_age, states

_ENGINE = Path(__file__).parents[1]
_LOCK_SECONDS = 60


def root() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("suffisa"))


def kernel_sources(module: Path) -> set[Path]:
    """Every file that a module's kernels can reach: the engine's that it imports, and the limits on its arrays."""
    reached, pending = {Path(str(limits.__file__)) for limits in (fields, by_age, states)}, [module]
    while pending:
        if (path := pending.pop()) not in reached:
            reached.add(path)
            pending += _imports(path)
    return reached


@cache
def _imports(path: Path) -> list[Path]:
    lines = re.findall(r"^from suffisa\.engine([\w.]*) import (\([^)]*|.*)", path.read_text("utf-8"), re.MULTILINE)
    modules = [f"{package}.{name}" for package, names in lines for name in ("", *re.findall(r"\w+", names))]
    files = (_ENGINE / f"{module.strip('.').replace('.', '/')}.py" for module in modules)
    return [file for file in files if file.is_file()]


@cache
def source_hash(module: Path) -> str:
    """Numba's cache misses an edit to a callee in another file, so its folder is named by all of them.

    Nor does it see whether bounds are checked.
    """
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for source in sorted(path.read_bytes() for path in kernel_sources(module)):
        digest.update(source)
    return digest.hexdigest()[:16]


class SourceHashLocator(caching.UserWideCacheLocator):  # type: ignore[misc]
    """Installs of the same source share their kernels, wherever they lie."""

    def get_cache_path(self) -> str:
        return str(root() / f"kernels-{source_hash(Path(self._py_file))}")

    def ensure_cache_path(self) -> None:
        """A folder that cannot be written may still be read."""
        with suppress(OSError):
            super().ensure_cache_path()


class _Files(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Each file of code holds its own key, with its kind of processor, so no index can lead to another's code."""

    def save(self, key: Any, data: Any) -> None:
        from filelock import FileLock  # Most runs save nothing, and need not load it.

        with suppress(OSError), FileLock(f"{self._index_path}.lock", timeout=_LOCK_SECONDS):
            super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # Damage can end in any error.
            own_key, data = super().load(key)
            return data if own_key == key else None
        return None

    def _load_index(self) -> Any:
        with suppress(Exception):
            return super()._load_index()
        return {}


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        usual = numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.SourceHashLocator"
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = usual
        self._cache_file = _Files(self._cache_path, self._impl.filename_base, self._impl.locator.get_source_stamp())

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba's own first loads its whole compiler. A kernel that allocates nothing runs without it."""
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
