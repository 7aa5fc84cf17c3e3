// What the replica-parallel annealers share. Twin: gpusearch/search/replicas.py.
//
// A block carries one batch of 64 replicas. They do not interact within a stage, so the block sweeps them in two
// halves of 32, and a vertex takes one 32-bit word of shared memory.
#pragma once

#include "graph.cuh"
#include "rng.cuh"

constexpr int REPLICAS = 64, HALF = 32;
constexpr int STAGES = 128;
constexpr int NOISE_BITS = 11, NOISE_SIZE = 1 << NOISE_BITS, TABLE = NOISE_SIZE + REPLICAS;
constexpr int TEMPERATURE_BITS = 8;

enum Purpose { SWEEP, PARTNER, PER_REPLICA, PER_VERTEX = PER_REPLICA + REPLICAS };

// A sum of gains in a register, which has 32 bits at least.
using Sum = decltype(Gain() + 0);

struct Counters {
    i64 key, step, done, sweeps, merges, guests, warm, best_score;
};

struct Schedule {
    Array<i64> temperature, tolerance;
    ARRAYS(temperature, tolerance)
};

__device__ inline int stage_of(i64 sweep, i64 sweeps) { return sweep >= 0 ? ((sweep + 1) * STAGES - 1) / sweeps : -1; }

// The sweeps from `sweep` on that are in its stage.
__device__ inline i64 rest_of_stage(i64 sweep, i64 sweeps) {
    return (stage_of(sweep, sweeps) + 1) * sweeps / STAGES - sweep;
}

__device__ inline i64 scaled(i64 noise, i64 temperature) {
    constexpr int point = NOISE_BITS + TEMPERATURE_BITS;
    return (temperature >> point) * noise + ((temperature & ((1 << point) - 1)) * noise >> point);
}

__device__ inline void tabulate(const Array<Gain>& thresholds, const Array<const i32>& noise,
                                const Schedule& schedule, int stage) {
    const int bands = thresholds.length / TABLE;
    for (int i : in_parallel(thresholds.length)) {
        const i64 threshold = scaled(noise[i % TABLE], schedule.temperature[stage * bands + i / TABLE]);
        thresholds[i] = (Gain)smaller<i64>(threshold, -(LOWEST<Gain> + 1));
    }
}

__device__ inline u64 rotate(u64 word, int places) { return word >> places | word << (-places & 63); }

__device__ inline int noise_offset(i64 sweep_key, int v) {
    const u64 x = (u64)sweep_key + (u64)v * (rotate(sweep_key, 32) | 1);
    return (int)(x * x >> (64 - NOISE_BITS));
}

// How many replicas' sums a thread can hold in registers.
constexpr int AT_ONCE = sizeof(Sum) == 8 ? 8 : HALF;

// For each of those replicas from `first` on, the weight of v's edges to neighbours whose bit is set.
__device__ inline void weight_toward(const Csr& graph, const Array<u32>& words, int v, int first,
                                     Sum (&toward)[AT_ONCE]) {
#pragma unroll
    for (int i = 0; i < AT_ONCE; ++i) toward[i] = 0;
#pragma unroll 1
    for (int e : graph.edges(v)) {
        const u32 word = words[graph.neighbors[e]] >> first;
        const Sum weight = graph.weights[e];
#pragma unroll
        for (int i = 0; i < AT_ONCE; ++i)
            if (word >> i & 1) toward[i] += weight;
    }
}

// The same for one replica, where a warp takes a vertex and each of its lanes a replica.
__device__ inline Sum weight_toward(const Csr& graph, const Array<u32>& words, int v, int replica) {
    Sum toward = 0;
    for (int e : graph.edges(v))
        if (words[graph.neighbors[e]] >> replica & 1) toward += graph.weights[e];
    return toward;
}

// Each lane of the warp says whether its replica's bit of v flips.
__device__ inline void flip_replicas(const Array<u32>& words, int v, bool flips) {
    const u32 mask = __ballot_sync(ALL_LANES, flips);
    __syncwarp();  // every lane has read the old word
    if (lane_id() == 0) words[v] ^= mask;
}

__device__ inline void load_half(const Array<u32>& half, const Array<i64>& words, int first) {
    for (int v : in_parallel(words.length)) half[v] = (u32)(words[v] >> first);
    __syncthreads();
}

__device__ inline void store_half(const Array<u32>& half, const Array<i64>& words, int first) {
    for (int v : in_parallel(words.length))
        words[v] = (i64)(((u64)words[v] & ~((u64)ALL_LANES << first)) | (u64)half[v] << first);
    __syncthreads();
}

// scores[replica] = the sum over the vertices of term(v, replica). A warp takes a vertex at a time.
template <class Term>
__device__ void sum_by_replica(const Array<i64>& scores, int vertices, Term term) {
    for (int replica : in_parallel(REPLICAS)) scores[replica] = 0;
    __syncthreads();
    for (int replica = lane_id(); replica < REPLICAS; replica += WARP) {
        i64 sum = 0;
        for (int v : by_warps(0, vertices)) sum += term(v, replica);
        atomic_add(scores[replica], sum);
    }
    __syncthreads();
}

// The weight of v's edges to lower vertices that a replica cuts.
__device__ inline i64 cut_below(const Csr& graph, const Array<i64>& spins, int v, int replica) {
    i64 cut = 0;
    for (int e : graph.edges(v)) {
        const int u = graph.neighbors[e];
        if (u < v && (spins[u] ^ spins[v]) >> replica & 1) cut += graph.weights[e];
    }
    return cut;
}

struct Replacements {
    u64 replaced;
    int partner;
};

template <class State>
__device__ Replacements choose_replacements(const State& state, const Array<const i32>& noise, int stage) {
    const i64 key = state.at.key, step = state.at.step, tolerance = state.schedule.tolerance[stage];
    const Array<i64>& scores = state.scores;
    Replacements choice = {0, 1 + random_below(key, step, PARTNER, REPLICAS - 1)};
    for (int first = 0; first < REPLICAS; first += WARP) {
        const int replica = first + lane_id();
        const i64 margin = scaled(noise[random_below(key, step, PER_REPLICA + replica, NOISE_SIZE)], tolerance);
        const bool loses = scores[(replica + choice.partner) % REPLICAS] - scores[replica] > margin;
        choice.replaced |= (u64)__ballot_sync(ALL_LANES, loses) << first;
    }
    return choice;
}

__device__ inline void replace_replicas(const Array<i64>& words, Replacements choice) {
    for (int v : in_parallel(words.length))
        words[v] = (i64)((words[v] & ~choice.replaced) | (rotate(words[v], choice.partner) & choice.replaced));
    __syncthreads();
}

// The highest score, and its replica, which is struck off.
__device__ inline Bid take_best_replica(const Array<i64>& scores, Block& block) {
    Bid bid = {LOWEST<i64>, scores.length};
    for (int replica : in_parallel(scores.length)) bid.raise({scores[replica], replica});
    bid = block.best(bid);
    if (is_leader()) scores[bid.order] = LOWEST<i64>;
    return bid;
}

// For the annealers of 64 replicas, which supply `sweep_half`.
template <class Inputs, class State>
__device__ void sweeps_in_stage(const Inputs& inputs, State& state, int stage, i64 sweeps) {
    tabulate(state.thresholds, inputs.noise, state.schedule, stage);
    for (int first = 0; first < REPLICAS; first += HALF) sweep_half(inputs, state, first, sweeps);
}

// The main loop of every annealer, which supplies `start`, `resample`, `sweeps_in_stage` and `close_step`.
template <class Inputs, class State>
__device__ void anneal(const Inputs& inputs, State& state, i64 steps, i64 closing_steps) {
    Counters& at = state.at;
    steps = smaller(steps, at.sweeps + closing_steps - at.done);
    while (steps > 0) {
        i64 taken = 1;
        if (at.done == 0) start(inputs, state);
        if (at.done < at.sweeps) {
            const int stage = stage_of(at.done, at.sweeps);
            if (stage != stage_of(at.done - 1, at.sweeps) && state.schedule.tolerance[stage])
                resample(inputs, state, stage);
            taken = smaller(steps, rest_of_stage(at.done, at.sweeps));
            sweeps_in_stage(inputs, state, stage, taken);
        } else {
            close_step(inputs, state);
        }
        at.done += taken, at.step += taken, steps -= taken;
    }
}
