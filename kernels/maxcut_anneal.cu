// Replica-parallel simulated annealing for Max-Cut. Twin: gpusearch/problems/maxcut/anneal_kernel.py.
//
// The block sweeps the 64 replicas in PARTS. A team of threads takes a vertex, and each of them 16 replicas.
#include "maxcut_merging.cuh"

constexpr int WIDE = 16, TEAM = REPLICAS / WIDE / (PARTS ? PARTS : 1);
// How many sums fit its registers: of 64 bits, and of its own type.
constexpr int LONG_SUMS = 8, SUMS = sizeof(Sum) == 8 ? LONG_SUMS : WIDE;

struct AnnealInputs {
    Csr graph;
    Array<const i32> classes;
    Array<const Gain> weight_sums;
    Array<const u8> is_light;
    Array<const i8> byte_weights;
    Array<const u16> tables;
    Array<const i32> noise;
};

struct AnnealState {
    Array<Counters> at;
    Schedule schedule;
    Array<i64> spins, scores;
    Array<u8> best, guest;
    Hot<Gain> thresholds;
    Array<u8> marks;
    Array<u32> pieces;
    Array<i64> piece_gains;
    ARRAYS(at, schedule, spins, scores, best, guest, thresholds, marks, pieces, piece_gains)
};

using State = Trajectory<AnnealState>;

__device__ inline void start(const AnnealInputs&, State& state) {
    Counters& at = state.at;
    for (int v : in_parallel(state.spins.length)) {
        state.spins[v] = at.warm ? -(i64)state.best[v] : random_word(at.key, at.step, PER_VERTEX + v);
        if (!at.warm) state.best[v] = 0;
    }
    if (!at.warm) at.best_score = 0;
    __syncthreads();
}

// Calls use(words, replica) for each part, in shared memory if there is room, and keeps its changes if `keeps`.
// A thread has the replicas from `replica` on, and of each vertex's TEAM words the one at its own place in its team.
template <class Use>
__device__ void for_each_part(const State& state, bool keeps, Use use) {
    using Words = Vector<u16, TEAM>;
    const Array<Words> home = state.spins.as<Words>(), staged = PARTS ? window<Words>(state.spins.length) : home;
    for (int part : Stride{0, larger(PARTS, 1), 1}) {
        if (PARTS) copy_from_every(PARTS, part, home, staged);
        use(staged.as<u16>(), (part * TEAM + (int)(threadIdx.x % TEAM)) * WIDE);
        if (PARTS && keeps) copy_to_every(PARTS, part, staged, home);
    }
}

// For so MANY of the thread's replicas from its `first` on, the weight of v's edges to side 1.
template <int MANY>
__device__ Vector<Sum, MANY> weights_toward(const Csr& graph, const Array<u16>& words, int v, int first) {
    Vector<Sum, MANY> toward = {};
    for_edges(graph, v, [&](u32 u, Sum weight) {
        const u32 word = words[u * TEAM + threadIdx.x % TEAM] >> first;
#pragma unroll
        for (int k = 0; k < MANY; ++k)
            if (word >> k & 1) toward.items[k] += weight;
    });
    return toward;
}

// The vertices of a colour class move at once.
__device__ inline void sweep(const AnnealInputs& inputs, State& state, const Array<u16>& words, int replica, i64 step) {
    const i64 sweep_key = random_word(state.at.key, step, SWEEP);
    for (int colour : Stride{0, inputs.classes.length - 1, 1}) {
        for (int i : in_parallel(inputs.classes[colour] * TEAM, inputs.classes[colour + 1] * TEAM)) {
            const int v = (u32)i / TEAM;
            const i64 table = inputs.tables[v] + noise_offset(sweep_key, v) + replica;
            const Sum weight_sum = inputs.weight_sums[v];
            const u32 own = words[i];
            u32 flips = 0;
#pragma unroll 1
            for (int first = 0; first < WIDE; first += SUMS) {
                const auto toward = weights_toward<SUMS>(inputs.graph, words, v, first);
#pragma unroll
                for (int k = 0; k < SUMS; ++k) {
                    const Sum pull = toward[k] - (weight_sum - toward[k]);
                    if ((own >> first >> k & 1 ? -pull : pull) <= state.thresholds[table + first + k])
                        flips |= 1 << k << first;
                }
            }
            words[i] = own ^ flips;
        }
        __syncthreads();
    }
}

__device__ inline void sweeps_in_stage(const AnnealInputs& inputs, State& state, int stage, i64 sweeps) {
    tabulate(state.thresholds, inputs.noise, state.schedule, stage);
    for_each_part(state, true, [&](const Array<u16>& words, int replica) {
        for (int i : Stride{0, (int)sweeps, 1}) sweep(inputs, state, words, replica, state.at.step + i);
    });
}

// Each cut edge counts at its end on side 0.
__device__ inline void score_replicas(const AnnealInputs& inputs, State& state) {
    for (int replica : in_parallel(REPLICAS)) state.scores[replica] = 0;
    __syncthreads();
    for_each_part(state, false, [&](const Array<u16>& words, int replica) {
#pragma unroll 1
        for (int first = 0; first < WIDE; first += LONG_SUMS) {
            i64 cuts[LONG_SUMS] = {};
            for (int i : in_parallel(words.length)) {
                const auto toward = weights_toward<LONG_SUMS>(inputs.graph, words, (u32)i / TEAM, first);
#pragma unroll
                for (int k = 0; k < LONG_SUMS; ++k) cuts[k] += words[i] >> first >> k & 1 ? 0 : toward[k];
            }
#pragma unroll
            for (int k = 0; k < LONG_SUMS; ++k) {
                for (int gap = WARP / 2; gap >= TEAM; gap /= 2) cuts[k] += __shfl_xor_sync(ALL_LANES, cuts[k], gap);
                if (lane_id() < TEAM) atomic_add(state.scores[replica + first + k], cuts[k]);
            }
        }
        __syncthreads();
    });
}

__device__ inline void resample(const AnnealInputs& inputs, State& state, int stage) {
    score_replicas(inputs, state);
    replace_replicas(state.spins, choose_replacements(state, inputs.noise, stage));
}

__device__ inline void close_step(const AnnealInputs& inputs, State& state) {
    if (state.at.done == state.at.sweeps) score_replicas(inputs, state);
    if (state.at.done < state.at.sweeps + state.at.merges) {
        const int replica = take_best_replica(state.scores, state.block).order;
        for (int v : in_parallel(state.guest.length)) state.guest[v] = state.spins[v] >> replica & 1;
    }
    merge(inputs.graph, state);
}

KERNEL maxcut_anneal(AnnealInputs inputs, AnnealState all, i64 steps) {
    State state(all);
    anneal(inputs, state, steps, state.at.merges + state.at.guests);
    state.close(all);
}
