"""Compiling a step that only other compiled code calls.

Numba would optimise each step and turn it into machine code, and then do both again within every caller. Here
a step stays as LLVM's intermediate code until the function that Python calls takes it in, which halves a compile.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.types import unliteral


class _UnfinishedLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _StepCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _UnfinishedLibrary(state.targetctx.codegen(), function.__qualname__)
        # Callers find the step by its entry point, for which any built-in method of its own will do.
        compiled = super().compile_extra(function)._replace(entry_point=object().__sizeof__)
        state.targetctx.insert_user_function(compiled.entry_point, compiled.fndesc, [compiled.library])
        return compiled


def step(function: Any, **options: Any) -> Any:
    dispatcher = numba.njit(function, pipeline_class=_StepCompiler, no_cpython_wrapper=True, _nrt=False, **options)
    template_for = dispatcher.get_call_template
    # Otherwise each constant argument would get a copy of its own. LLVM folds constants anyway.
    dispatcher.get_call_template = lambda arguments, named: template_for(tuple(map(unliteral, arguments)), named)
    return dispatcher
