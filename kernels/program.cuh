// A program as its kernels see it. Twin: gpusearch/search/programs/kernel.py.
#pragma once

#include "chains.cuh"

constexpr i64 INFEASIBLE = -(i64(1) << 62);
constexpr int ONE = 1 << 16;

struct Inputs {
    Array<const i32> spans;
    Array<const i64> linear, squares;
    CsrOf<i32> couplers;
    Array<const i32> matrix;
    CsrOf<i64> rows, columns;
    Array<const i64> low, high, safe_low, safe_high, shifts, first_prices;
    i64 max_price;
    Array<const i32> groups;
    Array<const u8> is_bound;
    Array<const i32> places, row_places, noise;
};

__device__ inline i64 violation(const Inputs& inputs, int row, i64 total) {
    return -(smaller<i64>(smaller(inputs.high[row] - total, total - inputs.low[row]), 0) >> inputs.shifts[row]);
}

template <class Counters>
__device__ i64 rating(const Counters& at) {
    return at.violated ? INFEASIBLE - at.violated : at.score;
}
