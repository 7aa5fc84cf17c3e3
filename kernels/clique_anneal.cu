// Annealing of an independent set with weights. Twin: gpusearch/problems/clique/anneal_kernel.py.
#include "chains.cuh"

struct SetInputs {
    Array<const u32> offsets, neighbors;
    Array<const Gain> loads;
    i64 rarity;
    Array<const i32> noise;

    __device__ int degree(int v) const { return offsets[v + 1] - offsets[v]; }
    __device__ int neighbor(int v, int i) const { return neighbors[offsets[v] + i]; }
};

struct SetState {
    Array<ChainCounters> at;
    Schedule schedule;
    Hot<u8> bits;
    Hot<Gain> gains;
    Array<u8> best;
    Hot<Gain> thresholds;
    Array<i32> log;
    ARRAYS(at, schedule, bits, gains, best, thresholds, log)
};

using Chain = Trajectory<SetState>;

__device__ inline void start(const SetInputs& inputs, Chain& state) {
    i64 score = 0;
    for (int v : in_parallel(state.best.length)) {
        state.bits[v] = state.at.warm && state.best[v];
        score += state.bits[v] * inputs.loads[v];
        Gain gain = inputs.loads[v];
        for (int e : Stride{(int)inputs.offsets[v], (int)inputs.offsets[v + 1], 1})
            if (state.at.warm && state.best[inputs.neighbors[e]]) gain -= inputs.loads[inputs.neighbors[e]];
        state.gains[v] = gain;
    }
    state.at.score = state.block.sum(score);
    state.at.best_score = -1;
}

__device__ inline void toggle(const SetInputs& inputs, Chain& state, int v) {
    const Gain change = state.bits[v] ? -inputs.loads[v] : inputs.loads[v];
    __syncthreads();  // every thread has read the old state
    if (is_leader()) state.bits[v] ^= 1;
    state.at.score += change;
    for (int i : in_parallel(inputs.degree(v))) state.gains[inputs.neighbor(v, i)] -= change;
    __syncthreads();
}

__device__ inline void insert(const SetInputs& inputs, Chain& state, int v, int& logged) {
    const auto change = [&](int u) {
        if (is_leader()) state.log[logged] = u;
        ++logged;
        toggle(inputs, state, u);
    };
    const auto is_inside = [&](int i) { return state.bits[inputs.neighbor(v, i)] != 0; };
    in_turn(state.block, inputs.degree(v), is_inside, [&](int i) { change(inputs.neighbor(v, i)); });
    change(v);
}

__device__ inline bool may_follow(const SetInputs& inputs, const Chain& state, int x, int v, int logged) {
    if (state.gains[x] <= 0 || state.bits[x] || logged + inputs.degree(x) >= state.log.length) return false;
    for (int i : Stride{0, inputs.degree(x), 1})
        if (inputs.neighbor(x, i) == v) return false;
    return true;
}

__device__ inline void attempt(const SetInputs& inputs, Chain& state, int v, i64 least) {
    const i64 before = state.at.score;
    int logged = 0;
    insert(inputs, state, v, logged);
    for (int seen = 0; seen < logged; ++seen) {
        const int u = state.log[seen];
        const auto follows = [&](int i) { return may_follow(inputs, state, inputs.neighbor(u, i), v, logged); };
        const auto follow = [&](int i) { insert(inputs, state, inputs.neighbor(u, i), logged); };
        if (!state.bits[u]) in_turn(state.block, inputs.degree(u), follows, follow);
    }
    if (state.at.score - before < least)
        for (int i : Stride{0, logged, 1}) toggle(inputs, state, state.log[i]);
}

__device__ inline void sweep(const SetInputs& inputs, Chain& state) {
    const ChainCounters& at = state.at;
    const i64 sweep_key = random_word(at.key, at.step, SWEEP);
    const auto least = [&](int v) { return -state.thresholds[noise_offset(sweep_key, v & -LANES) + v % LANES]; };
    const auto worth_trying = [&](int v) {
        if (state.bits[v]) return false;
        int heads = 0;
        while (heads < inputs.rarity && random_word(at.key, at.step, PER_VERTEX + (v & -LANES) + heads) >> v % LANES & 1)
            ++heads;
        return state.gains[v] > 0 || (heads && least(v) <= state.gains[v]) || heads == inputs.rarity;
    };
    in_turn(state.block, state.best.length, worth_trying, [&](int v) { attempt(inputs, state, v, least(v)); });
    keep_if_best(state);
}

KERNEL clique_anneal(SetInputs inputs, SetState all, i64 steps) {
    Chain state(all);
    anneal_chain(inputs, state, steps);
    state.close(all);
}
