// Moves in buckets of 64 with a ceiling for each kind. Twin: gpusearch/search/ranking.py.
//
// Here a ceiling is the bucket's exact maximum. A change marks its bucket as touched, and `refresh`
// recomputes the touched buckets alone, a warp to a bucket.
#pragma once

#include "state.cuh"

constexpr int SIDE = 1, TABU = 2, ABSENT = 4;
constexpr int BUCKET = 64;
constexpr i64 NO_FLOOR = LOWEST<Gain>;

struct Ranking {
    Hot<Gain> gains;
    Hot<i8> kinds;
    Hot<Gain> ceilings;
    Hot<u8> touched;
    ARRAYS(gains, kinds, ceilings, touched)

    __device__ int bucket_count() const { return gains.length / BUCKET; }
    __device__ Gain& ceiling(int kind, int bucket) const { return ceilings[kind * touched.length + bucket]; }
};

__device__ inline void rank_all(const Ranking& ranking) {
    for (int bucket : in_parallel(ranking.bucket_count())) ranking.touched[bucket] = 1;
    __syncthreads();
}

__device__ inline void touch(const Ranking& ranking, int move) { ranking.touched[move / BUCKET] = 1; }

// Buckets are dealt to the warps in turn, so that even a few keep all warps busy. The thread that owns a
// bucket is the only one to read its ceilings, so no barrier need follow a refresh.
__device__ inline int owned_bucket(int first, int lane) { return first + lane * warp_count() + warp_id(); }

// Eight lanes to a kind, and eight moves to a lane.
__device__ inline void refresh_bucket(const Ranking& ranking, int bucket) {
    const int kind = lane_id() / 8;
    i64 highest = NO_FLOOR;
#pragma unroll
    for (int i = 0; i < BUCKET; i += 8) {
        const int move = bucket * BUCKET + i + lane_id() % 8;
        if (ranking.kinds[move] == kind) highest = larger<i64>(highest, ranking.gains[move]);
    }
    for (int gap = 4; gap; gap /= 2) highest = larger(highest, __shfl_xor_sync(ALL_LANES, highest, gap));
    if (lane_id() % 8 == 0) ranking.ceiling(kind, bucket) = (Gain)highest;
}

// Between a change and the next `best_move`.
__device__ inline void refresh(const Ranking& ranking) {
    __syncthreads();
    for (int first = 0; first < ranking.bucket_count(); first += blockDim.x) {
        const int mine = owned_bucket(first, lane_id());
        const bool stale = mine < ranking.bucket_count() && ranking.touched[mine];
        if (stale) ranking.touched[mine] = 0;
        for (u32 lanes = __ballot_sync(ALL_LANES, stale); lanes; lanes &= lanes - 1)
            refresh_bucket(ranking, owned_bucket(first, __ffs(lanes) - 1));
    }
    __syncwarp();
}

// The moves of a bucket that are of the wanted kinds and have this gain, as a mask.
__device__ inline u64 moves_with_gain(const Ranking& ranking, int care, int want, i64 gain, int bucket) {
    u64 hits = 0;
    for (int half = 0; half < BUCKET; half += WARP) {
        const int move = bucket * BUCKET + half + lane_id();
        const bool hit = ranking.gains[move] == gain && (ranking.kinds[move] & (care | ABSENT)) == want;
        hits |= (u64)__ballot_sync(ALL_LANES, hit) << half;
    }
    return hits;
}

// Of the best moves above `floor`, the first at or after `start`; or NONE. Every thread gets the answer.
// It reads the ranking to its last line, so a barrier must come between it and the next change.
__device__ inline int best_move(const Ranking& ranking, Block& block, int care, int want, i64 floor, int start) {
    const int buckets = ranking.bucket_count(), home = start / BUCKET;
    Bid bid = {NO_FLOOR, buckets};
    for (int bucket : Stride{owned_bucket(0, lane_id()), buckets, (int)blockDim.x}) {
        // The bucket of `start` comes last here; its part from `start` on is looked at first, below.
        const int distance = bucket > home ? bucket - home : bucket - home + buckets;
        for (int kind = 0; kind < ABSENT; ++kind)
            if ((kind & care) == want) bid.raise({ranking.ceiling(kind, bucket), distance});
    }
    bid = block.best(bid);
    if (bid.value <= floor) return NONE;
    if (const u64 ahead = moves_with_gain(ranking, care, want, bid.value, home) >> start % BUCKET)
        return start + __ffsll(ahead) - 1;
    const int bucket = (home + bid.order) % buckets;
    return bucket * BUCKET + __ffsll(moves_with_gain(ranking, care, want, bid.value, bucket)) - 1;
}
