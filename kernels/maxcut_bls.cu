// Breakout local search: Benlic and Hao (2013). Twin: gpusearch/problems/maxcut/bls.py.
#include "maxcut_walk.cuh"

enum Perturbation { FLIPS, SWAPS, RANDOM };
constexpr i64 CERTAIN = 1 << 30;

struct BlsInputs {
    Csr graph;
    Array<const i32> directed_odds;
    i64 flip_odds, initial_jump, restart_jump, min_tenure, tenure_spread;
};

struct Counters : WalkCounters {
    i64 perturbation, flips_left, jump, stagnation, record, fingerprint, last_optimum;
};

using Walk = Trajectory<WalkState<Counters>>;

__device__ inline int descend(Walk& walk, int tie) { return best_move(walk.ranking, walk.block, 0, 0, 0, tie); }

__device__ inline void choose_perturbation(const BlsInputs& inputs, Walk& walk) {
    Counters& at = walk.at;
    at.stagnation = at.best_score > at.record ? 0 : at.stagnation + 1;
    at.record = at.best_score;
    at.jump = at.fingerprint == at.last_optimum ? at.jump + 1 : inputs.initial_jump;
    at.last_optimum = at.fingerprint;
    if (at.stagnation == inputs.directed_odds.length) {
        at.stagnation = 0, at.perturbation = RANDOM;
        at.jump += random_below(at.key, at.step, CHOICE, inputs.restart_jump + 1);
    } else {
        const i64 directed = inputs.directed_odds[at.stagnation];
        const i64 draw = random_below(at.key, at.step, CHOICE, CERTAIN);
        const i64 flips = directed * inputs.flip_odds / CERTAIN;
        at.perturbation = draw < flips ? FLIPS : draw < directed ? SWAPS : RANDOM;
    }
    at.flips_left = at.perturbation == SWAPS ? 2 * at.jump : at.jump;
}

__device__ inline int perturb(const BlsInputs& inputs, Walk& walk, int tie) {
    Counters& at = walk.at;
    at.flips_left -= 1;
    int v = NONE;
    if (at.perturbation == FLIPS)
        v = best_allowed(walk.ranking, walk.block, 0, 0, at.best_score - at.score, tie);
    else if (at.perturbation == SWAPS)
        v = best_allowed(walk.ranking, walk.block, SIDE, at.flips_left & SIDE, at.best_score - at.score, tie);
    return v == NONE ? random_below(at.key, at.step, VERTEX, inputs.graph.vertex_count()) : v;
}

KERNEL maxcut_bls(BlsInputs inputs, WalkState<Counters> state, i64 steps) {
    Walk walk(state);
    Counters& at = walk.at;
    if (at.fresh) {
        start(inputs.graph, walk);
        at.flips_left = at.stagnation = at.fingerprint = 0;
        at.record = at.score, at.last_optimum = NONE;
    }
    rank_all(walk.ranking);
    for (; steps; --steps) {
        release(walk.tabu, walk.ranking, at.step);
        refresh(walk.ranking);
        const int tie = random_below(at.key, at.step, TIE, inputs.graph.vertex_count());
        int v = at.flips_left ? NONE : descend(walk, tie);
        if (v == NONE) {
            if (!at.flips_left) choose_perturbation(inputs, walk);
            v = perturb(inputs, walk, tie);
        }
        flip(inputs.graph, walk, v);
        at.fingerprint ^= random_word(at.key, v, NONE);
        const i64 tenure = inputs.min_tenure + random_below(at.key, at.step, TENURE, inputs.tenure_spread);
        at.step += 1;
        forbid(walk.tabu, walk.ranking, v, at.step + tenure);
    }
    if (at.unsaved) save_best(walk);
    walk.close(state);
}
