"""Spares numba the work that the steps of a kernel do not need, a third of a first start.

numba optimises each function, makes machine code of it, and does both again in every caller. A step
runs only within a kernel, so once is enough. These classes override private methods: where a later
numba renames one, the override is not called and compiling is only slower.
"""

from typing import Any

from numba.core import codegen, compiler, registry
from numba.core.types.misc import unliteral


class _StepLibrary(codegen.JITCodeLibrary):
    """Holds a step's code as it was written, for kernels to link."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class StepCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        context, flags = self.state.targetctx, self.state.flags
        flags.no_compile = True
        self.state.library = _StepLibrary(context.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        # With no machine code there is no entry point, by which callers would look the step up.
        result = result._replace(entry_point=result.fndesc)
        context.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


class StepDispatcher(registry.CPUDispatcher):
    """Compiles a step once for all integers, and not again for each constant that it is given."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        plain = {name: unliteral(kind) for name, kind in keywords.items()}
        return super().get_call_template(tuple(map(unliteral, arguments)), plain)

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result  # for kernels, and not for Python
