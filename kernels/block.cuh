// How the threads of a block share a loop and combine their results. Blocks are whole warps.
#pragma once

using i8 = signed char;
using u8 = unsigned char;
using i16 = short;
using u16 = unsigned short;
using i32 = int;
using u32 = unsigned int;
using i64 = long long;
using u64 = unsigned long long;

#ifndef EMULATED
extern __shared__ __align__(16) u8 shared_bytes[];
#define NOTE_ACCESS(data, index, length)
#define OPAQUE(value) asm("" : "+r"(value))
#endif

constexpr int NONE = -1;
constexpr int WARP = 32;
constexpr int MAX_THREADS = 512;
constexpr u32 ALL_LANES = 0xffffffff;

template <class T>
constexpr T LOWEST = T(u64(-1) << (8 * sizeof(T) - 1));

template <class T>
__device__ T larger(T a, T b) {
    return a > b ? a : b;
}
template <class T>
__device__ T smaller(T a, T b) {
    return a < b ? a : b;
}

// Items side by side, which a thread holds in registers and moves with wide loads and stores.
template <class T, int N>
struct alignas(N * sizeof(T) % 16 ? N * sizeof(T) & -(N * sizeof(T)) : 16) Vector {
    T items[N];

    __device__ T operator[](int k) const { return items[k]; }
    template <class Item>
    __device__ static Vector of(Item item) {
        Vector vector;
#pragma unroll
        for (int k = 0; k < N; ++k) vector.items[k] = item(k);
        return vector;
    }
};

__device__ inline bool is_leader() { return threadIdx.x == 0; }
__device__ inline int lane_id() { return threadIdx.x % WARP; }
__device__ inline int warp_id() { return threadIdx.x / WARP; }
__device__ inline int warp_count() { return blockDim.x / WARP; }

// A range for `for (int i : ...)`.
struct Stride {
    int at, stop, step;
    __device__ Stride begin() const { return *this; }
    __device__ Stride end() const { return *this; }
    __device__ bool operator!=(const Stride&) const { return at < stop; }
    // Most of these loops turn once or twice. Hiding the index stops the compiler from unrolling them, which
    // costs a division each, and more registers than there are.
    __device__ void operator++() {
        at += step;
        OPAQUE(at);
    }
    __device__ int operator*() const { return at; }
};

// Neighbouring threads take neighbouring indices, so that their reads coalesce.
__device__ inline Stride in_parallel(int first, int stop) { return {first + (int)threadIdx.x, stop, (int)blockDim.x}; }
__device__ inline Stride in_parallel(int count) { return in_parallel(0, count); }
__device__ inline Stride by_warps(int first, int stop) { return {first + warp_id(), stop, warp_count()}; }

// Each thread takes one stretch of the indices, so that the order of the threads is that of the indices.
__device__ inline Stride in_stretches(int count) {
    const int each = (count + blockDim.x - 1) / blockDim.x, first = threadIdx.x * each;
    return {first, smaller(first + each, count), 1};
}

__device__ inline void atomic_add(i64& sum, i64 term) { atomicAdd(reinterpret_cast<u64*>(&sum), (u64)term); }

// The sum over the warp's lanes up to and including this one.
template <class T>
__device__ T sum_through_lane(T mine) {
    for (int gap = 1; gap < WARP; gap *= 2) {
        const T below = __shfl_up_sync(ALL_LANES, mine, gap);
        if (lane_id() >= gap) mine += below;
    }
    return mine;
}

// The higher value wins, and of equal values the lower order.
struct Bid {
    i64 value;
    int order;
    __device__ void raise(Bid other) {
        if (other.value > value || (other.value == value && other.order < order)) *this = other;
    }
};

// A thread's place in a sum over the block: what the threads before it hold, and what all hold.
struct Prefix {
    i64 before, total;
};

// The index at which a running sum passes some mark, and how far into that index's own amount the mark is.
struct Place {
    int index, rest;
};

// Reductions, which every thread must call. Each costs one barrier: two sets of slots take turns, so a
// warp that runs ahead cannot overwrite what a slow one has yet to read. The slots open the shared memory.
class Block {
  public:
    __device__ Bid best(Bid mine) {
        for (int gap = WARP / 2; gap; gap /= 2)
            mine.raise({__shfl_xor_sync(ALL_LANES, mine.value, gap), __shfl_xor_sync(ALL_LANES, mine.order, gap)});
        const Bid* bids = publish(mine, 0);
        for (int warp : Stride{0, warp_count(), 1}) mine.raise(bids[warp]);
        return mine;
    }

    // The first thread for which it holds, or NONE.
    __device__ int first(bool holds) {
        const Bid* masks = publish({0, (int)__ballot_sync(ALL_LANES, holds)}, 0);
        const int mask = lane_id() < warp_count() ? masks[lane_id()].order : 0;
        const int warp = __ffs(__ballot_sync(ALL_LANES, mask)) - 1;
        return warp == NONE ? NONE : warp * WARP + __ffs(masks[warp].order) - 1;
    }

    __device__ Prefix scan(i64 mine) {
        const i64 through = sum_through_lane(mine);
        const Bid* sums = publish({through, 0}, WARP - 1);
        Prefix prefix = {through - mine, 0};
        for (int warp : Stride{0, warp_count(), 1}) {
            if (warp < warp_id()) prefix.before += sums[warp].value;
            prefix.total += sums[warp].value;
        }
        return prefix;
    }

    __device__ i64 sum(i64 mine) { return scan(mine).total; }

    // The highest index that any thread has; one that has none passes NONE.
    __device__ int share(int mine) { return (int)best({mine, 0}).value; }

    // Where `mark` falls when amount(0), ..., amount(count - 1) are laid end to end.
    template <class Amount>
    __device__ Place locate(int count, int mark, Amount amount) {
        const Stride mine = in_stretches(count);
        i64 held = 0;
        for (int i : mine) held += amount(i);
        int rest = mark - (int)scan(held).before, index = mine.at;
        const bool is_mine = 0 <= rest && rest < held;
        while (is_mine && rest >= amount(index)) rest -= amount(index++);
        const Bid found = best({is_mine ? index : NONE, rest});
        return {(int)found.value, found.order};
    }

    static constexpr int SLOTS = MAX_THREADS / WARP, BYTES = 2 * SLOTS * sizeof(Bid);

  private:
    int turn = 0;

    __device__ const Bid* publish(Bid of_warp, int from_lane) {
        turn ^= 1;
        Bid* slots = reinterpret_cast<Bid*>(shared_bytes) + turn * SLOTS;
        if (lane_id() == from_lane) slots[warp_id()] = of_warp;
        __syncthreads();
        return slots;
    }
};
