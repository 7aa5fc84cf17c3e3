// A quadratic function of bits, held as a matrix, with kept gains. Twin: gpusearch/search/matrix.py.
#pragma once

#include "chains.cuh"

// The entries of a row that a thread takes at once. Rows are padded to whole LANES.
constexpr int WIDE = 8;

struct Matrix {
    Array<const WEIGHT> rows;
    Array<const Gain> slopes;
    i64 base;

    __device__ i64 entry(int v, int u) const { return rows[(i64)v * slopes.length + u]; }
};

template <class State>
__device__ i64 gain(const State& state, int v) {
    return state.bits[v] ? -(i64)state.slopes[v] : state.slopes[v];
}

template <class State>
__device__ void flip(const Matrix& matrix, State& state, int v) {
    const int change = state.bits[v] ? 2 : -2;
    state.at.score += gain(state, v);
    __syncthreads();  // every thread has read the old state
    if (is_leader()) state.bits[v] ^= 1;
    using Slopes = Vector<Gain, WIDE>;
    const Array<Slopes> slopes = state.slopes.template as<Slopes>();
    for (int i : in_parallel(slopes.length)) {
        const auto row = matrix.rows.as<const Vector<WEIGHT, WIDE>>()[(i64)v * slopes.length + i];
        const Slopes old = slopes[i];
        slopes[i] = Slopes::of([&](int k) { return (Gain)(old[k] + change * (Sum)row[k]); });
    }
    __syncthreads();
}

template <class State>
__device__ void start_from_best(const Matrix& matrix, State& state) {
    for (int v : in_parallel(state.slopes.length)) state.bits[v] = 0, state.slopes[v] = matrix.slopes[v];
    __syncthreads();
    state.at.score = matrix.base;
    for (int v : Stride{0, state.best.length, 1})
        if (state.best[v]) flip(matrix, state, v);
    state.at.best_score = state.at.score;
    __syncthreads();
}

template <class State>
__device__ int best_move(State& state, int first, i64 aspiration) {
    const int width = state.slopes.length;
    Bid bid = {LOWEST<i64>, 0};
    for (int v : in_parallel(state.best.length)) {
        if (!state.waits[v] || gain(state, v) > aspiration) bid.raise({gain(state, v), v + (v < first) * width});
        state.waits[v] -= state.waits[v] > 0;
    }
    return state.block.best(bid).order % width;
}
