"""Machine instructions that numba has no spelling for."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_I32, _I64, _I128 = ir.IntType(32), ir.IntType(64), ir.IntType(128)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


def _load_word(_: Any, buffer: Any, position: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        if context.enable_boundscheck:
            size = context.make_array(signature.args[0])(context, builder, arguments[0]).nitems
            for index in (arguments[1], builder.add(arguments[1], _I64(7))):
                cgutils.do_boundscheck(context, builder, index, size)
        return builder.load(builder.bitcast(address, _I64.as_pointer()), align=1)

    return types.int64(buffer, types.int64), generate


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, keep_close, as_data = _I32(0), _I32(3), _I32(1)
        pointer = builder.bitcast(address, cgutils.voidptr_t)
        builder.call(function, [pointer, for_reading, keep_close, as_data])
        return context.get_dummy_value()

    return types.none(array, types.int64), generate


def _multiply_wide(_: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.mul(*(builder.zext(factor, _I128) for factor in arguments))
        halves = [builder.trunc(x, _I64) for x in (builder.lshr(product, _I128(64)), product)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(types.uint64, 2)(types.uint64, types.uint64), generate


def _leading_zeros(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], cgutils.false_bit)

    return types.int64(types.uint64), generate


def _trailing_zeros(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return types.int64(types.int64), generate


def _swap_bytes(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bswap(arguments[0])

    return types.int64(types.int64), generate


def _byte_at(_: Any, buffer: Any, position: Any, end: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        byte = cgutils.alloca_once_value(builder, _I64(-1))
        with cgutils.if_likely(builder, builder.icmp_signed("<", arguments[1], arguments[2])):
            if context.enable_boundscheck:
                size = context.make_array(signature.args[0])(context, builder, arguments[0]).nitems
                cgutils.do_boundscheck(context, builder, arguments[1], size)
            address = _address(context, builder, signature, arguments)
            builder.store(builder.zext(builder.load(address), _I64), byte)
        return builder.load(byte)

    return types.int64(buffer, types.int64, types.int64), generate


byte_at = intrinsic(_byte_at)  # buffer[position], or -1 from `end` on
load_word = intrinsic(_load_word)  # eight bytes from any position, the first one lowest
swap_bytes = intrinsic(_swap_bytes)
prefetch = intrinsic(_prefetch)
multiply_wide = intrinsic(_multiply_wide)  # the high and the low half of the product
leading_zeros = intrinsic(_leading_zeros)
trailing_zeros = intrinsic(_trailing_zeros)
