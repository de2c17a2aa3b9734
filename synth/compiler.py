"""Compiling a few small loops to machine code, in which each operation works on several frequencies at once.

A fit solves tiny systems at tens of frequencies, many thousands of times, and numpy spends nearly all of that on
getting to the numbers. A kernel is a Python function of arrays that is run once on stand-ins. They write down what is
done to them as LLVM's assembly language, which llvmlite compiles in some hundredths of a second, so nothing is cached.

In a kernel, `span`, `blocks` and `when` take the place of `range` and `if`. A name that is bound inside one of them
does not outlast it: what must is stored in an array. Indices are not checked. No operation is fused or reordered, so
the results do not depend on the processor. Where `may_compile` says no, the caller does the same work in numpy.
"""

from __future__ import annotations

import ctypes
import struct
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, partial, wraps
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LANES = 8  # frequencies in a block
_INDEX, _REAL, _REALS = "i64", "double", f"<{_LANES} x double>"
_BLOCK = np.dtype((np.void, 16 * _LANES))  # the real parts, then the imaginary parts
_CACHE_LINE = 64
# Where numpy's C interface keeps the address of an array's data, of its shape and of its strides.
_DATA, _SHAPE, _STRIDES = (object.__basicsize__ + offset for offset in (0, 16, 24))
_is_wanted = ContextVar("is_wanted", default=True)


@dataclass
class _Code:
    """The lines of a function that is being written."""

    lines: list[str]

    def compute(self, kind: str, instruction: str) -> Value:
        self.lines.append(f"%v{len(self.lines)} = {instruction}")
        return Value(self, kind, f"%v{len(self.lines) - 1}")

    def load(self, kind: str, address: Value) -> Value:
        return self.compute(kind, f"load {kind}, {address.pointer()}, align 8")

    def store(self, value: Value, address: Value) -> None:
        self.lines.append(f"store {value}, {address.pointer()}, align 8")

    def shuffle(self, first: Value, second: Value, picks: Sequence[int]) -> Value:
        indices = ", ".join(f"i32 {pick}" for pick in picks)
        return self.compute(
            f"<{len(picks)} x double>", f"shufflevector {first}, {second}, <{len(picks)} x i32> <{indices}>"
        )


@dataclass(frozen=True, eq=False)
class Value:
    """An index, a real number, or one real number or truth for each frequency of a block."""

    code: _Code
    kind: str
    name: str

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    def __bool__(self) -> bool:
        raise TypeError("a kernel's values are not known while it is written down: use `when` for `if`")

    def __add__(self, other: Value | float) -> Value:
        return self._apply("add", other)

    def __sub__(self, other: Value | float) -> Value:
        return self._apply("sub", other)

    def __mul__(self, other: Value | float) -> Value:
        return self._apply("mul", other)

    def __truediv__(self, other: Value) -> Value:
        return self._apply("div", other)

    def __mod__(self, other: Value) -> Value:
        return self._apply("srem", other)

    def __abs__(self) -> Value:
        return self.code.compute(self.kind, f"call {self.kind} @llvm.fabs.v{_LANES}f64({self})")

    def __gt__(self, other: Value | float) -> Value:
        return self._compare("sgt" if self.kind == _INDEX else "ogt", other)

    def equals(self, other: Value | float) -> Value:
        return self._compare("eq" if self.kind == _INDEX else "oeq", other)

    def differs(self, other: Value | float) -> Value:
        return self._compare("ne" if self.kind == _INDEX else "une", other)

    def choose(self, yes: Value, no: Value) -> Value:
        return self.code.compute(yes.kind, f"select {self}, {yes}, {no}")

    def like(self, other: Value | float) -> Value:
        """Return a constant or a single number as a value of this kind."""
        if not isinstance(other, Value):
            text = str(other) if self.kind == _INDEX else "0x" + struct.pack(">d", other).hex()
            return Value(self.code, self.kind, f"splat (double {text})" if self.kind == _REALS else text)
        if other.kind == self.kind:
            return other
        first = self.code.compute(_REALS, f"insertelement {_REALS} poison, {other}, i32 0")
        return self.code.shuffle(first, first, [0] * _LANES)

    def pointer(self) -> Value:
        return self.code.compute("ptr", f"inttoptr {self} to ptr")

    def _apply(self, operation: str, other: Value | float) -> Value:
        prefix = "" if self.kind == _INDEX else "f"
        return self.code.compute(self.kind, f"{prefix}{operation} {self}, {self.like(other).name}")

    def _compare(self, relation: str, other: Value | float) -> Value:
        kind, prefix = f"<{_LANES} x i1>" if self.kind == _REALS else "i1", "i" if self.kind == _INDEX else "f"
        return self.code.compute(kind, f"{prefix}cmp {relation} {self}, {self.like(other).name}")


@dataclass(frozen=True, eq=False)
class Complex:
    """One complex number for each frequency of a block."""

    real: Value
    imag: Value

    def __add__(self, other: Complex) -> Complex:
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Complex) -> Complex:
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Complex | Value | float) -> Complex:
        if not isinstance(other, Complex):
            return Complex(self.real * other, self.imag * other)
        return Complex(self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real)

    def size(self) -> Value:
        """Return |Re| + |Im|, which needs no root and cannot underflow."""
        return abs(self.real) + abs(self.imag)

    def invert(self) -> Complex:
        size = self.size()
        real, imag = self.real / size, self.imag / size
        length = real * self.real + imag * self.imag
        return Complex(real / length, imag * -1 / length)

    def unless(self, condition: Value, other: Complex) -> Complex:
        return Complex(condition.choose(other.real, self.real), condition.choose(other.imag, self.imag))


@dataclass(frozen=True, eq=False)
class Block:
    """Some frequencies in a row. As an index it comes last, and that axis must be contiguous.

    With too few frequencies to fill it, the numbers pass through a buffer, in which they are repeated.
    """

    start: Value
    count: Value  # of all the frequencies

    def load(self, address: Value, parts: int) -> Value:
        """Each frequency has so many doubles."""
        code, is_short, buffer = self._prepare()
        with when(is_short):
            for k in span(self.count.like(parts * _LANES)):
                code.store(code.load(_REAL, address + k % (self.count * parts) * 8), buffer + k * 8)
        return code.load(f"<{parts * _LANES} x double>", is_short.choose(buffer, address))

    def store(self, value: Value, address: Value, parts: int) -> None:
        code, is_short, buffer = self._prepare()
        code.store(value, is_short.choose(buffer, address))
        with when(is_short):
            for k in span(self.count * parts):
                code.store(code.load(_REAL, buffer + k * 8), address + k * 8)

    def _prepare(self) -> tuple[_Code, Value, Value]:
        return self.start.code, self.count.like(_LANES) > self.count, Value(self.start.code, _INDEX, "%buffer")


class Array:
    """An argument of a kernel: of reals, complex numbers or indices, or from `scratch`."""

    def __init__(self, header: Value, dtype: np.dtype[Any], dimensions: int) -> None:
        self.code, self.dtype = header.code, dtype
        self.data, shape, strides = (self.code.load(_INDEX, header + offset) for offset in (_DATA, _SHAPE, _STRIDES))
        self.shape = [self.code.load(_INDEX, shape + 8 * axis) for axis in range(dimensions)]
        self.strides = [self.code.load(_INDEX, strides + 8 * axis) for axis in range(dimensions)]
        if dtype == _BLOCK:
            self.data = (self.data + (_CACHE_LINE - 1))._apply("and", -_CACHE_LINE)

    def __getitem__(self, index: Any) -> Any:
        code, (address, block) = self.code, self._locate(index)
        if self.dtype == _BLOCK:
            return Complex(code.load(_REALS, address), code.load(_REALS, address + 8 * _LANES))
        if block is None:
            return code.load({"float64": _REAL, "int64": _INDEX}[self.dtype.name], address)
        if self.dtype == float:
            return block.load(address, 1)
        assert self.dtype == complex
        found = block.load(address, 2)
        return Complex(*(code.shuffle(found, found, range(part, 2 * _LANES, 2)) for part in (0, 1)))

    def __setitem__(self, index: Any, value: Complex | Value | float) -> None:
        code, (address, block) = self.code, self._locate(index)
        if block is None:
            assert self.dtype == _BLOCK
            zero = Value(code, _REALS, "zeroinitializer")
            value = value if isinstance(value, Complex) else Complex(zero.like(value), zero)
            code.store(value.real, address)
            code.store(value.imag, address + 8 * _LANES)
        elif isinstance(value, Complex):
            assert self.dtype == complex
            picks = [lane + part * _LANES for lane in range(_LANES) for part in (0, 1)]
            block.store(code.shuffle(value.real, value.imag, picks), address, 2)
        else:
            assert self.dtype == float and isinstance(value, Value)
            block.store(value, address, 1)

    def _locate(self, index: Any) -> tuple[Value, Block | None]:
        *leading, last = index if isinstance(index, tuple) else (index,)
        block = last if isinstance(last, Block) else None
        pairs = zip(self.strides, [*leading, block.start if block else last], strict=True)
        return sum((stride * own for stride, own in pairs), self.data), block


def span(stop: Value, start: Value | int = 0, step: int = 1) -> Iterator[Value]:
    """Loop from `start` to just before `stop`."""
    lines, n = stop.code.lines, len(stop.code.lines)
    lines += [f"br label %enter{n}", f"enter{n}:", f"br label %test{n}", f"test{n}:"]
    counter = stop.code.compute(_INDEX, f"phi i64 [{stop.like(start).name}, %enter{n}], [%next{n}, %again{n}]")
    lines += [f"br {stop > counter}, label %body{n}, label %done{n}", f"body{n}:"]
    yield counter
    lines += [f"br label %again{n}", f"again{n}:", f"%next{n} = add {counter}, {step}", f"br label %test{n}"]
    lines.append(f"done{n}:")


def blocks(points: Value) -> Iterator[Block]:
    """Loop over so many frequencies, a block at a time. The last block overlaps the one before it."""
    last = (points > _LANES).choose(points - _LANES, points.like(0))
    for start in span(points, step=_LANES):
        yield Block((start > last).choose(last, start), points)


@contextmanager
def when(condition: Value) -> Iterator[None]:
    """Run the body if the condition holds, at any frequency of the block."""
    code, n = condition.code, len(condition.code.lines)
    if condition.kind != "i1":
        condition = code.compute("i1", f"call i1 @llvm.vector.reduce.or.v{_LANES}i1({condition})")
    code.lines += [f"br {condition}, label %then{n}, label %after{n}", f"then{n}:"]
    yield
    code.lines += [f"br label %after{n}", f"after{n}:"]


def scratch(rows: int, columns: int) -> NDArray[np.void]:
    """Return room for a kernel to keep a table of `Complex` blocks. A spare row lets it start on a cache line."""
    return np.empty((rows + 1, columns), _BLOCK)


def kernel(function: Callable[..., None]) -> Callable[..., None]:
    """Turn a function of `Array`s into one of numpy's arrays, which is compiled when it is first called."""

    @cache
    def compile_for(*types: tuple[np.dtype[Any], int]) -> Any:
        code = _Code([f"%room = alloca <{2 * _LANES} x double>", "%buffer = ptrtoint ptr %room to i64"])
        headers = [Value(code, _INDEX, f"%array{k}") for k in range(len(types))]
        function(*(Array(header, *own) for header, own in zip(headers, types, strict=True)))
        return _assemble(
            [f"define void @run({', '.join(map(str, headers))}) {{", *code.lines, "ret void }"], len(types)
        )

    @wraps(function)
    def run(*arrays: NDArray[Any]) -> None:
        compile_for(*[(array.dtype, array.ndim) for array in arrays])(*arrays)

    return run


def may_compile() -> bool:
    """Tell whether kernels are wanted here, and can be run."""
    return _is_wanted.get() and _can_compile()


@contextmanager
def allow_kernels(*, is_wanted: bool = True) -> Iterator[None]:
    """Say whether kernels are wanted in the body."""
    token = _is_wanted.set(is_wanted)
    try:
        yield
    finally:
        _is_wanted.reset(token)


# For work in numpy alone. A check then owes nothing to the kernels, and is over before they would be compiled.
uncompiled = partial(allow_kernels, is_wanted=False)


@cache
def _can_compile() -> bool:
    try:
        import llvmlite.binding as llvm

        llvm.check_jit_execution()  # some systems let no process make machine code
    except (ImportError, OSError):
        return False
    return sys.implementation.name == "cpython" and _knows_layout()


def _knows_layout() -> bool:
    """Tell whether numpy keeps its arrays as `Array` reads them. If not, a kernel would write to the wrong memory."""
    probe = np.empty((3, 5))
    data, shape, strides = (ctypes.c_int64.from_address(id(probe) + own).value for own in (_DATA, _SHAPE, _STRIDES))
    return data == probe.ctypes.data and [ctypes.c_int64.from_address(own).value for own in (shape, strides)] == [3, 40]


def _assemble(lines: list[str], arguments: int) -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), opt=1, jit=True
    )
    module = llvm.parse_assembly("\n".join(lines))
    module.verify()
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    address = engine.get_function_address("run")
    engine.detach()  # so that the machine code lasts as long as the process, and any thread in it
    return ctypes.CFUNCTYPE(None, *[ctypes.py_object] * arguments)(address)
