"""Compiling a function that only other compiled code calls.

Numba optimises every function and turns it into machine code, together with all that it calls. A function five calls
deep goes through that five times, and only the last result ever runs. Here an inner function stops at LLVM's
intermediate form, which is all that its callers take of it.

This relies on private parts of Numba. If a release breaks it, leave "pipeline_class" out of `INLINED`, and compiling
only becomes slower.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _ForLinking(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Left to the outermost caller."""

    def _finalize_specific(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # It keeps a copy, so the callers' code is not touched by what follows.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # LLVM makes no machine code for these.
        super()._finalize_specific()


class _InnerCompiler(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _ForLinking(self.state.targetctx.codegen(), "inner")


INLINED: dict[str, Any] = {
    "pipeline_class": _InnerCompiler,
    "forceinline": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
}
"""Numba's options for an inner function."""
