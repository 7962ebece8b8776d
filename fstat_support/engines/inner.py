"""The engines' inner loop, compiled: multiply a block by a filter, transform it, and tally its 2F.

Three steps are written as LLVM vector operations, which run on any CPU. From plain loops LLVM would
spend longer on reordering numbers than on arithmetic, and would count them one by one. These steps check
no bounds. They stay beside their callers for the sake of numba's cache.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .kernels import BIN_WIDTH, CHUNK, HISTOGRAM_BINS, LANES, Counts, Entry, Products
from .phasors import compiled

COMMON = 15 * BIN_WIDTH  # `_count` puts all from here on in one bin, and a closer look then sorts them
SWEEP_POINTS = 2**23  # about 20 ms
_I32, _I64, _FUSE = ir.IntType(32), ir.IntType(64), ("contract",)
_intrinsic: Any = intrinsic  # numba supplies the first argument, which mypy cannot know
_kernel = compiled(_nrt=False)  # these allocate nothing, and so need not spend time on counting references


class _Vectors:
    """Writes vector code for an intrinsic. Indices count the elements of a whole C-ordered array."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder, self.kinds, self.values = context, builder, signature.args, values

    def pointer(self, argument: int, beyond: int = 0) -> Any:
        """To LANES elements of an array argument, from the index in the next argument, and `beyond` it."""
        kind, index = self.kinds[argument], self.builder.add(self.values[argument + 1], _I64(beyond))
        assert kind.layout == "C"
        array = self.context.make_array(kind)(self.context, self.builder, self.values[argument])
        real = getattr(kind.dtype, "underlying_float", kind.dtype)
        vector = ir.VectorType(self.context.get_data_type(real), LANES * kind.dtype.bitwidth // real.bitwidth)
        return self.builder.bitcast(self.builder.gep(array.data, [index]), vector.as_pointer())

    def load(self, argument: int, beyond: int = 0) -> Any:
        return self.builder.load(self.pointer(argument, beyond), align=4)

    def put(self, vector: Any, argument: int, add: Any) -> None:
        total = self.builder.fadd(self.load(argument), vector, flags=_FUSE)
        self.builder.store(self.builder.select(add, total, vector), self.pointer(argument), align=4)

    def pick(self, lanes: Iterable[int], first: Any, second: Any = None) -> Any:
        order = list(lanes)
        return self.builder.shuffle_vector(first, second or first, ir.VectorType(_I32, len(order))(order))


@_intrinsic
def _product(_: Any, x: Any, i: Any, y: Any, j: Any, out: Any, k: Any, add: Any) -> Any:
    """Store or add x[i:] * y[j:] at out[k:], for LANES complex numbers."""

    def write(context: Any, b: Any, signature: Any, values: Any) -> None:
        v, parts = _Vectors(context, b, signature, values), range(2 * LANES)
        x, y = v.load(0), v.load(2)
        by_real = b.fmul(x, v.pick((n & ~1 for n in parts), y), flags=_FUSE)
        by_imag = b.fmul(v.pick((n ^ 1 for n in parts), x), v.pick((n | 1 for n in parts), y), flags=_FUSE)
        both = b.fsub(by_real, by_imag, flags=_FUSE), b.fadd(by_real, by_imag, flags=_FUSE)
        v.put(v.pick((n + n % 2 * len(parts) for n in parts), *both), 4, values[6])

    return types.void(x, types.int64, y, types.int64, out, types.int64, types.boolean), write


@_intrinsic
def _power(_: Any, x: Any, i: Any, out: Any, k: Any, add: Any) -> Any:
    """Store or add |x[i:]|^2 at out[k:], in single precision, for LANES complex numbers."""

    def write(context: Any, b: Any, signature: Any, values: Any) -> None:
        v = _Vectors(context, b, signature, values)
        x = v.load(0)
        squares = b.fmul(x, x)
        power = b.fadd(*(v.pick(range(part, 2 * LANES, 2), squares) for part in (0, 1)))
        v.put(b.fptrunc(power, ir.VectorType(ir.FloatType(), LANES)), 2, values[4])

    return types.void(x, types.int64, out, types.int64, types.boolean), write


@_intrinsic
def _count(_: Any, power: Any, i: Any, octets: Any, k: Any) -> Any:
    """Count CHUNK values from power[i:] in the bytes of 4 * LANES words, which `_unpack` reads."""

    def write(context: Any, b: Any, signature: Any, values: Any) -> None:
        v, words = _Vectors(context, b, signature, values), ir.VectorType(_I32, LANES)
        shifts = []  # each lane counts in a hexadecimal number, with one digit for each of 16 bins
        for beyond in range(0, CHUNK, LANES):
            x = v.load(0, beyond)
            x = b.select(b.fcmp_ordered("<", x, x.type(COMMON)), x, x.type(COMMON))
            shifts.append(b.and_(b.fptosi(b.fmul(x, x.type(4 / BIN_WIDTH)), words), words(60)))
        for half in (0, 1):
            digits = words(0)
            for shift in (b.sub(each, words(32 * half)) for each in shifts):
                fits = b.icmp_unsigned("<", shift, words(32))
                digits = b.add(digits, b.select(fits, b.shl(words(1), shift), words(0)))
            for odd in (0, 1):
                spread, at = b.and_(b.lshr(digits, words(4 * odd)), words(0x0F0F0F0F)), 2 * half + odd
                b.store(b.add(v.load(2, at * LANES), spread), v.pointer(2, at * LANES), align=4)

    return types.void(power, types.int64, octets, types.int64), write


@_intrinsic
def _call(_: Any, address: Any, argument: Any) -> Any:
    """Call an `Entry`."""

    def write(context: Any, b: Any, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(8).as_pointer()])
        b.call(b.inttoptr(values[0], kind.as_pointer()), [b.inttoptr(values[1], kind.args[0])])

    return types.void(types.intp, types.intp), write


@_kernel
def multiply(products: Products, begin: int, out: np.ndarray) -> None:
    """Fill the slots of `out` for the tasks from `begin` on."""
    blocks, filters, tasks, ends = products
    (slots, series, size), length = out.shape, filters.shape[1]
    for slot in range(min(slots, len(tasks) - begin)):
        g = tasks[begin + slot, 0] * length
        for k in range(series):
            x, to = (tasks[begin + slot, 1] * series + k) * length, (slot * series + k) * size
            for start in (0, size - ends):
                for j in range(start, start + ends, LANES):
                    _product(blocks, x + j, filters, g + j, out, to + j, False)
            for fold in range(size, length, size):
                for j in range(0, size, LANES):
                    _product(blocks, x + fold + j, filters, g + fold + j, out, to + j, True)


@compiled(inline="always")
def _powers(sums: np.ndarray, i: int, power: np.ndarray, k: int, count: int) -> None:
    """power[k:] = the sum over the series of |sums[i:]|^2, for `count` rounded up to whole vectors."""
    for j in range(0, count, LANES):
        _power(sums, i + j, power, k + j, False)
    for series in range(1, sums.shape[1]):
        for j in range(0, count, LANES):
            _power(sums, i + series * sums.shape[2] + j, power, k + j, True)


@_kernel
def _unpack(octets: np.ndarray, histogram: np.ndarray) -> None:
    """Move the counts of `_count` to the histogram."""
    for which in range(16):
        total, first = 0, (which // 8 * 2 + which % 2) * LANES
        for lane in range(LANES):
            total += octets[first + lane] >> (which % 8 // 2 * 8) & 255
        histogram[which] += total
    for j in range(4 * LANES):
        octets[j] = 0


@_kernel
def _largest(bits: np.ndarray, low: int, high: int) -> np.float32:
    """For floats >= 0 the bits have the same order, and a maximum of integers vectorises."""
    most = np.int32(0)
    for j in range(np.uint64(low), np.uint64(high)):  # unsigned, since a negative index would wrap round
        most = max(most, bits[j])
    return np.int32(most).view(np.float32)


@_kernel
def collect(sums: np.ndarray, tasks: np.ndarray, begin: int, counts: Counts) -> None:
    """Turn the sums of the tasks from `begin` on into 2F; histogram it, map it, and note the loudest."""
    histogram, chart, records, hits, n_hits, places, level, peaks_only, power, octets = counts
    (slots, series, size), notable, last = sums.shape, np.float32(min(level, COMMON)), chart.shape[1] - 1
    bits, chunks = power.view(np.int32), 0
    for slot in range(min(slots, len(tasks) - begin)):
        task = begin + slot
        place, n, index = tasks[task, 0], tasks[task, 3] - tasks[task, 2], tasks[task, 4]
        x = slot * series * size + tasks[task, 2]
        for start in range(0, n, CHUNK):
            if start + CHUNK <= n:
                _powers(sums, x + start, power, start, CHUNK)
            else:
                _powers(sums, x + start, power, start, n - start)
                for j in range(np.uint64(n), np.uint64(start + CHUNK)):
                    power[j] = 0
                histogram[0] -= start + CHUNK - n
            _count(power, start, octets, 0)
            chunks += 1
            if chunks == 255 // (CHUNK // LANES):  # before a byte can overflow
                _unpack(octets, histogram)
                chunks = 0

        line, row, low = int(places[place, 0]), places[place, 3], np.int64(0)
        while low < n:
            position = places[place, 1] + (index + low) * places[place, 2]
            column = min(max(int(position), 0), last)
            high = n
            if column < last:
                high = min(low + int((column + 1 - position) / places[place, 2]) + 1, n)
            loudest = _largest(bits, low, high)
            chart[line, column] = max(chart[line, column], loudest)
            if loudest >= notable or loudest > records[column, 0]:
                for near in range(low, high, CHUNK):  # look closely only where it is needed
                    far = min(near + CHUNK, high)
                    nearby = _largest(bits, near, far)
                    if nearby < notable and nearby <= records[column, 0]:
                        continue
                    for j in range(near, far):
                        value = power[j]
                        if value >= COMMON:
                            histogram[COMMON // BIN_WIDTH] -= 1
                            histogram[int(min(value / BIN_WIDTH, HISTOGRAM_BINS - 1))] += 1
                        if value < level and value <= records[column, 0]:
                            continue
                        if peaks_only and max(power[max(j - 1, 0)], power[min(j + 1, n - 1)]) > value:
                            continue
                        if value > records[column, 0]:
                            records[column, 0], records[column, 1], records[column, 2] = value, row, index + j
                        if value >= level:
                            hit = n_hits[0]
                            hits[hit, 0], hits[hit, 1], hits[hit, 2] = value, row, index + j
                            n_hits[0] += 1
            low = high
    _unpack(octets, histogram)


@_kernel
def sweep(
    products: Products, begin: int, slots: np.ndarray, transform: Entry, sums: np.ndarray, counts: Counts
) -> int:
    """Multiply, transform `slots` into `sums`, and collect, over and over. Returns the next task.

    It returns early when the hits need sifting, and often enough for a search to stop promptly.
    """
    for _ in range(SWEEP_POINTS // slots.size + 1):
        multiply(products, begin, slots)
        _call(transform[0], transform[1])
        collect(sums, products.tasks, begin, counts)
        begin += len(slots)
        if begin >= len(products.tasks) or counts.n_hits[0] + sums.size > len(counts.hits):
            break
    return begin
