// A thread's share of the bit-sliced replicas, and the counters of their satisfied edges.
// The host defines WORDS, the 32-bit words of a vertex: 2, 4, 8 or 16.
#pragma once

#include "state.cuh"

constexpr int SLICED_REPLICAS = 32 * WORDS, MOST_WORDS = 16, QUAD = 4, DEPTH = 3;
constexpr int SLICED_NOISE = 4096, ROW_PER_WORD = 9, ROW = ROW_PER_WORD * WORDS;

// A part has STAGED words of each vertex, or half of one. A TEAM of threads shares them, WIDE words to a thread.
#if PARTS == 2 * WORDS
using Word = u16;
#else
using Word = u32;
#endif
constexpr int WORD_BITS = 8 * sizeof(Word), STAGED = SLICED_REPLICAS / WORD_BITS / (PARTS ? PARTS : 1);
constexpr int WIDE = STAGED < 2 ? 1 : 2, TEAM = STAGED / WIDE;

using Quad = Vector<u32, QUAD>;
using Stored = Vector<Word, WIDE>;
using Bits = Vector<u32, WIDE>;

__device__ inline Bits operator^(Bits a, Bits b) {
    return Bits::of([&](int k) { return a[k] ^ b[k]; });
}
__device__ inline Bits operator|(Bits a, Bits b) {
    return Bits::of([&](int k) { return a[k] | b[k]; });
}
__device__ inline Bits operator&(Bits a, Bits b) {
    return Bits::of([&](int k) { return a[k] & b[k]; });
}
__device__ inline Bits operator~(Bits a) {
    return Bits::of([&](int k) { return ~a[k]; });
}

// The replicas from `first` on.
struct Part {
    Array<Stored> words;
    int first;

    // The first of this thread's.
    __device__ int replica() const { return first + threadIdx.x % TEAM * WIDE * WORD_BITS; }
    __device__ Bits load(u32 v) const {
        const Stored stored = words[v * TEAM + threadIdx.x % TEAM];
        return Bits::of([&](int k) { return stored[k]; });
    }
    __device__ void store(u32 v, Bits bits) const {
        words[v * TEAM + threadIdx.x % TEAM] = Stored::of([&](int k) { return (Word)bits[k]; });
    }
};

// Plane p holds bit p of each replica's count.
template <int SIZE>
struct Counter {
    Bits planes[SIZE] = {}, overflow = {};

    Counter() = default;
    template <int FEWER>
    __device__ explicit Counter(const Counter<FEWER>& other) {
#pragma unroll
        for (int p = 0; p < FEWER; ++p) planes[p] = other.planes[p];
    }

    // Planes above the table's `size` start full, and so pass a carry on.
    __device__ void start_from(const Array<u32>& thresholds, u32 bit, int size) {
#pragma unroll
        for (int p = 0; p < SIZE; ++p) {
            const auto row = Vector<u32, WIDE + 1>::of(
                [&](int k) { return p < 3 || p < size ? thresholds[(int)(bit / 32) + (i64)(p * ROW + k)] : ~0u; });
            planes[p] = Bits::of([&](int k) { return __funnelshift_r(row[k], row[k + 1], bit); });
        }
    }

    // A full adder; returns the carry.
    __device__ Bits add_bits(int plane, Bits a, Bits b) {
        const Bits old = planes[plane];
        planes[plane] = old ^ a ^ b;
        return (a & b) | (old & (a | b));
    }

    // Counts four slots of the vertex that has the spins `own`.
    __device__ void add_quad(int plane, const Part& part, Bits own, Quad quad) {
        const auto satisfied = [&](u32 slot) {
            return part.load(slot & 0x7fffffff) ^ own ^ Bits::of([&](int) { return (int)slot >> 31; });
        };
        const Bits first = add_bits(plane, satisfied(quad[0]), satisfied(quad[1]));
        const Bits second = add_bits(plane, satisfied(quad[2]), satisfied(quad[3]));
        Bits carry = add_bits(plane + 1, first, second);
#pragma unroll
        for (int p = plane + 2; p < SIZE; ++p) carry = add_bits(p, carry, {});
        overflow = overflow | carry;
    }

    // Over so many neighbouring teams, whose threads have the same replicas. The whole warp must call it.
    __device__ void sum_over(int teams) {
#pragma unroll 1
        for (int gap = TEAM * teams / 2; gap >= TEAM; gap /= 2) {
            const auto theirs = [&](Bits mine) {
                return Bits::of([&](int k) { return __shfl_xor_sync(ALL_LANES, mine[k], gap); });
            };
            Bits carry = {};
#pragma unroll
            for (int p = 0; p < SIZE; ++p) carry = add_bits(p, theirs(planes[p]), carry);
            overflow = overflow | carry | theirs(overflow);
        }
    }

    __device__ int count(int word, int bit) const {
        int total = 0;
#pragma unroll
        for (int p = 0; p < SIZE; ++p) total |= (planes[p][word] >> bit & 1) << p;
        return total;
    }
};
