// Bit-sliced annealing for Max-Cut with small weights. Twin: gpusearch/problems/maxcut/sliced_kernel.py.
//
// Replicas do not interact within a stage, so the block sweeps the 512 in slices of 32, a word to a vertex.
#include "maxcut_merging.cuh"

constexpr int SLICED_REPLICAS = 512, WORDS = 16, QUAD = 4, DEPTH = 3;
constexpr int SLICED_NOISE = 4096, ROW = (SLICED_NOISE + SLICED_REPLICAS) / 32;
constexpr int TURN = -1, HOTTEST = 1 << 16;
constexpr int HUB_PLANES = 16, TOTAL_PLANES = 26;

struct alignas(16) Quad {
    u32 a, b, c, d;
};

struct SlicedInputs {
    Csr graph;
    Array<const u32> slots, wires, ends;
    i64 depth;
    Array<const i32> runs, run_planes, classes;
    Array<const u32> tables;
    Array<const i32> table_rows, table_strengths, table_bands, noise;
};

struct SlicedState {
    Array<Counters> at;
    Schedule schedule;
    Array<u32> spins;
    Array<i64> scores;
    Array<u8> best, guest;
    Hot<u32> thresholds;
    Array<u32> totals;
    Array<u8> marks;
    Array<u32> pieces;
    Array<i64> piece_gains;
    Array<u32> slices;
    Hot<u32> words;
    Hot<u16> half_words;
    ARRAYS(at, schedule, spins, scores, best, guest, thresholds, totals, marks, pieces, piece_gains, slices, words,
           half_words)
};

using State = Trajectory<SlicedState>;

__device__ inline Array<u32> slice(const State& state, int word) {
    return {state.slices.data + word * state.best.length, state.best.length, 0};
}

// The same array, by an address that the compiler knows to be in shared memory.
template <class T>
__device__ Array<T> in_shared(const Hot<T>& array) {
    return {reinterpret_cast<T*>(shared_bytes + array.shared_offset), array.length, 0};
}

__device__ inline void start(const SlicedInputs&, State& state) {
    Counters& at = state.at;
    for (int v : in_parallel(state.best.length)) {
        for (int word : Stride{0, WORDS, 1}) {
            const u32 side = state.best[v];
            slice(state, word)[v] = at.warm ? -side : (u32)random_word(at.key, at.step, PER_VERTEX + WORDS * v + word);
        }
        if (!at.warm) state.best[v] = 0;
    }
    at.best_score *= at.warm;
    __syncthreads();
}

// A warp fills one word of each of a table's rows.
__device__ inline void tabulate(const SlicedInputs& inputs, State& state, int stage) {
    const Counters& at = state.at;
    const int turn = random_below(at.key, at.step - at.done + stage, TURN, SLICED_NOISE);
    const int bands = state.schedule.temperature.length / STAGES;
    for (int i : by_warps(0, inputs.table_strengths.length * ROW)) {
        const int table = i / ROW, word = i % ROW;
        const int strength = inputs.table_strengths[table], first_row = inputs.table_rows[table];
        const int temperature = smaller<i64>(state.schedule.temperature[stage * bands + inputs.table_bands[table]], HOTTEST);
        const int loss = inputs.noise[turn + 32 * word + lane_id()] * temperature >> (NOISE_BITS + TEMPERATURE_BITS);
        const int most = smaller((strength + loss) >> 1, strength);
        for (int row : Stride{first_row, inputs.table_rows[table + 1], 1}) {
            const u32 clear = __ballot_sync(ALL_LANES, !(most >> (row - first_row) & 1));
            if (lane_id() == 0) state.thresholds[row * ROW + word] = clear;
        }
    }
    __syncthreads();
}

__device__ inline u32 noise_byte(i64 sweep_key, int v) {
    const u32 x = (u32)sweep_key + v * (u32)(sweep_key >> 32 | 1);
    return x * x >> 23;
}

template <int SIZE>
struct Counter {
    u32 planes[SIZE] = {}, overflow = 0;

    // A full adder; returns the carry.
    __device__ u32 add_bits(int plane, u32 a, u32 b) {
        const u32 old = planes[plane];
        planes[plane] = old ^ a ^ b;
        return (a & b) | (old & (a | b));
    }

    __device__ void ripple(int plane, u32 carry) {
#pragma unroll
        for (int p = plane; p < SIZE; ++p) carry = add_bits(p, carry, 0);
        overflow |= carry;
    }

    // Counts the quads of v from the `skip`th on, of which it takes one in `share`.
    template <class Word>
    __device__ void add_edges(const SlicedInputs& inputs, const Array<Word>& words, int v, int skip, int share) {
        const u32 own = words[v];
        const auto satisfied = [&](u32 slot) { return words[slot & 0x7fffffff] ^ own ^ (int)slot >> 31; };
        const Array<const Quad> quads = {reinterpret_cast<const Quad*>(inputs.slots.data), inputs.slots.length / QUAD};
        const int depth = inputs.depth;
#pragma unroll
        for (int plane = 0; plane < (DEPTH < SIZE ? DEPTH : SIZE - 1); ++plane) {
            if (plane && plane >= depth) break;
            const int at = depth * v + plane;
            for (int q : Stride{(int)(inputs.ends[at] / QUAD) + skip, (int)(inputs.ends[at + 1] / QUAD), share}) {
                const Quad quad = quads[q];
                const u32 first = add_bits(plane, satisfied(quad.a), satisfied(quad.b));
                const u32 second = add_bits(plane, satisfied(quad.c), satisfied(quad.d));
                ripple(plane + 2, add_bits(plane + 1, first, second));
            }
        }
    }

    // Planes above the table's `size` start full, and so pass a carry on.
    __device__ void start_from(const Array<u32>& thresholds, u32 byte, int size) {
#pragma unroll
        for (int p = 0; p < SIZE; ++p) {
            const u32 word = byte / 4 + p * ROW;
            planes[p] = p < 3 || p < size ? __funnelshift_r(thresholds[word], thresholds[word + 1], 8 * byte) : ~0u;
        }
    }

    __device__ void sum_over_warp() {
#pragma unroll 1
        for (int gap = WARP / 2; gap; gap /= 2) {
            u32 carry = 0;
#pragma unroll
            for (int p = 0; p < SIZE; ++p) carry = add_bits(p, __shfl_xor_sync(ALL_LANES, planes[p], gap), carry);
            overflow |= carry | __shfl_xor_sync(ALL_LANES, overflow, gap);
        }
    }
};

// The replicas from `first` on, in one sweep.
template <class Word>
struct Sweep {
    const SlicedInputs& inputs;
    const Array<u32> thresholds;
    const Array<Word> words;
    const i64 sweep_key;
    const int first;

    __device__ u32 table(int v) const { return inputs.tables[v] + noise_byte(sweep_key, v) + first / 8; }

    template <int SIZE>
    __device__ void move_by_thread(int run, int size) const {
        for (int v : in_parallel(inputs.runs[run], inputs.runs[run + 1])) {
            Counter<SIZE> counter;
            counter.start_from(thresholds, table(v), size);
            counter.add_edges(inputs, words, v, 0, 1);
            words[v] ^= ~counter.overflow;
        }
    }

    // A hub's edges are shared out, or the block would wait for its one thread.
    __device__ void move_by_warp(int run, int size) const {
        for (int v : by_warps(inputs.runs[run], inputs.runs[run + 1])) {
            Counter<HUB_PLANES> counter;
            if (lane_id() == 0) counter.start_from(thresholds, table(v), size);
            counter.add_edges(inputs, words, v, lane_id(), WARP);
            counter.sum_over_warp();
            if (lane_id() == 0) words[v] ^= ~counter.overflow;
        }
    }

    __device__ void all_classes() const {
        for (int colour : Stride{0, inputs.classes.length - 1, 1}) {
            for (int run : Stride{inputs.classes[colour], inputs.classes[colour + 1], 1}) {
                const int size = inputs.run_planes[run];
                if (size == 3)
                    move_by_thread<3>(run, size);
                else if (size <= 5)
                    move_by_thread<5>(run, size);
                else if (size <= 7)
                    move_by_thread<7>(run, size);
                else
                    move_by_warp(run, size);
            }
            __syncthreads();
        }
    }
};

template <class Word>
__device__ void sweep(const SlicedInputs& inputs, State& state, const Array<Word>& words, i64 sweeps) {
    constexpr int BITS = 8 * sizeof(Word);
    for (int first : Stride{0, SLICED_REPLICAS, BITS}) {
        const Array<u32> home = slice(state, first / 32);
        const int shift = first % 32;
        for (int v : in_parallel(words.length)) words[v] = (Word)(home[v] >> shift);
        __syncthreads();
        for (int i : Stride{0, (int)sweeps, 1})
            Sweep<Word>{inputs, state.thresholds, words, random_word(state.at.key, state.at.step + i, SWEEP), first}
                .all_classes();
        for (int v : in_parallel(words.length)) home[v] ^= (u32)(Word)(words[v] ^ home[v] >> shift) << shift;
    }
    __syncthreads();
}

__device__ inline void sweeps_in_stage(const SlicedInputs& inputs, State& state, int stage, i64 sweeps) {
    tabulate(inputs, state, stage);
    if (state.words.is_staged())
        sweep(inputs, state, in_shared(state.words), sweeps);
    else if (state.half_words.is_staged())
        sweep(inputs, state, in_shared(state.half_words), sweeps);
    else
        sweep<u32>(inputs, state, state.words, sweeps);
}

__device__ inline void score_replicas(const SlicedInputs& inputs, State& state) {
    for (int word : by_warps(0, WORDS)) {
        Counter<TOTAL_PLANES> total;
        for (int v : Stride{lane_id(), state.best.length, WARP}) total.add_edges(inputs, slice(state, word), v, 0, 1);
        total.sum_over_warp();
        i64 twice = 0;
#pragma unroll
        for (int p = 0; p < TOTAL_PLANES; ++p) twice |= (total.planes[p] >> lane_id() & 1) << p;
        state.scores[32 * word + lane_id()] = twice >> 1;
    }
    __syncthreads();
}

// `spins` serves as the spare copy.
__device__ inline void resample(const SlicedInputs& inputs, State& state, int stage) {
    score_replicas(inputs, state);
    const Counters& at = state.at;
    const int partner = 1 + random_below(at.key, at.step, PARTNER, SLICED_REPLICAS - 1);
    const int n = state.best.length;
    for (int word : by_warps(0, WORDS)) {
        const int other = (word + partner / 32) % WORDS;
        const int replica = 32 * word + lane_id(), rival = 32 * other + (lane_id() + partner) % 32;
        const int noise = inputs.noise[random_below(at.key, at.step, PER_REPLICA + replica, SLICED_NOISE)];
        const i64 margin = scaled(noise, state.schedule.tolerance[stage]);
        const u32 replaced = __ballot_sync(ALL_LANES, state.scores[rival] - state.scores[replica] > margin);
        for (int v : Stride{lane_id(), n, WARP}) {
            const u32 own = slice(state, word)[v], theirs = slice(state, other)[v];
            state.spins[word * n + v] = own ^ ((own ^ __funnelshift_r(theirs, theirs, partner)) & replaced);
        }
    }
    __syncthreads();
    for (int i : in_parallel(state.spins.length)) state.slices[i] = state.spins[i];
    __syncthreads();
}

__device__ inline void close_step(const SlicedInputs& inputs, State& state) {
    Counters& at = state.at;
    if (at.done == at.sweeps) score_replicas(inputs, state);
    if (at.done < at.sweeps + at.merges) {
        const int replica = take_best_replica(state.scores, state.block).order;
        for (int v : in_parallel(state.guest.length)) state.guest[v] = slice(state, replica / 32)[v] >> replica % 32 & 1;
    }
    merge(inputs.graph, state);
}

KERNEL maxcut_sliced(SlicedInputs inputs, SlicedState all, i64 steps) {
    State state(all);
    for (int i : in_parallel(state.spins.length)) slice(state, i % WORDS)[i / WORDS] = state.spins[i];
    __syncthreads();
    anneal(inputs, state, steps, state.at.merges + state.at.guests);
    for (int i : in_parallel(state.spins.length)) state.spins[i] = slice(state, i % WORDS)[i / WORDS];
    state.close(all);
}
