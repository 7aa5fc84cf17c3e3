// What the replica-parallel annealers share. Twin: gpusearch/search/replicas.py.
//
// A block carries one batch of replicas. They do not interact within a stage, so it may sweep them part by part.
#pragma once

#include "graph.cuh"
#include "rng.cuh"

constexpr int REPLICAS = 64, STAGES = 128, GROUP = 4;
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
    for (int i : in_parallel(TABLE)) {
        const i64 own = noise[i];
#pragma unroll 1
        for (int band : Stride{0, bands, 1})
            thresholds[band * TABLE + i] =
                (Gain)smaller<i64>(scaled(own, schedule.temperature[stage * bands + band]), -(LOWEST<Gain> + 1));
    }
    __syncthreads();
}

__device__ inline u64 rotate(u64 word, int places) { return word >> places | word << (-places & 63); }

__device__ inline int noise_offset(i64 sweep_key, int v) {
    const u64 x = (u64)sweep_key + (u64)v * (rotate(sweep_key, 32) | 1);
    return (int)(x * x >> (64 - NOISE_BITS));
}

// Calls add(neighbour, weight) for each edge of v. The graph is padded, so they can be loaded in groups.
template <class Add>
__device__ void for_edges(const Csr& graph, int v, Add add) {
#pragma unroll 1
    for (int group : Stride{(int)(graph.offsets[v] / GROUP), (int)(graph.offsets[v + 1] / GROUP), 1}) {
        const auto neighbors = graph.neighbors.as<const Vector<u32, GROUP>>()[group];
        const auto weights = graph.weights.as<const Vector<Gain, GROUP>>()[group];
#pragma unroll
        for (int k = 0; k < GROUP; ++k) add(neighbors[k], (Sum)weights[k]);
    }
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
#pragma unroll 1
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

// The main loop of every annealer, which supplies `start`, `resample`, `sweeps_in_stage` and, if it CLOSES, `close_step`.
template <bool CLOSES = true, class Inputs, class State>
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
        } else if constexpr (CLOSES) {
            close_step(inputs, state);
        }
        at.done += taken, at.step += taken, steps -= taken;
    }
}
