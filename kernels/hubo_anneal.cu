// Simulated annealing of 64 replicas on higher-order terms. Twin: gpusearch/problems/hubo/anneal_kernel.py.
//
// A warp takes a variable. Its lanes each find the truth of a term, and then each sum for two of the replicas.
#include "replicas.cuh"

constexpr i64 NO_SCORE = LOWEST<i64>;

struct SearchTerms {
    Array<const u32> offsets, literals;
    Array<const i64> gains;
    i64 is_parity;
};

struct Slots {
    Array<const Gain> bases;
    Array<const u32> first_runs, widths, first_slots, first_literals;
    Array<const Gain> weights;
    Array<const u32> literals;
};

struct HuboInputs {
    SearchTerms terms;
    Slots slots;
    Array<const i32> classes;
    Array<const u16> tables;
    Array<const i32> noise;
};

struct HuboState {
    Array<Counters> at;
    Schedule schedule;
    Hot<i64> spins, scores;
    Array<u8> best;
    Hot<Gain> thresholds;
    Array<i64> spare;
    ARRAYS(at, schedule, spins, scores, best, thresholds, spare)
};

using State = Trajectory<HuboState>;

// A lane's numbers for its replica in the lower half of a word, and for that in the upper half.
template <class T>
struct Pair {
    T low, high;
};

__device__ inline i64 truth(const Array<i64>& spins, const Array<const u32>& literals, int first, int count, bool is_parity) {
    i64 word = spins[literals[first]];
    for (int k : Stride{1, count, 1}) word = is_parity ? word ^ spins[literals[first + k]] : word & spins[literals[first + k]];
    return word;
}

// Each of the first `count` lanes has a term, whose weight is added to the sums of the replicas in which it holds.
template <class T>
__device__ void add_terms(Pair<T>& sums, i64 holds, T weight, int count) {
    for (int lane : Stride{0, count, 1}) {
        const u64 word = __shfl_sync(ALL_LANES, holds, lane);
        const T theirs = __shfl_sync(ALL_LANES, weight, lane);
        if ((u32)word >> lane_id() & 1) sums.low += theirs;
        if ((u32)(word >> WARP) >> lane_id() & 1) sums.high += theirs;
    }
}

// The warps add their parts in turn.
__device__ inline void add_to_scores(State& state, Pair<i64> mine) {
    for (int warp : Stride{0, warp_count(), 1}) {
        if (warp == warp_id()) state.scores[lane_id()] += mine.low, state.scores[lane_id() + WARP] += mine.high;
        __syncthreads();
    }
}

__device__ inline void keep_if_best(State& state) {
    Bid bid = {NO_SCORE, REPLICAS};
    for (int replica : in_parallel(REPLICAS)) bid.raise({state.scores[replica], replica});
    bid = state.block.best(bid);
    if (bid.value > state.at.best_score) {
        state.at.best_score = bid.value;
        for (int v : in_parallel(state.best.length)) state.best[v] = state.spins[2 * v] >> bid.order & 1;
        __syncthreads();
    }
}

__device__ inline void start(const HuboInputs& inputs, State& state) {
    Counters& at = state.at;
    const SearchTerms& terms = inputs.terms;
    for (int v : in_parallel(state.best.length)) {
        const i64 word = at.warm ? -(i64)state.best[v] : random_word(at.key, at.step, PER_VERTEX + v);
        state.spins[2 * v] = word, state.spins[2 * v + 1] = ~word;
    }
    for (int replica : in_parallel(REPLICAS)) state.scores[replica] = 0;
    __syncthreads();
    Pair<i64> scores = {0, 0};
    for (int first : Stride{warp_id() * WARP, terms.gains.length, (int)blockDim.x}) {
        const int count = smaller(WARP, terms.gains.length - first), t = first + smaller(lane_id(), count - 1);
        const int length = terms.offsets[t + 1] - terms.offsets[t];
        add_terms(scores, truth(state.spins, terms.literals, terms.offsets[t], length, terms.is_parity), terms.gains[t], count);
    }
    add_to_scores(state, scores);
    at.best_score = NO_SCORE;
    keep_if_best(state);
}

// The weights may have wrapped around, and so do their sums when they are cut down to a Gain.
__device__ inline Pair<Sum> slopes_of(const Slots& slots, const Array<i64>& spins, int v, bool is_parity) {
    Pair<i64> slopes = {slots.bases[v], slots.bases[v]};
    for (int run : Stride{(int)slots.first_runs[v], (int)slots.first_runs[v + 1], 1}) {
        const int width = slots.widths[run], begin = slots.first_slots[run], end = slots.first_slots[run + 1];
        for (int first : Stride{begin, end, WARP}) {
            const int count = smaller(WARP, end - first), slot = first + smaller(lane_id(), count - 1);
            const int first_literal = slots.first_literals[run] + (slot - begin) * width;
            add_terms<i64>(slopes, truth(spins, slots.literals, first_literal, width, is_parity), slots.weights[slot], count);
        }
    }
    return {(Gain)slopes.low, (Gain)slopes.high};
}

// The variables of a colour class move at once.
__device__ inline void sweep(const HuboInputs& inputs, State& state, i64 step) {
    const i64 sweep_key = random_word(state.at.key, step, SWEEP);
    Pair<i64> gained = {0, 0};
    for (int colour : Stride{0, inputs.classes.length - 1, 1}) {
        for (int v : by_warps(inputs.classes[colour], inputs.classes[colour + 1])) {
            const Pair<Sum> slopes = slopes_of(inputs.slots, state.spins, v, inputs.terms.is_parity);
            const i64 own = __shfl_sync(ALL_LANES, lane_id() == 0 ? state.spins[2 * v] : 0, 0);
            const i64 table = inputs.tables[v] + noise_offset(sweep_key, v);
            const auto move = [&](Sum slope, int replica, i64& gain) {
                const Sum loss = own >> replica & 1 ? slope : -slope;
                const bool flips = loss <= state.thresholds[table + replica];
                if (flips) gain -= loss;
                return (u64)__ballot_sync(ALL_LANES, flips);
            };
            const u64 low = move(slopes.low, lane_id(), gained.low);
            const u64 high = move(slopes.high, lane_id() + WARP, gained.high);
            const i64 word = own ^ (i64)(high << WARP | low);
            if (lane_id() == 0) state.spins[2 * v] = word, state.spins[2 * v + 1] = ~word;
        }
        __syncthreads();
    }
    add_to_scores(state, gained);
    keep_if_best(state);
}

__device__ inline void sweeps_in_stage(const HuboInputs& inputs, State& state, int stage, i64 sweeps) {
    tabulate(state.thresholds, inputs.noise, state.schedule, stage);
    for (int i : Stride{0, (int)sweeps, 1}) sweep(inputs, state, state.at.step + i);
}

__device__ inline void resample(const HuboInputs& inputs, State& state, int stage) {
    const Replacements choice = choose_replacements(state, inputs.noise, stage);
    for (int replica : in_parallel(REPLICAS)) state.spare[replica] = state.scores[replica];
    replace_replicas(state.spins, choice);
    for (int replica : in_parallel(REPLICAS))
        if (choice.replaced >> replica & 1) state.scores[replica] = state.spare[(replica + choice.partner) % REPLICAS];
    __syncthreads();
}

KERNEL hubo_anneal(HuboInputs inputs, HuboState all, i64 steps) {
    State state(all);
    anneal<false>(inputs, state, steps, 0);
    state.close(all);
}
