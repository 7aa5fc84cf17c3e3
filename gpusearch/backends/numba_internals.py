"""Every use of Numba's private API, which any of its releases may change.

Importing this module checks that each private name is still there, and raises a `BackendError` that names those that
are not. The rest of the package uses only what Numba documents.
"""

import pkgutil
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numba

from gpusearch.errors import BackendError, warn

OLDEST = (0, 61)
NEWEST = (0, 68)
"""The releases of Numba that are known to work. `pyproject.toml` asks for the same range."""

PRIVATE_NAMES = (
    "numba.core.caching:NullCache.load_overload",
    "numba.core.caching:NullCache.save_overload",
    "numba.core.cgutils:alloca_once",
    "numba.core.cgutils:get_or_insert_function",
    "numba.core.cgutils:unpack_tuple",
    "numba.core.codegen:JITCPUCodegen.magic_tuple",
    "numba.core.codegen:JITCodeLibrary._finalize_final_module",
    "numba.core.codegen:JITCodeLibrary._optimize_final_module",
    "numba.core.compiler:CompileResult._rebuild",
    "numba.core.compiler:CompileResult._reduce",
    "numba.core.compiler:Compiler.compile_extra",
    "numba.core.compiler:Flags.no_compile",
    "numba.core.cpu:CPUContext.insert_user_function",
    "numba.core.cpu:CPUTargetOptions._nrt",
    "numba.core.dispatcher:Dispatcher.compile",
    "numba.core.dispatcher:Dispatcher.get_call_template",
    "numba.core.registry:cpu_target",
    "numba.core.runtime:rtsys.initialize",
    "numba.core.serialize:dumps",
    "numba.core.types:unliteral",
)
"""What this module imports, calls or overrides."""


def missing_names() -> list[str]:
    """Those of `PRIVATE_NAMES` that the installed Numba lacks."""
    missing = []
    for name in PRIVATE_NAMES:
        try:
            pkgutil.resolve_name(name)
        except (ImportError, AttributeError):
            missing.append(name.replace(":", "."))
    return missing


def require_usable_numba() -> None:
    """Raise `BackendError` if this Numba cannot compile the kernels, and warn if it is an untested release."""
    if numba.config.DISABLE_JIT:
        raise BackendError("the search kernels must be compiled, but NUMBA_DISABLE_JIT is set; unset it")
    remedy = f"pip install 'numba>={OLDEST[0]}.{OLDEST[1]},<{NEWEST[0]}.{NEWEST[1] + 1}'"
    if missing := missing_names():
        raise BackendError(f"Numba {numba.__version__} lacks {', '.join(missing)}; get a tested one: {remedy}")
    if not OLDEST <= numba.version_info.short <= NEWEST:
        warn(f"gpusearch is not tested with Numba {numba.__version__}; if a compile fails: {remedy}")


require_usable_numba()

from numba.core import cgutils as cgutils
from numba.core.caching import NullCache as NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.types import unliteral

NO_REFERENCE_COUNTS = {"_nrt": False}
"""The option of `njit` for a function that does not allocate."""


def processor() -> tuple[str, str, str]:
    """What Numba compiles for: LLVM's target triple, the processor's name, and its features, as in "+avx2,-sse4a"."""
    return cpu_target.target_context.codegen().magic_tuple()


def start_runtime(context: Any) -> None:
    """Ready what compiled code needs in order to run, without readying the compiler."""
    rtsys.initialize(context)


def serialised(compiled: Any) -> bytes:
    """A compiled function as a pickle, whose content `rebuilt` takes."""
    return dumps(compiled._reduce())


def rebuilt(context: Any, content: Any) -> Any:
    """The compiled function from the content of its pickle."""
    return CompileResult._rebuild(context, *content)


def replace_cache(dispatcher: Any, cache: Any, guard: Callable[[Any], AbstractContextManager[Any]]) -> None:
    """Give a function another cache, and let `guard(signature)` enclose each load or compile."""
    load_or_compile = dispatcher.compile

    def guarded(signature: Any) -> Any:
        with guard(signature):
            return load_or_compile(signature)

    dispatcher._cache = cache
    dispatcher.compile = guarded


def step(function: Any, **options: Any) -> Any:
    """Compile a function that only other compiled code calls.

    Numba would optimise each step and turn it into machine code, and then do both again within every caller. Here
    a step stays as LLVM's intermediate code until the function that Python calls takes it in, which halves a compile.
    """
    options |= NO_REFERENCE_COUNTS
    dispatcher = numba.njit(function, pipeline_class=_StepCompiler, no_cpython_wrapper=True, **options)
    template_for = dispatcher.get_call_template
    # Otherwise each constant argument would get a copy of its own. LLVM folds constants anyway.
    dispatcher.get_call_template = lambda arguments, named: template_for(tuple(map(unliteral, arguments)), named)
    return dispatcher


class _UnfinishedLibrary(JITCodeLibrary):
    """A function's intermediate code, which is neither optimised nor turned into machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _StepCompiler(Compiler):
    """Numba's compiler, stopped once it has the intermediate code."""

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _UnfinishedLibrary(state.targetctx.codegen(), function.__qualname__)
        # Callers find the step by its entry point, for which any built-in method of its own will do.
        compiled = super().compile_extra(function)._replace(entry_point=object().__sizeof__)
        state.targetctx.insert_user_function(compiled.entry_point, compiled.fndesc, [compiled.library])
        return compiled
