// Replica-parallel annealing for the vertex separator. Twin: gpusearch/problems/separator/anneal.py.
#include "steering.cuh"

constexpr int SEPARATOR = 2;

struct SeparatorState {
    Array<Counters> at;
    Schedule schedule;
    Array<i64> in_zero, in_one, sizes, integrals, scores;
    Array<u8> best;
    Hot<Gain> thresholds;
    Hot<u32> half_in_zero, half_in_one;
    Hot<i32> changes;
    ARRAYS(at, schedule, in_zero, in_one, sizes, integrals, scores, best, thresholds, half_in_zero, half_in_one,
           changes)
};

using State = Trajectory<SeparatorState>;

__device__ inline void start(const SteeredInputs&, State& state) {
    i64 in_zero = 0, in_one = 0;
    for (int v : in_parallel(state.best.length)) {
        const int label = state.at.warm ? state.best[v] : SEPARATOR;
        state.in_zero[v] = -(i64)(label == 0), state.in_one[v] = -(i64)(label == 1);
        in_zero += label == 0, in_one += label == 1;
    }
    in_zero = state.block.sum(in_zero), in_one = state.block.sum(in_one);
    for (int i : in_parallel(2 * REPLICAS)) state.sizes[i] = i < REPLICAS ? in_zero : in_one, state.integrals[i] = 0;
    __syncthreads();
}

__device__ inline void sweep_half(const SteeredInputs& inputs, State& state, int first, i64 sweeps) {
    const auto &in_zero = state.half_in_zero, &in_one = state.half_in_one;
    const int replica = lane_id(), mine = first + replica;
    i64 size_zero = state.sizes[mine], integral_zero = state.integrals[mine];
    i64 size_one = state.sizes[REPLICAS + mine], integral_one = state.integrals[REPLICAS + mine];
    Tally tally_zero(state.changes, 0), tally_one(state.changes, CHANGES);
    load_half(in_zero, state.in_zero, first);
    load_half(in_one, state.in_one, first);
    for (i64 step = state.at.step; step < state.at.step + sweeps; ++step) {
        const i64 sweep_key = random_word(state.at.key, step, SWEEP);
        for (int chunk = 0; chunk + 1 < inputs.chunks.length; ++chunk) {
            const Sum price_zero = steer(inputs, integral_zero, size_zero - inputs.limit, -inputs.max_price);
            const Sum price_one = steer(inputs, integral_one, size_one - inputs.limit, 0);
            int into_zero = 0, into_one = 0;
            for (int v : by_warps(inputs.chunks[chunk], inputs.chunks[chunk + 1])) {
                const bool in_shore = (in_zero[v] | in_one[v]) >> replica & 1;
                const bool shore =
                    in_shore ? in_one[v] >> replica & 1 : random_word(state.at.key, step, PER_VERTEX + v) >> mine & 1;
                const Array<u32> opposite = shore ? in_zero : in_one;
                const Sum worth = inputs.loads[v] - (shore ? price_one : price_zero) -
                                  weight_toward(inputs.graph, opposite, v, replica);
                const bool moves =
                    (in_shore ? worth : -worth) <=
                    state.thresholds[inputs.tables[v] + noise_offset(sweep_key, v) + mine];
                const int change = moves ? (in_shore ? -1 : 1) : 0;
                into_zero += shore ? 0 : change, into_one += shore ? change : 0;
                flip_replicas(in_zero, v, moves && !shore);
                flip_replicas(in_one, v, moves && shore);
            }
            tally_zero.add(into_zero), tally_one.add(into_one);
            __syncthreads();
            size_zero += tally_zero.take(), size_one += tally_one.take();
        }
    }
    if (warp_id() == 0) {
        state.sizes[mine] = size_zero, state.integrals[mine] = integral_zero;
        state.sizes[REPLICAS + mine] = size_one, state.integrals[REPLICAS + mine] = integral_one;
    }
    store_half(in_zero, state.in_zero, first);
    store_half(in_one, state.in_one, first);
}

__device__ inline void score_replicas(const SteeredInputs& inputs, State& state) {
    sum_by_replica(state.scores, state.best.length, [&](int v, int replica) {
        const Sum toward_one = weight_toward(inputs.graph, state.in_one, v, replica), load = inputs.loads[v];
        return state.in_zero[v] >> replica & 1 ? load - toward_one : state.in_one[v] >> replica & 1 ? load : 0;
    });
    for (int replica : in_parallel(REPLICAS))
        for (int i = replica; i < 2 * REPLICAS; i += REPLICAS)
            state.scores[replica] -= (state.sizes[i] - inputs.limit) * (state.integrals[i] >> PRICE_BITS);
    __syncthreads();
}

__device__ inline void resample(const SteeredInputs& inputs, State& state, int stage) {
    score_replicas(inputs, state);
    const Replacements choice = choose_replacements(state, inputs.noise, stage);
    replace_replicas(state.in_zero, choice);
    replace_replicas(state.in_one, choice);
    replace_rows(state.sizes, choice);
    replace_rows(state.integrals, choice);
}

__device__ inline void close_step(const SteeredInputs& inputs, State& state) {
    score_replicas(inputs, state);
    const Bid best = take_best_replica(state.scores, state.block);
    state.at.best_score = best.value;
    for (int v : in_parallel(state.best.length))
        state.best[v] = SEPARATOR - 2 * (state.in_zero[v] >> best.order & 1) - (state.in_one[v] >> best.order & 1);
}

KERNEL separator_anneal(SteeredInputs inputs, SeparatorState all, i64 steps) {
    State state(all);
    anneal(inputs, state, steps, 1);
    state.close(all);
}
