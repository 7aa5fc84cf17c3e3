// One-flip tabu search on a matrix. Twin: gpusearch/problems/maxcut/dense/tabu.py.
#include "matrix.cuh"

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

KERNEL maxcut_tabu(TabuInputs inputs, TabuState all, i64 steps) {
    Walk state(all);
    TabuCounters& at = state.at;
    if (at.fresh) {
        for (int v : in_parallel(state.waits.length)) state.waits[v] = 0;
        start_from_best(inputs.matrix, state);
        at.fresh = 0;
    }
    for (; steps > 0; --steps, ++at.step) {
        const int first = random_below(at.key, at.step, TIE, state.slopes.length / LANES) * LANES;
        const int v = best_move(state, first, larger<i64>(at.best_score - at.score, 0));
        if (gain(state, v) < 0) keep_if_best(state);
        if (is_leader()) state.waits[v] = inputs.tenure + random_below(at.key, at.step, TENURE, inputs.spread);
        flip(inputs.matrix, state, v);
    }
    state.close(all);
}
