// How an annealer keeps a weight near its limit. Twin: gpusearch/search/steering.py.
//
// The warps share out the vertices of a chunk, and each lane is a replica. So the block sweeps the 64 in two halves.
#pragma once

#include "replicas.cuh"

constexpr int PRICE_BITS = 24, HALF = 32;
constexpr int CHANGES = 3 * HALF;

struct SteeredInputs {
    Csr graph;
    Array<const Gain> weight_sums, loads;
    Array<const i32> chunks;
    Array<const u16> tables;
    Array<const i32> noise;
    i64 limit, stiffness, inertia, max_price;
};

// The weight of v's edges to the neighbours whose bit is set in one replica.
template <class Word>
__device__ Sum weight_toward(const Csr& graph, const Array<Word>& words, int v, int replica) {
    Sum toward = 0;
    for_edges(graph, v, [&](u32 u, Sum weight) { toward += words[u] >> replica & 1 ? weight : 0; });
    return toward;
}

// Each lane of the warp says whether its replica's bit of v flips.
__device__ inline void flip_replicas(const Array<u32>& words, int v, bool flips) {
    const u32 mask = __ballot_sync(ALL_LANES, flips);
    __syncwarp();  // every lane has read the old word
    if (lane_id() == 0) words[v] ^= mask;
}

__device__ inline void load_half(const Array<u32>& half, const Array<i64>& words, int first) {
    copy_from_every(2, first / HALF, words.as<u32>(), half);
}

__device__ inline void store_half(const Array<u32>& half, const Array<i64>& words, int first) {
    copy_to_every(2, first / HALF, half, words.as<u32>());
}

// scores[replica] = the sum over the vertices of term(v, replica). A warp takes a vertex at a time.
template <class Term>
__device__ void sum_by_replica(const Array<i64>& scores, int vertices, Term term) {
    for (int replica : in_parallel(REPLICAS)) scores[replica] = 0;
    __syncthreads();
    for (int replica : Stride{lane_id(), REPLICAS, WARP}) {
        i64 sum = 0;
        for (int v : by_warps(0, vertices)) sum += term(v, replica);
        atomic_add(scores[replica], sum);
    }
    __syncthreads();
}

// For a kernel that supplies `sweep_half`.
template <class State>
__device__ void sweeps_in_stage(const SteeredInputs& inputs, State& state, int stage, i64 sweeps) {
    tabulate(state.thresholds, inputs.noise, state.schedule, stage);
#pragma unroll 1
    for (int first : Stride{0, REPLICAS, HALF}) sweep_half(inputs, state, first, sweeps);
}

__device__ inline i64 clamp(i64 value, i64 low, i64 high) { return smaller(larger(value, low), high); }

__device__ inline Sum steer(const SteeredInputs& inputs, i64& integral, i64 overload, i64 lowest) {
    const i64 low = lowest * (1 << PRICE_BITS), high = inputs.max_price << PRICE_BITS,
              push = overload * inputs.stiffness;
    integral = clamp(integral + (push >> inputs.inertia), low, high);
    return (Sum)((clamp(integral + push, low, high) + (1 << (PRICE_BITS - 1))) >> PRICE_BITS);
}

// Adds up, for each replica, what the warps have moved in a chunk. Three rows of sums take turns at being
// added to, read and cleared, so that one barrier a chunk is enough.
struct Tally {
    Array<i32> sums;
    int first, turn = 0;

    __device__ Tally(const Array<i32>& sums, int first) : sums(sums), first(first) {
        for (int i : in_parallel(CHANGES)) sums[first + i] = 0;
    }
    __device__ i32& slot(int ahead) const { return sums[first + (turn + ahead) % 3 * HALF + lane_id()]; }
    __device__ void add(int change) const { atomicAdd(&slot(0), change); }

    // After the barrier.
    __device__ int take() {
        const int total = slot(0);
        if (warp_id() == 0) slot(2) = 0;
        turn = (turn + 1) % 3;
        return total;
    }
};

__device__ inline void replace_rows(const Array<i64>& values, Replacements choice) {
    if (warp_id() == 0)
        for (int first = 0; first < values.length; first += REPLICAS) {
            const int low = lane_id(), high = low + HALF;
            const i64 for_low = values[first + (low + choice.partner) % REPLICAS];
            const i64 for_high = values[first + (high + choice.partner) % REPLICAS];
            __syncwarp();
            if (choice.replaced >> low & 1) values[first + low] = for_low;
            if (choice.replaced >> high & 1) values[first + high] = for_high;
        }
    __syncthreads();
}
