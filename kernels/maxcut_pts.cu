// Perturbation-based tabu search: Wu and Hao (2012). Twin: gpusearch/problems/maxcut/pts.py.
#include "maxcut_walk.cuh"

constexpr int TENURE_JITTER = 3;

struct PtsInputs {
    Csr graph;
    Array<const i32> tenures;
    i64 stretch, patience, strength;
};

struct Counters : WalkCounters {
    i64 flips_left, stagnation, phase, phase_left;
};

using Walk = Trajectory<WalkState<Counters>>;

__device__ inline void perturb(const PtsInputs& inputs, Walk& walk) {
    Counters& at = walk.at;
    __syncthreads();  // the leader is done with the tabu list
    flip(inputs.graph, walk, random_below(at.key, at.step, VERTEX, inputs.graph.vertex_count()));
    at.flips_left -= 1;
}

__device__ inline i64 next_tenure(const PtsInputs& inputs, Walk& walk) {
    Counters& at = walk.at;
    const i64 tenure = inputs.tenures[at.phase] + random_below(at.key, at.step, TENURE, TENURE_JITTER);
    at.phase_left -= 1;
    if (at.phase_left == 0) at.phase = ((int)at.phase + 1) % inputs.tenures.length, at.phase_left = inputs.stretch;
    return tenure;
}

__device__ inline void tabu_move(const PtsInputs& inputs, Walk& walk) {
    Counters& at = walk.at;
    refresh(walk.ranking);
    const int tie = random_below(at.key, at.step, TIE, inputs.graph.vertex_count());
    const i64 record = at.best_score;
    int v = best_allowed(walk.ranking, walk.block, 0, 0, record - at.score, tie);
    if (v == NONE) v = tie;
    flip(inputs.graph, walk, v);
    forbid(walk.tabu, walk.ranking, v, at.step + 1 + next_tenure(inputs, walk));
    at.stagnation = at.best_score > record ? 0 : at.stagnation + 1;
    if (at.stagnation == inputs.patience) at.stagnation = 0, at.flips_left = inputs.strength;
}

KERNEL maxcut_pts(PtsInputs inputs, WalkState<Counters> state, i64 steps) {
    Walk walk(state);
    Counters& at = walk.at;
    if (at.fresh) {
        start(inputs.graph, walk);
        at.flips_left = at.stagnation = at.phase = 0;
        at.phase_left = inputs.stretch;
    }
    rank_all(walk.ranking);
    for (; steps; --steps) {
        release(walk.tabu, walk.ranking, at.step);
        if (at.flips_left)
            perturb(inputs, walk);
        else
            tabu_move(inputs, walk);
        at.step += 1;
    }
    if (at.unsaved) save_best(walk);
    walk.close(state);
}
