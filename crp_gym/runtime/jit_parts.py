"""Quicker compiling: a kernel that another calls is compiled as a part of it, not on its own.

Numba gives every function an entry from Python, optimises it and makes machine code; and then does
it all again in each caller. A part is only translated, so that work is done once, in the kernel
that Python calls. This leans on Numba's internals, so other versions than the tested one compile
in Numba's own way.
"""

import gc
import inspect
from functools import cache, cached_property
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

SUPPORTED = numba.version_info.short == (0, 68)


class _Unoptimised(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout


class _PartCode(_Unoptimised):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _CompactCode(_Unoptimised):
    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = options.loop_unrolling = options.loop_interleaving = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _Compiler(Compiler):
    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        nested = any(map(inspect.iscode, self.state.func_id.code.co_consts))
        if not (self.state.flags.nrt or nested):  # what these passes are for
            needless = InlineClosureLikes, NopythonRewrites
            pipeline.passes = [each for each in pipeline.passes if each[0] not in needless]
            pipeline.finalize()
        return [pipeline]


class _PartCompiler(_Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.flags.no_compile = True
        self.state.library = _PartCode(self.state.targetctx.codegen(), "part")


class _CompactCompiler(_Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _CompactCode(self.state.targetctx.codegen(), "compact")
        self.state.library.enable_object_caching()


class _Part(CPUDispatcher):
    def add_overload(self, cres: Any) -> None:
        cres = cres._replace(entry_point=object())  # only a key: Python never calls a part
        self.targetctx.insert_user_function(cres.entry_point, cres.fndesc, [cres.library])
        self.overloads[tuple(cres.signature.args)] = cres


@cache
def _load_numba() -> None:
    """Numba imports `scipy.linalg` only to see that SciPy is there. We know: we depend on it."""
    from numba.np import linalg

    check, linalg.ensure_blas = linalg.ensure_blas, lambda: None
    try:
        from numba.np import arraymath
    finally:
        linalg.ensure_blas = check
    arraymath.ensure_blas = check


class Kernel(CPUDispatcher):
    """Itself to Python, and its part to other kernels."""

    @cached_property
    def _part(self) -> Any:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Part(self.py_func, {}, options, _PartCompiler)

    @property
    def _numba_type_(self) -> Any:
        return self._part._numba_type_

    def compile(self, sig: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()  # compiling makes many objects and little garbage
        try:
            _load_numba()
            return super().compile(sig)
        finally:
            if collecting:
                gc.enable()


class CompactKernel(Kernel):
    """A kernel whose loops are left as written: neither unrolled nor vectorised."""

    def __init__(self, py_func: Any, locals: Any, targetoptions: Any) -> None:
        super().__init__(py_func, locals, targetoptions, _CompactCompiler)
