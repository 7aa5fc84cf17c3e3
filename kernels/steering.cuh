// How an annealer keeps a weight near its limit. Twin: gpusearch/search/steering.py.
//
// The warps share out the vertices of a chunk, and each lane is a replica.
#pragma once

#include "replicas.cuh"

constexpr int PRICE_BITS = 24;
constexpr int CHANGES = 3 * HALF;

struct SteeredInputs {
    Csr graph;
    Array<const Gain> weight_sums, loads;
    Array<const i32> chunks;
    Array<const u16> tables;
    Array<const i32> noise;
    i64 limit, stiffness, inertia, max_price;
};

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
