// Replica-parallel annealing for bisection. Twin: gpusearch/search/multilevel/anneal_kernel.py.
#include "steering.cuh"

struct BisectionState {
    Array<Counters> at;
    Schedule schedule;
    Array<i64> spins, tilts, integrals, scores;
    Array<u8> best;
    Hot<Gain> thresholds;
    Hot<u32> half_spins;
    Hot<i32> changes;
    ARRAYS(at, schedule, spins, tilts, integrals, scores, best, thresholds, half_spins, changes)
};

using State = Trajectory<BisectionState>;

__device__ inline void start(const SteeredInputs& inputs, State& state) {
    const Counters& at = state.at;
    for (int replica : in_parallel(REPLICAS)) state.integrals[replica] = 0;
    for (int v : in_parallel(state.spins.length))
        state.spins[v] = at.warm ? -(i64)state.best[v] : random_word(at.key, at.step, PER_VERTEX + v);
    sum_by_replica(state.tilts, state.spins.length, [&](int v, int replica) {
        return state.spins[v] >> replica & 1 ? inputs.loads[v] : -inputs.loads[v];
    });
}

__device__ inline i64 overload(const SteeredInputs& inputs, i64 tilt) {
    return tilt - clamp(tilt, -inputs.limit, inputs.limit);
}

__device__ inline void sweep_half(const SteeredInputs& inputs, State& state, int first, i64 sweeps) {
    const auto& spins = state.half_spins;
    const int replica = lane_id();
    i64 tilt = state.tilts[first + replica], integral = state.integrals[first + replica];
    Tally tally(state.changes, 0);
    load_half(spins, state.spins, first);
    for (i64 step = state.at.step; step < state.at.step + sweeps; ++step) {
        const i64 sweep_key = random_word(state.at.key, step, SWEEP);
        for (int chunk = 0; chunk + 1 < inputs.chunks.length; ++chunk) {
            const Sum price = steer(inputs, integral, overload(inputs, tilt), -inputs.max_price);
            int moved = 0;
            for (int v : by_warps(inputs.chunks[chunk], inputs.chunks[chunk + 1])) {
                const Sum load = inputs.loads[v], toward_one = weight_toward(inputs.graph, spins, v, replica);
                const Sum pull = 2 * toward_one - inputs.weight_sums[v] - price * load;
                const bool side = spins[v] >> replica & 1;
                const bool flips = (side ? pull : -pull) <=
                                   state.thresholds[inputs.tables[v] + noise_offset(sweep_key, v) + first + replica];
                if (flips) moved += side ? -load : load;
                flip_replicas(spins, v, flips);
            }
            tally.add(moved);
            __syncthreads();
            tilt += 2 * tally.take();
        }
    }
    if (warp_id() == 0) state.tilts[first + replica] = tilt, state.integrals[first + replica] = integral;
    store_half(spins, state.spins, first);
}

__device__ inline void score_replicas(const SteeredInputs& inputs, State& state) {
    sum_by_replica(state.scores, state.spins.length, [&](int v, int replica) {
        const Sum toward_one = weight_toward(inputs.graph, state.spins, v, replica);
        return state.spins[v] >> replica & 1 ? 0 : -toward_one;
    });
    for (int replica : in_parallel(REPLICAS)) {
        const i64 owed = overload(inputs, state.tilts[replica]) * (state.integrals[replica] >> PRICE_BITS);
        state.scores[replica] -= larger(owed, -owed) >> 1;
    }
    __syncthreads();
}

__device__ inline void resample(const SteeredInputs& inputs, State& state, int stage) {
    score_replicas(inputs, state);
    const Replacements choice = choose_replacements(state, inputs.noise, stage);
    replace_replicas(state.spins, choice);
    replace_rows(state.tilts, choice);
    replace_rows(state.integrals, choice);
}

__device__ inline void close_step(const SteeredInputs& inputs, State& state) {
    score_replicas(inputs, state);
    const Bid best = take_best_replica(state.scores, state.block);
    state.at.best_score = best.value;
    for (int v : in_parallel(state.best.length)) state.best[v] = state.spins[v] >> best.order & 1;
}

KERNEL bisection_anneal(SteeredInputs inputs, BisectionState all, i64 steps) {
    State state(all);
    anneal(inputs, state, steps, 1);
    state.close(all);
}
