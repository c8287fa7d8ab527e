"""LLVM code generation for eight-lane arithmetic, its elementary functions and derivatives.

These classes exist only while numba compiles: each operation on them emits instructions.
libm has no portable vector ``exp`` or ``log``, so they are written out, to about two ulps.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import cgutils

LANES = 8
FLOATS = ir.VectorType(ir.DoubleType(), LANES)
WORDS = ir.VectorType(ir.IntType(64), LANES)
FLAGS = ir.VectorType(ir.IntType(1), LANES)

_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low mantissa bits
_LN2_HIGH = 0.693145751953125  # few enough bits for an exact product with an exponent
_LN2_LOW = 1.4286068203094173e-06
_ONE_BITS = 1023 << 52
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
GOLDEN = 0x9E3779B97F4A7C15
MIX_STEPS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))  # SplitMix64


def words(value: int) -> ir.Constant:
    return ir.Constant(WORDS, [value] * LANES)


def splat(builder: ir.IRBuilder, scalar: ir.Value) -> ir.Value:
    vector = ir.Constant(ir.VectorType(scalar.type, LANES), None)
    first = builder.insert_element(vector, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(
        first, vector, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    )


@dataclass
class Vector:
    """Eight doubles."""

    builder: ir.IRBuilder
    raw: ir.Value

    def emit(self, instruction: str, *operands: Vector | float) -> Vector:
        raws = [
            x.raw if isinstance(x, Vector) else ir.Constant(FLOATS, [float(x)] * LANES)
            for x in operands
        ]
        if hasattr(self.builder, instruction):
            return Vector(
                self.builder, getattr(self.builder, instruction)(*raws, flags=["contract"])
            )
        function = cgutils.get_or_insert_function(
            self.builder.module,
            ir.FunctionType(FLOATS, [FLOATS] * len(raws)),
            f"llvm.{instruction}.v{LANES}f64",
        )
        return Vector(self.builder, self.builder.call(function, raws))

    def __add__(self, other: Vector | float) -> Vector:
        return self.emit("fadd", self, other)

    def __sub__(self, other: Vector | float) -> Vector:
        return self.emit("fsub", self, other)

    def __mul__(self, other: Vector | float) -> Vector:
        return self.emit("fmul", self, other)

    def __truediv__(self, other: Vector | float) -> Vector:
        return self.emit("fdiv", self, other)

    def constant(self, value: float) -> Vector:
        return Vector(self.builder, ir.Constant(FLOATS, [value] * LANES))

    def compare(self, relation: str, other: Vector) -> ir.Value:
        return self.builder.fcmp_ordered(relation, self.raw, other.raw)

    def unless(self, mask: ir.Value, other: Vector) -> Vector:
        return Vector(self.builder, self.builder.select(mask, other.raw, self.raw))

    def bits(self) -> ir.Value:
        return self.builder.bitcast(self.raw, WORDS)

    def polynomial(self, coefficients: Sequence[float]) -> Vector:
        """Evaluate by Estrin's scheme, whose short dependency chains suit a wide core."""
        terms, power = [self.constant(c) for c in coefficients], self
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            odd = terms[-1:] if len(terms) % 2 else []
            terms = [self.emit("fmuladd", high, power, low) for low, high in pairs] + odd
            power = power * power
        return terms[0]


def _from_bits(builder: ir.IRBuilder, bits: ir.Value) -> Vector:
    return Vector(builder, builder.bitcast(bits, FLOATS))


def _exp_parts(x: Vector) -> tuple[Vector, Vector]:
    """Return (2^k, e^r - 1) with x = k ln 2 + r. The caller keeps |x| below 700."""
    b = x.builder
    shifted = x.emit("fmuladd", x, 1 / math.log(2), _ROUNDER)
    k = shifted - _ROUNDER
    r = x.emit("fmuladd", k, -_LN2_LOW, x.emit("fmuladd", k, -_LN2_HIGH, x))
    scale = _from_bits(b, b.add(b.shl(shifted.bits(), words(52)), words(_ONE_BITS)))
    return scale, r * r.polynomial([1 / math.factorial(n) for n in range(1, 14)])


def exp(x: Vector) -> Vector:
    scale, rest = _exp_parts(x)
    return x.emit("fmuladd", scale, rest, scale)


def expm1(x: Vector) -> Vector:
    scale, rest = _exp_parts(x)
    return x.emit("fmuladd", scale, rest, scale - 1.0)


def log(x: Vector, x_minus_one: Vector | None = None) -> Vector:
    """The logarithm of a positive normal number; finite (about -709) at zero."""
    b = x.builder
    biased = b.lshr(b.add(x.bits(), words(_ONE_BITS - _SQRT_HALF_BITS)), words(52))
    k = _from_bits(b, b.or_(biased, x.constant(2.0**52).bits())) - (2.0**52 + 1023)
    f = _from_bits(b, b.add(b.sub(x.bits(), b.shl(biased, words(52))), words(_ONE_BITS))) - 1.0
    if x_minus_one is not None:
        f = f.unless(k.compare("==", x.constant(0.0)), x_minus_one)
    s = f / (f + 2.0)
    series = s * (s * s).polynomial([2 / (2 * n + 1) for n in range(10)])
    return x.emit("fmuladd", k, math.log(2), series)


def log1p(x: Vector) -> Vector:
    return log(x + 1.0, x)


def as_float32(x: Vector) -> Vector:
    """Rounded to single precision."""
    singles = x.builder.fptrunc(x.raw, ir.VectorType(ir.FloatType(), LANES))
    return Vector(x.builder, x.builder.fpext(singles, FLOATS))


def half_sine(turns: Vector) -> Vector:
    """sin(pi t) for the t in [-1/2, 1/2] that is a whole number from ``turns``, to 1e-11."""
    half = (turns - ((turns + _ROUNDER) - _ROUNDER)) * math.pi
    series = [(-1) ** n / math.factorial(2 * n + 1) for n in range(8)]
    return half * (half * half).polynomial(series)


def uniform_pair(builder: ir.IRBuilder, key: ir.Value, index: ir.Value) -> list[Vector]:
    """The halves of words ``index`` on of the SplitMix64 stream ``key``, scaled into (0, 1)."""
    counter = builder.add(splat(builder, index), ir.Constant(WORDS, list(range(1, LANES + 1))))
    z = builder.add(splat(builder, key), builder.mul(counter, words(GOLDEN)))
    for shift, factor in MIX_STEPS:
        z = builder.mul(builder.xor(z, builder.lshr(z, words(shift))), words(factor))
    mantissa = words((2**32 - 1) << 20)
    halves = (builder.lshr(z, words(12)), builder.shl(z, words(20)))
    bits = (builder.or_(builder.and_(half, mantissa), words(_ONE_BITS)) for half in halves)
    return [_from_bits(builder, one_to_two) - (1 - 2.0**-33) for one_to_two in bits]


@dataclass
class Number:
    """A vector with its derivatives along two directions; a constant has none."""

    value: Vector
    slopes: Sequence[Vector] = ()

    def chain(self, value: Vector, derivative: Vector) -> Number:
        return Number(value, [slope * derivative for slope in self.slopes])

    def all_slopes(self) -> Sequence[Vector]:
        return self.slopes or [self.value.constant(0.0)] * 2

    def __neg__(self) -> Number:
        return self.chain(self.value * -1.0, self.value.constant(-1.0))

    def __add__(self, other: Number) -> Number:
        both = [a + b for a, b in zip(self.slopes, other.slopes, strict=False)]
        return Number(self.value + other.value, both or self.slopes or other.slopes)

    def __sub__(self, other: Number) -> Number:
        return self + -other

    def __mul__(self, other: Number) -> Number:
        product = self.value * other.value
        if self.slopes and other.slopes:
            pairs = zip(self.slopes, other.slopes, strict=True)
            fused = [a.emit("fmuladd", a, other.value, b * self.value) for a, b in pairs]
            return Number(product, fused)
        if self.slopes:
            return self.chain(product, other.value)
        return other.chain(product, self.value)

    def __truediv__(self, other: Number) -> Number:
        if not self.slopes and not other.slopes:
            return Number(self.value / other.value)
        inverse = other.value.constant(1.0) / other.value  # one division serves all three
        quotient = self.value * inverse
        return (self - other.chain(quotient, quotient)).chain(quotient, inverse)


def where(mask: Any, yes: Number, no: Number) -> Number:
    value = no.value.unless(mask, yes.value)
    if not yes.slopes and not no.slopes:
        return Number(value)
    pairs = zip(yes.all_slopes(), no.all_slopes(), strict=True)
    return Number(value, [b.unless(mask, a) for a, b in pairs])
