// DLS-MC: Pullan and Hoos (2006). Twin: gpusearch/problems/clique/dls_kernel.py.
//
// Each thread owns a stretch of the words of every bit set, and touches no others. So the only barriers are
// those inside the block's reductions.
#include "rng.cuh"
#include "state.cuh"

constexpr int COUNT_PLANES = 15, PENALTY_PLANES = 4;
enum Purpose { TIE, VERTEX };

struct DlsInputs {
    Array<const i64> conflicts;
};

struct Counters {
    i64 key, step, fresh, size, best_score, best_step, delay, cycles, overlap, last;
};

struct DlsState {
    Array<Counters> at;
    Hot<i64> missing, penalties, inside, available, swappable, origin;
    Array<u8> best;
    Hot<i64> candidates;
    Array<i64> running_counts;
    ARRAYS(at, missing, penalties, inside, available, swappable, origin, best, candidates, running_counts)

    __device__ Stride my_words() const { return in_stretches(inside.length); }
    __device__ bool owns(int v) const { return my_words().at <= v / 64 && v / 64 < my_words().stop; }
    __device__ i64& count_bits(int plane, int word) const { return missing[plane * inside.length + word]; }
    __device__ i64& penalty_bits(int plane, int word) const { return penalties[plane * inside.length + word]; }
};

using Search = Trajectory<DlsState>;

__device__ inline i64 bit_of(int v) { return (i64)(1ull << v % 64); }

__device__ inline void toggle(const DlsInputs& inputs, Search& state, int v, int change) {
    if (state.owns(v)) state.inside[v / 64] ^= bit_of(v);
    state.at.size += change;
    for (int word : state.my_words()) {
        i64 carry = inputs.conflicts[v * state.inside.length + word];
        for (int plane = 0; carry; ++plane) {
            const i64 bits = state.count_bits(plane, word);
            state.count_bits(plane, word) = bits ^ carry;
            carry &= change > 0 ? bits : ~bits;
        }
    }
}

// `most` bounds the vertices that must leave, which spares the reduction that would find no more.
__device__ inline void bring_in(const DlsInputs& inputs, Search& state, int v, int most) {
    for (; most; --most) {
        int found = NONE;  // twice the vertex, plus 1 if it is in the origin
        for (int word : state.my_words())
            if (const i64 bits = inputs.conflicts[v * state.inside.length + word] & state.inside[word])
                found = 2 * (64 * word + __ffsll(bits) - 1) + (state.origin[word] >> (__ffsll(bits) - 1) & 1);
        if ((found = state.block.share(found)) == NONE) break;
        const int leaving = found / 2;
        state.at.overlap -= found % 2;
        if (state.owns(leaving)) {
            state.swappable[leaving / 64] &= ~bit_of(leaving);
            state.origin[leaving / 64] &= ~bit_of(leaving);
        }
        toggle(inputs, state, leaving, -1);
    }
    toggle(inputs, state, v, 1);
    state.at.last = v;
}

__device__ inline void empty_clique(Search& state) {
    state.at.size = 0;
    for (int word : state.my_words()) {
        state.inside[word] = 0;
        for (int plane = 0; plane < COUNT_PLANES; ++plane) state.count_bits(plane, word) = 0;
    }
}

__device__ inline void renew_availability(Search& state) {
    for (int word : state.my_words()) {
        const auto p = [&](int plane) { return state.penalty_bits(plane, word); };
        const int real = smaller(larger(state.best.length - 64 * word, 0), 64);
        const i64 over_ten = p(3) & (p(2) | (p(1) & p(0)));
        state.swappable[word] = state.available[word] = ~over_ten & (real == 64 ? ~0ull : (1ull << real) - 1);
    }
}

__device__ inline void start(const DlsInputs& inputs, Search& state) {
    Counters& at = state.at;
    at.cycles = at.fresh = at.last = 0;
    for (int word : state.my_words())
        for (int plane = 0; plane < PENALTY_PLANES; ++plane) state.penalty_bits(plane, word) = 0;
    empty_clique(state);
    for (int v : Stride{0, state.best.length, 1})
        if (state.best[v]) toggle(inputs, state, v, 1);
    renew_availability(state);
    at.best_score = at.size, at.best_step = at.step;
    at.overlap = NONE;
}

// Each thread finds the least penalty among its own candidates, and keeps them only if none has a lower.
__device__ inline void keep_least_penalised(Search& state) {
    int least = 0;
    for (int plane = PENALTY_PLANES - 1; plane >= 0; --plane) {
        i64 lacking = 0;
        for (int word : state.my_words()) lacking |= state.candidates[word] & ~state.penalty_bits(plane, word);
        if (!lacking) least |= 1 << plane;
        for (int word : state.my_words())
            if (lacking) state.candidates[word] &= ~state.penalty_bits(plane, word);
    }
    if (-least != state.block.best({-least, 0}).value)
        for (int word : state.my_words()) state.candidates[word] = 0;
}

__device__ inline int select_min_penalty(Search& state, int level) {
    const Counters& at = state.at;
    for (int word : state.my_words()) {
        const i64 odd = state.count_bits(0, word);
        i64 bits = level ? state.swappable[word] & odd : state.available[word] & ~(odd | state.inside[word]);
#pragma unroll 1
        for (int plane = 1; at.size >> plane; ++plane) bits &= ~state.count_bits(plane, word);
        state.candidates[word] = bits;
    }
    if (at.delay > 1) keep_least_penalised(state);
    int count = 0;
    for (int word : state.my_words()) count += __popcll(state.candidates[word]);
    const Prefix prefix = state.block.scan(count);
    if (prefix.total == 0) return NONE;
    int skip = random_below(at.key, at.step, TIE, prefix.total) - (int)prefix.before, chosen = NONE;
    if (0 <= skip && skip < count)
        for (int word : state.my_words())
#pragma unroll 1
            for (u64 bits = state.candidates[word]; bits && skip >= 0; bits &= bits - 1, --skip)
                chosen = 64 * word + __ffsll(bits) - 1;
    return state.block.share(chosen);
}

__device__ inline int expand(Search& state) { return select_min_penalty(state, 0); }

__device__ inline int plateau_swap(Search& state) {
    Counters& at = state.at;
    if (at.overlap == NONE) {
        at.overlap = at.size;
        for (int word : state.my_words()) state.origin[word] = state.inside[word];
    }
    return at.overlap ? select_min_penalty(state, 1) : NONE;
}

__device__ inline void update_penalties(Search& state) {
    Counters& at = state.at;
    at.cycles += 1;
    for (int word : state.my_words()) {
        if (at.delay == 1) break;
        const auto p = [&](int plane) -> i64& { return state.penalty_bits(plane, word); };
        i64 carry = state.inside[word] & ~(p(0) & p(1) & p(2) & p(3));
        for (int plane = 0; plane < PENALTY_PLANES; ++plane) p(plane) ^= carry, carry &= ~p(plane);
        i64 borrow = at.cycles == at.delay ? p(0) | p(1) | p(2) | p(3) : 0;
        for (int plane = 0; plane < PENALTY_PLANES; ++plane) p(plane) ^= borrow, borrow &= p(plane);
    }
    if (at.cycles == at.delay) at.cycles = 0;
}

__device__ inline void perturb(const DlsInputs& inputs, Search& state) {
    Counters& at = state.at;
    if (at.delay > 1) {
        empty_clique(state);
        bring_in(inputs, state, at.last, 0);
    } else {
        const int v = random_below(at.key, at.step, VERTEX, state.best.length);
        if (!state.block.sum(state.owns(v) && state.inside[v / 64] & bit_of(v))) bring_in(inputs, state, v, at.size);
    }
    renew_availability(state);
    at.overlap = NONE;
}

__device__ inline void save_best(Search& state) {
    state.at.best_score = state.at.size, state.at.best_step = state.at.step + 1;
    for (int word : state.my_words())
        for (int v : Stride{64 * word, smaller(64 * word + 64, state.best.length), 1})
            state.best[v] = state.inside[word] >> v % 64 & 1;
}

KERNEL clique_dls(DlsInputs inputs, DlsState all, i64 steps) {
    Search state(all);
    Counters& at = state.at;
    if (at.fresh) start(inputs, state);
    for (; steps; --steps) {
        int v = expand(state);
        const bool swaps = v == NONE;
        if (swaps) v = plateau_swap(state);
        if (v == NONE) {
            update_penalties(state);
            perturb(inputs, state);
        } else {
            bring_in(inputs, state, v, swaps);
        }
        if (at.size > at.best_score) save_best(state);
        at.step += 1;
    }
    state.close(all);
}
