// Lane-parallel simulated annealing for Max-Cut. Twin: gpusearch/problems/maxcut/anneal_kernel.py.
#include "maxcut_merging.cuh"

struct AnnealInputs {
    Csr graph;
    Array<const i32> classes;
    Array<const Gain> weight_sums;
    Array<const u8> is_light;
    Array<const i8> byte_weights;
    Array<const u16> tables;
    Array<const i32> noise;
};

struct AnnealState {
    Array<Counters> at;
    Schedule schedule;
    Array<i64> spins, scores;
    Array<u8> best, guest;
    Hot<Gain> thresholds;
    Array<u8> marks;
    Array<u32> pieces;
    Array<i64> piece_gains;
    Hot<u32> half_spins;
    ARRAYS(at, schedule, spins, scores, best, guest, thresholds, marks, pieces, piece_gains, half_spins)
};

using State = Trajectory<AnnealState>;

__device__ inline void start(const AnnealInputs&, State& state) {
    Counters& at = state.at;
    for (int v : in_parallel(state.spins.length)) {
        state.spins[v] = at.warm ? -(i64)state.best[v] : random_word(at.key, at.step, PER_VERTEX + v);
        if (!at.warm) state.best[v] = 0;
    }
    if (!at.warm) at.best_score = 0;
    __syncthreads();
}

__device__ inline Sum loss(Sum on_side_one, Sum weight_sum, bool side) {
    const Sum on_side_zero = weight_sum - on_side_one;
    return side ? on_side_zero - on_side_one : on_side_one - on_side_zero;
}

// A thread moves v in all the replicas of the half. Their thresholds start at `table`.
__device__ inline void move_by_thread(const AnnealInputs& inputs, const State& state, int v, int table) {
    const Sum weight_sum = inputs.weight_sums[v];
    u32 word = state.half_spins[v];
#pragma unroll 1
    for (int first = 0; first < HALF; first += AT_ONCE) {
        Sum toward[AT_ONCE];
        weight_toward(inputs.graph, state.half_spins, v, first, toward);
#pragma unroll
        for (int i = 0; i < AT_ONCE; ++i) {
            const int replica = first + i;
            word ^= (u32)(loss(toward[i], weight_sum, word >> replica & 1) <= state.thresholds[table + replica])
                    << replica;
        }
    }
    state.half_spins[v] = word;
}

// A warp does the same, a lane to a replica.
__device__ inline void move_by_warp(const AnnealInputs& inputs, const State& state, int v, int table) {
    const int replica = lane_id();
    const Sum toward = weight_toward(inputs.graph, state.half_spins, v, replica);
    const Sum lost = loss(toward, inputs.weight_sums[v], state.half_spins[v] >> replica & 1);
    flip_replicas(state.half_spins, v, lost <= state.thresholds[table + replica]);
}

// One sweep of the replicas from `first` on. The vertices of a colour class move at once.
__device__ inline void sweep(const AnnealInputs& inputs, State& state, i64 step, int first) {
    const i64 sweep_key = random_word(state.at.key, step, SWEEP);
    const auto table = [&](int v) { return inputs.tables[v] + noise_offset(sweep_key, v) + first; };
    for (int colour = 0; colour + 1 < inputs.classes.length; ++colour) {
        const int begin = inputs.classes[colour], end = inputs.classes[colour + 1];
        // The classes of a dense graph are too small to give each thread a vertex.
        if (8 * (end - begin) >= (int)blockDim.x)
            for (int v : in_parallel(begin, end)) move_by_thread(inputs, state, v, table(v));
        else
            for (int v : by_warps(begin, end)) move_by_warp(inputs, state, v, table(v));
        __syncthreads();
    }
}

__device__ inline void sweep_half(const AnnealInputs& inputs, State& state, int first, i64 sweeps) {
    load_half(state.half_spins, state.spins, first);
    for (i64 i = 0; i < sweeps; ++i) sweep(inputs, state, state.at.step + i, first);
    store_half(state.half_spins, state.spins, first);
}

__device__ inline void score_replicas(const AnnealInputs& inputs, State& state) {
    sum_by_replica(state.scores, state.spins.length,
                   [&](int v, int replica) { return cut_below(inputs.graph, state.spins, v, replica); });
}

__device__ inline void resample(const AnnealInputs& inputs, State& state, int stage) {
    score_replicas(inputs, state);
    replace_replicas(state.spins, choose_replacements(state, inputs.noise, stage));
}

__device__ inline void close_step(const AnnealInputs& inputs, State& state) {
    if (state.at.done == state.at.sweeps) score_replicas(inputs, state);
    if (state.at.done < state.at.sweeps + state.at.merges) {
        const int replica = take_best_replica(state.scores, state.block).order;
        for (int v : in_parallel(state.guest.length)) state.guest[v] = state.spins[v] >> replica & 1;
    }
    merge(inputs.graph, state);
}

KERNEL maxcut_anneal(AnnealInputs inputs, AnnealState all, i64 steps) {
    State state(all);
    anneal(inputs, state, steps, state.at.merges + state.at.guests);
    state.close(all);
}
