"""The decorator for compiled functions, and where their machine code is kept."""

import functools
import hashlib
import os
import re
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typing.templates import infer, infer_global, make_overload_template

from sercom.kernels import prebuilt

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
# Reordering lets sums vectorise. Infinity and NaN keep their meaning, since failure is signalled by them.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_DECORATING = threading.Lock()
prebuilt.target_its_level()

_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first call, release the GIL, and cache on disk where a folder can be written.

    Only a call from Python generates machine code, once for the kernel and all that it calls. Numba would otherwise
    optimise and generate each callee again at every level of the call tree, which doubles a new user's first wait.
    """

    @functools.cache
    def compiled() -> Any:
        root = _cache_root()
        compile_ = numba.njit(nogil=True, cache=root is not None, **_OPTIONS)
        # Numba reads this setting as it decorates; putting it back leaves the user's own functions alone.
        with _DECORATING:
            theirs = numba.config.CACHE_DIR
            numba.config.CACHE_DIR = str(root / _fingerprint(function.__module__)) if root else theirs
            try:
                return compile_(function)
            finally:
                numba.config.CACHE_DIR = theirs

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        return compiled()(*arguments)

    _compile_as_callee(call, function)
    return cast(Function, call)


def portable(function: Function) -> Function:
    """A rule that kernels and Python share. It is compiled only into its callers."""
    _compile_as_callee(function, function)
    return function


def _compile_as_callee(called: Callable[..., Any], function: Callable[..., Any]) -> None:
    options = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": _CalleeCompiler}
    template = make_overload_template(called, lambda *arguments: function, options, strict=False, inline="never")
    template._impl_cache = _ByArguments()
    infer_global(called, types.Function(infer(template)))


class _ByArguments(dict[Any, Any]):
    """Numba's key ends with the caller's flags, and so it would compile a callee once for each kind of caller."""

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(key[:-1])

    def __setitem__(self, key: Any, value: Any) -> None:
        super().__setitem__(key[:-1], value)


class _CalleeLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into a caller, and so has no addresses. This is why Numba's version is pinned."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _CalleeCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, typing_context: Any, target_context: Any, library: Any, *others: Any) -> None:
        super().__init__(typing_context, target_context, _CalleeLibrary(target_context.codegen(), "callee"), *others)


@functools.cache
def _cache_root() -> Path | None:
    """`SERCOM_CACHE_DIR`, or else the user's cache folder; or within that, a copy of an image's own kernels."""
    try:
        user_cache = os.environ.get("XDG_CACHE_HOME") or Path("~/.cache")
        root = Path(os.environ.get("SERCOM_CACHE_DIR") or Path(user_cache) / "sercom").expanduser()
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
        return prebuilt.adopt(root)
    except (OSError, RuntimeError):
        return None


@functools.cache
def _fingerprint(module: str) -> str:
    """A hash of a module and all of ours that it imports: Numba alone misses an edit to a callee's file."""
    path = _PACKAGE.joinpath(*module.split(".")[1:])
    files = sorted(path.glob("*.py")) if path.is_dir() else [path.with_suffix(".py")]
    source = "".join(file.read_text(encoding="utf-8") for file in files)
    imported = re.findall(r"^from (sercom\.[\w.]+) import", "" if path.is_dir() else source, flags=re.MULTILINE)
    return hashlib.sha256("".join([source, *map(_fingerprint, imported)]).encode()).hexdigest()[:16]
