// Annealing by single flips, with kept gains. Twin: gpusearch/problems/maxcut/dense/flips.py.
#include "matrix.cuh"

struct FlipInputs {
    Matrix matrix;
    Array<const i32> noise;
};

struct FlipState {
    Array<ChainCounters> at;
    Schedule schedule;
    Hot<u8> bits;
    Hot<Gain> slopes;
    Array<u8> best;
    Hot<Gain> thresholds;
    ARRAYS(at, schedule, bits, slopes, best, thresholds)
};

using Chain = Trajectory<FlipState>;

__device__ inline void start(const FlipInputs& inputs, Chain& state) {
    for (int v : in_parallel(state.at.warm ? 0 : state.best.length))
        state.best[v] = random_word(state.at.key, state.at.step, PER_VERTEX + v) & 1;
    start_from_best(inputs.matrix, state);
}

__device__ inline void sweep(const FlipInputs& inputs, Chain& state) {
    const i64 sweep_key = random_word(state.at.key, state.at.step, SWEEP);
    const auto passes = [&](int v) {
        return gain(state, v) >= -state.thresholds[noise_offset(sweep_key, v & -LANES) + v % LANES];
    };
    in_turn(state.block, state.best.length, passes, [&](int v) { flip(inputs.matrix, state, v); });
    keep_if_best(state);
}

KERNEL maxcut_flips(FlipInputs inputs, FlipState all, i64 steps) {
    Chain state(all);
    anneal_chain(inputs, state, steps);
    state.close(all);
}
