"""Eight-lane numbers for compiled code, so that a formula written once runs on eight clusters.

- A ``Pack`` is eight doubles, with the usual operators. Scalars mix in freely.
- A ``Dual`` is a pack that carries exact derivatives along two directions.
- A ``Mask`` is the result of a comparison; ``where`` takes the place of ``if``.
- ``Rows`` is an indexable run of packs or duals: a ``column`` of an array, or ``scratch``.

Lanes never affect each other. Arrays read this way are C-contiguous, with their last axis
``padded``. Nothing here checks bounds, and nothing but ``padded`` can be called from Python.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from noma_gym.compiled import llvm_code
from noma_gym.compiled.llvm_code import FLAGS, FLOATS, LANES, Number, Vector

Pack: TypeAlias = Any
Dual: TypeAlias = Any
Mask: TypeAlias = Any
Rows: TypeAlias = Any

MAX_ROWS = 64  # the length of scratch, and so the largest cluster
_TRIPLE = ir.ArrayType(FLOATS, 3)


def padded(count: int) -> int:
    """Round up to whole packs."""
    return -(-count // LANES) * LANES


class _Type(types.Type):
    pass


class _Lanes(_Type):
    pass


class _Rows(_Type):
    pass


_PACK, _DUAL, _MASK = _Lanes("Pack"), _Lanes("Dual"), _Lanes("Mask")
_COLUMN, _SCRATCH = _Rows("Column"), _Rows("Scratch")
_LAYOUTS = {
    _PACK: FLOATS,
    _DUAL: _TRIPLE,
    _MASK: FLAGS,
    _COLUMN: ir.LiteralStructType([ir.DoubleType().as_pointer(), ir.IntType(64)]),
    _SCRATCH: _TRIPLE.as_pointer(),
}


@register_model(_Lanes)
@register_model(_Rows)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Type) -> None:
        super().__init__(manager, kind, _LAYOUTS[kind])


def _unwrap(context: Any, builder: Any, kind: Any, raw: Any) -> Any:
    if kind == _MASK:
        return raw
    if kind == _DUAL:
        value, *slopes = (Vector(builder, builder.extract_value(raw, i)) for i in range(3))
        return Number(value, slopes)
    if kind != _PACK:
        raw = llvm_code.splat(builder, context.cast(builder, raw, kind, types.float64))
    return Number(Vector(builder, raw))


def _wrap(builder: Any, kind: Any, result: Any) -> Any:
    if kind == _DUAL:
        return cgutils.pack_array(builder, [v.raw for v in (result.value, *result.all_slopes())])
    return result.value.raw if kind == _PACK else result


def _widest(kinds: Any) -> Any:
    return _DUAL if _DUAL in kinds else _PACK


def _lowering(rule: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, raws: Any) -> Any:
        pairs = zip(signature.args, raws, strict=True)
        operands = [_unwrap(context, builder, kind, raw) for kind, raw in pairs]
        return _wrap(builder, signature.return_type, rule(*operands))

    return lower


def _operator(symbol: Any, rule: Callable[..., Any], returns: Any = None) -> None:
    def typer(a: Any, b: Any) -> Any:
        if isinstance(a, _Lanes) or isinstance(b, _Lanes):
            return returns or _widest((a, b))
        return None

    type_callable(symbol)(lambda _context: typer)
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(symbol, *kinds)(_lowering(rule))


def _function(arity: int, rule: Callable[..., Any], returns: Any = None) -> Any:
    def typed(*kinds: Any) -> Any:
        return (returns or _widest(kinds))(*kinds), _lowering(rule)

    by_arity: tuple[Any, ...] = (
        lambda _, a: typed(a),
        lambda _, a, b: typed(a, b),
        lambda _, a, b, c: typed(a, b, c),
    )
    return intrinsic(by_arity[arity - 1])


def _comparison(relation: str) -> Callable[[Number, Number], Any]:
    return lambda a, b: a.value.compare(relation, b.value)


for _name in ("add", "sub", "mul", "truediv"):
    _operator(getattr(operator, _name), getattr(operator, _name))
    _operator(getattr(operator, "i" + _name), getattr(operator, _name))
for _name, _relation in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "==")):
    _operator(getattr(operator, _name), _comparison(_relation), _MASK)


def _logic(symbol: Any, instruction: str) -> None:
    type_callable(symbol)(lambda _: lambda a, b: _MASK if a == b == _MASK else None)
    lower_builtin(symbol, _Lanes, _Lanes)(
        lambda _context, builder, _signature, raws: getattr(builder, instruction)(*raws)
    )


_logic(operator.and_, "and_")
_logic(operator.or_, "or_")


def _exp(x: Number) -> Number:
    result = llvm_code.exp(x.value)
    return x.chain(result, result)


def _expm1(x: Number) -> Number:
    result = llvm_code.expm1(x.value)
    return x.chain(result, result + 1.0)


def _log(x: Number) -> Number:
    return x.chain(llvm_code.log(x.value), x.value.constant(1.0) / x.value)


def _log1p(x: Number) -> Number:
    return x.chain(llvm_code.log1p(x.value), x.value.constant(1.0) / (x.value + 1.0))


exp, expm1, log, log1p = (_function(1, rule) for rule in (_exp, _expm1, _log, _log1p))
where = _function(3, llvm_code.where)
minimum = _function(2, lambda a, b: llvm_code.where(a.value.compare("<", b.value), a, b))
maximum = _function(2, lambda a, b: llvm_code.where(a.value.compare(">", b.value), a, b))
sqrt = _function(1, lambda x: Number(x.value.emit("sqrt", x.value)), _PACK)
absolute = _function(1, lambda x: Number(x.value.emit("fabs", x.value)), _PACK)
as_float32 = _function(1, lambda x: Number(llvm_code.as_float32(x.value)), _PACK)
half_sine = _function(1, lambda x: Number(llvm_code.half_sine(x.value)), _PACK)
pack = _function(1, lambda x: x, _PACK)  # spreads a scalar, or drops a dual's derivatives
constant = _function(1, lambda x: Number(x.value), _DUAL)
dual = _function(3, lambda x, a, b: Number(x.value, [a.value, b.value]), _DUAL)
first_slope = _function(1, lambda x: Number(x.slopes[0]), _PACK)
second_slope = _function(1, lambda x: Number(x.slopes[1]), _PACK)


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    def lower(_context: Any, builder: Any, _signature: Any, raws: Any) -> Any:
        return cgutils.is_not_null(builder, builder.bitcast(raws[0], ir.IntType(LANES)))

    return types.boolean(mask), lower


@intrinsic
def lane(_: Any, x: Any, index: Any) -> Any:
    return types.float64(_PACK, types.intp), lambda _c, b, _s, raws: b.extract_element(*raws)


def _over_the_lanes(join: Callable[[Any, Any, Any], Any]) -> Any:
    def lower(_context: Any, builder: Any, _signature: Any, raws: Any) -> Any:
        terms = [builder.extract_element(raws[0], ir.IntType(32)(i)) for i in range(LANES)]
        while len(terms) > 1:
            half = len(terms) // 2
            terms = [join(builder, terms[i], terms[i + half]) for i in range(half)]
        return terms[0]

    return intrinsic(lambda _, x: (types.float64(_PACK), lower))


lane_sum = _over_the_lanes(lambda builder, a, b: builder.fadd(a, b))
lane_max = _over_the_lanes(
    lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a)
)


@intrinsic
def uniform_pair(_: Any, key: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, raws: Any) -> Any:
        pair = [half.raw for half in llvm_code.uniform_pair(builder, *raws)]
        return context.make_tuple(builder, signature.return_type, pair)

    return types.UniTuple(_PACK, 2)(types.uint64, types.intp), lower


def _check_layout(array: Any) -> None:
    if array.dtype != types.float64 or array.layout != "C":
        raise TypeError(f"packs need a C-contiguous float64 array, not {array}")


@intrinsic
def column(_: Any, table: Any, start: Any) -> Any:
    """The rows of a 2-D array, eight wide from column ``start``."""
    _check_layout(table)

    def lower(context: Any, builder: Any, _signature: Any, raws: Any) -> Any:
        array = context.make_array(table)(context, builder, raws[0])
        parts = [builder.gep(array.data, [raws[1]]), builder.extract_value(array.shape, 1)]
        return cgutils.make_anonymous_struct(builder, parts)

    return _COLUMN(table, types.intp), lower


@intrinsic
def scratch(_: Any) -> Any:
    """``MAX_ROWS`` uninitialised duals that last until the calling function returns."""

    def lower(_context: Any, builder: Any, _signature: Any, _raws: Any) -> Any:
        with builder.goto_entry_block():
            return builder.alloca(_TRIPLE, size=MAX_ROWS)

    return _SCRATCH(), lower


def _address(context: Any, builder: Any, kind: Any, source: Any, index: Any) -> Any:
    if kind == _SCRATCH:
        return builder.gep(source, [index])
    if kind == _COLUMN:
        data = builder.extract_value(source, 0)
        index = builder.mul(index, builder.extract_value(source, 1))
    else:
        data = context.make_array(kind)(context, builder, source).data
    return builder.bitcast(builder.gep(data, [index]), FLOATS.as_pointer())


def _read(context: Any, builder: Any, signature: Any, raws: Any) -> Any:
    return builder.load(_address(context, builder, signature.args[0], *raws), align=8)


def _write(context: Any, builder: Any, signature: Any, raws: Any) -> Any:
    kind = signature.args[0]
    number = _unwrap(context, builder, signature.args[2], raws[2])
    raw = _wrap(builder, _DUAL if kind == _SCRATCH else _PACK, number)
    builder.store(raw, _address(context, builder, kind, *raws[:2]), align=8)
    return context.get_dummy_value()


@intrinsic
def load(_: Any, row: Any, start: Any) -> Any:
    """Eight values of a 1-D array."""
    _check_layout(row)
    return _PACK(row, types.intp), _read


@intrinsic
def store(_: Any, row: Any, start: Any, x: Any) -> Any:
    _check_layout(row)
    return types.void(row, types.intp, x), _write


type_callable(operator.getitem)(
    lambda _: lambda rows, index: {_COLUMN: _PACK, _SCRATCH: _DUAL}.get(rows)
)
type_callable(operator.setitem)(
    lambda _: lambda rows, index, x: types.void if isinstance(rows, _Rows) else None
)
lower_builtin(operator.getitem, _Rows, types.Integer)(_read)
lower_builtin(operator.setitem, _Rows, types.Integer, types.Any)(_write)
