// What the annealers of a single chain share. Twin: gpusearch/search/chains.py.
//
// Few moves are taken. So each thread tests one against the present state, and the block takes the first that passes.
#pragma once

#include "replicas.cuh"

// The width of the CPU's vectors, by which its twin draws random numbers.
constexpr int LANES = 64;

struct ChainCounters {
    i64 key, step, done, sweeps, warm, best_score, score;
};

// Calls take(i) for each i below `count`, in order, for which passes(i) holds after the takes before it.
template <class Test, class Take>
__device__ void in_turn(Block& block, int count, Test passes, Take take) {
    for (int next = 0; next < count;) {
        const int mine = next + threadIdx.x, first = block.first(mine < count && passes(mine));
        if (first != NONE) take(next + first);
        next += first == NONE ? blockDim.x : first + 1;
    }
}

// The main loop of `replicas.cuh`, for a kernel that supplies `start` and `sweep`.
template <class Inputs, class Chain>
__device__ void anneal_chain(const Inputs& inputs, Chain& state, i64 steps) {
    ChainCounters& at = state.at;
    int tabulated = NONE;
    for (steps = smaller(steps, at.sweeps - at.done); steps > 0; --steps, ++at.done, ++at.step) {
        if (at.done == 0) start(inputs, state);
        if (const int stage = stage_of(at.done, at.sweeps); stage != tabulated)
            tabulate(state.thresholds, inputs.noise, state.schedule, tabulated = stage);
        sweep(inputs, state);
    }
}

template <class State>
__device__ void keep_if_best(State& state) {
    if (state.at.score > state.at.best_score) {
        state.at.best_score = state.at.score;
        for (int v : in_parallel(state.best.length)) state.best[v] = state.bits[v];
    }
}
