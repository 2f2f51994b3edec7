"""Telling the compiler to leave a kernel's loop as it is written."""

from typing import Any

from llvmlite import ir
from numba import extending, types

intrinsic: Any = extending.intrinsic  # its declared type counts the argument that Numba passes


@intrinsic
def short_loop(_: Any) -> Any:
    """Do nothing, in a way that keeps the loop around it from being unrolled or vectorised.

    For a loop of a few turns, those cost more than they save, both to compile and to run.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        keep_loop(builder)

    return types.void(), build


def keep_loop(builder: Any) -> None:
    """Do what `short_loop` does, in a loop that is written with LLVM's `builder`."""
    builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
