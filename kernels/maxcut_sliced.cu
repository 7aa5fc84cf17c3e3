// Bit-sliced annealing for Max-Cut with small weights. Twin: gpusearch/problems/maxcut/sliced_kernel.py.
//
// Replicas do not interact within a stage, so the block sweeps them in PARTS, each as large as its shared memory
// allows. A team of threads takes a vertex, and each of them one or two of its words.
#include "maxcut_counter.cuh"
#include "maxcut_merging.cuh"

constexpr int TURN = -1, HOTTEST = 1 << 16;
constexpr int HUB_PLANES = 16, PARTIAL = 8;
// The teams that share the edges of a vertex of up to 127 edges. One thread alone would hold up its colour.
constexpr int HEAVY_TEAMS = TEAM < 4 ? 4 / TEAM : 1;

struct SlicedInputs {
    Csr graph;
    i64 words;
    Array<const u32> slots, wires, owners, links;
    Array<const i32> link_ends;
    Array<const u32> ends;
    i64 depth;
    Array<const i32> runs, run_planes, classes;
    Array<const u32> tables;
    Array<const i32> table_rows, table_strengths, table_bands, noise;

    __device__ Array<const Quad> quads() const { return slots.as<const Quad>(); }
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
    ARRAYS(at, schedule, spins, scores, best, guest, thresholds, totals, marks, pieces, piece_gains, slices)
};

using State = Trajectory<SlicedState>;
using Vertex = Vector<u32, WORDS>;

// While they are swept, the spins stay in shared memory if they are one part. If not, they are in `slices`, part
// after part, so that staging one is a plain copy.
__device__ inline u32& word_of(const State& state, int v, u32 word) {
    const Array<u32> words = PARTS == 1 ? window<u32>(state.slices.length) : state.slices;
    return words[(word / STAGED * state.best.length + v) * STAGED + word % STAGED];
}

// A thread makes all the words of a vertex before it writes any.
template <class Make>
__device__ void set_words(const State& state, Make make) {
    for (int v : in_parallel(state.best.length)) {
        const Vertex words = make(v);
#pragma unroll
        for (int word = 0; word < WORDS; ++word) word_of(state, v, word) = words[word];
    }
    __syncthreads();
}

// Whether the spins are where `word_of` has them, rather than in `spins`.
__device__ inline bool is_sweeping(const Counters& at) { return 0 < at.done && at.done <= at.sweeps; }

__device__ inline void take_out_spins(const State& state) {
    set_words(state, [&](int v) { return state.spins.as<Vertex>()[v]; });
}

__device__ inline void put_back_spins(const State& state) {
    for (int v : in_parallel(state.best.length))
        state.spins.as<Vertex>()[v] = Vertex::of([&](int word) { return word_of(state, v, word); });
    __syncthreads();
}

// Calls use(part) for each, in shared memory if there is room, and keeps its changes if `keeps`.
template <class Use>
__device__ void for_each_part(const State& state, bool keeps, Use use) {
    for (int first : Stride{0, SLICED_REPLICAS, STAGED * WORD_BITS}) {
        const int n = state.best.length, half = first % 32 / 16, halves = 32 / WORD_BITS;
        const Array<Stored> home = Array<u32>{&word_of(state, 0, first / 32), n * STAGED}.as<Stored>();
        const Array<Stored> words = PARTS > 1 ? window<Stored>(n * TEAM) : home;
        if (PARTS > 1) copy_from_every(halves, half, home, words);
        use(Part{words, first});
        if (PARTS > 1 && keeps) copy_to_every(halves, half, words, home);
    }
}

__device__ inline void start(const SlicedInputs&, State& state) {
    Counters& at = state.at;
    set_words(state, [&](int v) {
        const u32 side = state.best[v];
        if (!at.warm) state.best[v] = 0;
        return Vertex::of(
            [&](int word) { return at.warm ? -side : (u32)random_word(at.key, at.step, PER_VERTEX + WORDS * v + word); });
    });
    at.best_score *= at.warm;
}

// A warp fills a few words of each row of a table.
__device__ inline void tabulate(const SlicedInputs& inputs, State& state, int stage) {
    constexpr int AT_ONCE = ROW_PER_WORD, NOISE_PARTS = MOST_WORDS / WORDS;
    const Counters& at = state.at;
    const int turn = random_below(at.key, at.step - at.done + stage, TURN, SLICED_NOISE);
    const int first_noise = turn % NOISE_PARTS * (inputs.noise.length / NOISE_PARTS) + turn / NOISE_PARTS;
    const int bands = state.schedule.temperature.length / STAGES;
    for (int i : by_warps(0, inputs.table_strengths.length * (ROW / AT_ONCE))) {
        const int table = i / (ROW / AT_ONCE), word = i % (ROW / AT_ONCE) * AT_ONCE;
        const int strength = inputs.table_strengths[table], first_row = inputs.table_rows[table];
        const int temperature = smaller<i64>(state.schedule.temperature[stage * bands + inputs.table_bands[table]], HOTTEST);
        const auto most = Vector<int, AT_ONCE>::of([&](int k) {
            const int noise = inputs.noise[first_noise + 32 * (word + k) + lane_id()];
            return smaller((strength + (noise * temperature >> (NOISE_BITS + TEMPERATURE_BITS))) >> 1, strength);
        });
        for (int plane : Stride{0, inputs.table_rows[table + 1] - first_row, 1}) {
            u32 own = 0;
#pragma unroll
            for (int k = 0; k < AT_ONCE; ++k) {
                const u32 clear = __ballot_sync(ALL_LANES, !(most[k] & 1 << plane));
                if (lane_id() == k) own = clear;
            }
            if (lane_id() < AT_ONCE) state.thresholds[(first_row + plane) * ROW + word + lane_id()] = own;
        }
    }
    __syncthreads();
}

__device__ inline u32 noise_place(i64 sweep_key, int v) {
    const u32 x = (u32)sweep_key + v * (u32)(sweep_key >> 32 | 1);
    return x * x >> 23;
}

struct Sweep {
    const SlicedInputs& inputs;
    const Array<u32> thresholds;
    const Part part;
    const i64 sweep_key;

    // So many `TEAMS` share the edges of v. Those that only fill up a warp go through the motions.
    template <int SIZE, int TEAMS>
    __device__ void move(int v, int size, bool fills_up) const {
        const int team = lane_id() / TEAM % TEAMS, depth = inputs.depth;
        const Bits own = part.load(v);
        Counter<SIZE> counter;
        const u32 first_bit = 8 * inputs.tables[v] + noise_place(sweep_key, v) * (WORDS / 2);
        if (team == 0) counter.start_from(thresholds, first_bit + part.replica(), size);
#pragma unroll
        for (int plane = 0; plane < (DEPTH < SIZE ? DEPTH : SIZE - 1); ++plane) {
            if (plane && plane >= depth) break;
            const int list = depth * v + plane;
            for (int q : Stride{(int)(inputs.ends[list] / QUAD) + team, (int)(inputs.ends[list + 1] / QUAD), TEAMS})
                counter.add_quad(plane, part, own, inputs.quads()[q]);
        }
        if constexpr (TEAMS > 1) counter.sum_over(TEAMS);
        if (team == 0 && !fills_up) part.store(v, own ^ ~counter.overflow);
    }

    // The runs of a colour are dealt to the warps as one list, in which `place` is this thread's next.
    template <int SIZE, int TEAMS>
    __device__ void move_run(int first, int stop, int size, int& place) const {
        const int needed = (stop - first) * TEAM * TEAMS, places = (needed + WARP - 1) / WARP * WARP;
        for (int i : Stride{place, TEAMS > 1 ? places : needed, (int)blockDim.x}) {
            const bool fills_up = TEAMS > 1 && i >= needed;
            move<SIZE, TEAMS>(fills_up ? stop - 1 : first + (u32)i / (TEAM * TEAMS), size, fills_up);
            place += blockDim.x;
        }
        place -= places;
        if (place < 0) place += blockDim.x;
    }

    __device__ void all_classes() const {
        for (int colour : Stride{0, inputs.classes.length - 1, 1}) {
            int place = threadIdx.x;
            for (int run : Stride{inputs.classes[colour], inputs.classes[colour + 1], 1}) {
                const int first = inputs.runs[run], stop = inputs.runs[run + 1], size = inputs.run_planes[run];
                if (size == 3)
                    move_run<3, 1>(first, stop, size, place);
                else if (size <= 5)
                    move_run<5, 1>(first, stop, size, place);
                else if (size <= 7 && (HEAVY_TEAMS > 1 || stop - first > warp_count()))
                    move_run<7, HEAVY_TEAMS>(first, stop, size, place);
                else  // The block would wait for the one team of a hub.
                    move_run<HUB_PLANES, WARP / TEAM>(first, stop, size, place);
            }
            __syncthreads();
        }
    }
};

__device__ inline void sweeps_in_stage(const SlicedInputs& inputs, State& state, int stage, i64 sweeps) {
    tabulate(inputs, state, stage);
    for_each_part(state, true, [&](const Part& part) {
        for (int i : Stride{0, (int)sweeps, 1})
            Sweep{inputs, state.thresholds, part, random_word(state.at.key, state.at.step + i, SWEEP)}.all_classes();
    });
}

// Adds to the scores the satisfied slots that count 2**plane, among so few quads that no counter overflows.
__device__ inline void score_quads(const SlicedInputs& inputs, State& state, const Part& part, int plane, int first,
                                   int stop) {
    Counter<PARTIAL> partial;
    for (int i : in_parallel(first * TEAM, stop * TEAM)) {
        const u32 owner = inputs.owners[(u32)i / TEAM];
        const Quad quad = inputs.quads()[(u32)i / TEAM];
        if (owner % QUAD == plane) partial.add_quad(0, part, part.load(owner / QUAD), quad);
    }
    Counter<PARTIAL + 5> sum(partial);
    sum.sum_over(WARP / TEAM);
    for (int bit : Stride{lane_id() / TEAM, WORD_BITS, WARP / TEAM})
#pragma unroll
        for (int k = 0; k < WIDE; ++k) atomic_add(state.scores[part.replica() + 32 * k + bit], sum.count(k, bit) << plane);
}

__device__ inline void score_replicas(const SlicedInputs& inputs, State& state) {
    for (int replica : in_parallel(SLICED_REPLICAS)) state.scores[replica] = 0;
    __syncthreads();
    const int quads = inputs.owners.length, burst = ((1 << PARTIAL) / QUAD - 1) * (blockDim.x / TEAM);
    for_each_part(state, false, [&](const Part& part) {
        for (int plane : Stride{0, (int)inputs.depth, 1})
            for (int first : Stride{0, quads, burst})
                score_quads(inputs, state, part, plane, first, smaller(first + burst, quads));
        __syncthreads();
    });
    for (int replica : in_parallel(SLICED_REPLICAS)) state.scores[replica] >>= 1;
    __syncthreads();
}

__device__ inline void resample(const SlicedInputs& inputs, State& state, int stage) {
    score_replicas(inputs, state);
    const Counters& at = state.at;
    const u32 partner = 1 + random_below(at.key, at.step, PARTNER, SLICED_REPLICAS - 1);
    for (int replica : in_parallel(SLICED_REPLICAS)) {
        const int rival = (replica / 32 + partner / 32) % WORDS * 32 + (replica + partner) % 32;
        const int noise = inputs.noise[random_below(at.key, at.step, PER_REPLICA + replica, SLICED_NOISE)];
        const i64 margin = scaled(noise, state.schedule.tolerance[stage]);
        const u32 losers = __ballot_sync(ALL_LANES, state.scores[rival] - state.scores[replica] > margin);
        if (lane_id() == 0) state.totals[replica / 32] = losers;
    }
    __syncthreads();
    set_words(state, [&](int v) {
        return Vertex::of([&](int word) {
            const u32 own = word_of(state, v, word), theirs = word_of(state, v, (word + partner / 32) % WORDS);
            return own ^ ((own ^ __funnelshift_r(theirs, theirs, partner)) & state.totals[word]);
        });
    });
}

__device__ inline void close_step(const SlicedInputs& inputs, State& state) {
    Counters& at = state.at;
    if (at.done == at.sweeps) {
        score_replicas(inputs, state);
        put_back_spins(state);  // The merges need the shared memory.
    }
    if (at.done < at.sweeps + at.merges) {
        const int replica = take_best_replica(state.scores, state.block).order;
        for (int v : in_parallel(state.guest.length))
            state.guest[v] = state.spins[WORDS * v + replica / 32] >> replica % 32 & 1;
    }
    merge(inputs.graph, state);
}

KERNEL maxcut_sliced(SlicedInputs inputs, SlicedState all, i64 steps) {
    State state(all);
    if (is_sweeping(state.at)) take_out_spins(state);
    anneal(inputs, state, steps, state.at.merges + state.at.guests);
    if (is_sweeping(state.at)) put_back_spins(state);
    state.close(all);
}
