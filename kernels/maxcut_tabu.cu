// One-flip tabu search on a matrix. Twin: gpusearch/problems/maxcut/dense/tabu.py.
#include "maxcut_matrix.cuh"

constexpr int TIE = 0, TENURE = 1;

struct TabuCounters {
    i64 key, step, fresh, best_score, score;
};

struct TabuInputs {
    Matrix matrix;
    i64 tenure, spread;
};

struct TabuState {
    Array<TabuCounters> at;
    Hot<u8> bits;
    Hot<Gain> slopes;
    Array<u8> best;
    Hot<i8> waits;
    ARRAYS(at, bits, slopes, best, waits)
};

using Walk = Trajectory<TabuState>;

__device__ inline int best_move(Walk& state, int first) {
    const int width = state.slopes.length;
    const i64 aspiration = larger<i64>(state.at.best_score - state.at.score, 0);
    Bid bid = {LOWEST<i64>, 0};
    for (int v : in_parallel(state.best.length)) {
        if (!state.waits[v] || gain(state, v) > aspiration) bid.raise({gain(state, v), v + (v < first) * width});
        state.waits[v] -= state.waits[v] > 0;
    }
    return state.block.best(bid).order % width;
}

KERNEL maxcut_tabu(TabuInputs inputs, TabuState all, i64 steps) {
    Walk state(all);
    TabuCounters& at = state.at;
    if (at.fresh) {
        for (int v : in_parallel(state.waits.length)) state.waits[v] = 0;
        start_from_best(inputs.matrix, state);
        at.fresh = 0;
    }
    for (; steps > 0; --steps, ++at.step) {
        const int v = best_move(state, random_below(at.key, at.step, TIE, state.slopes.length / LANES) * LANES);
        if (gain(state, v) < 0) keep_if_best(state);
        if (is_leader()) state.waits[v] = inputs.tenure + random_below(at.key, at.step, TENURE, inputs.spread);
        flip(inputs.matrix, state, v);
    }
    state.close(all);
}
