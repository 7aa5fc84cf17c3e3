// Edge-weighting vertex-cover search. Twin: gpusearch/problems/clique/cover.py.
//
// The list of conflicts is appended to and filtered by prefix sums, so it keeps the CPU's order.
#include "graph.cuh"
#include "ranking.cuh"
#include "rng.cuh"

constexpr int INSIDE = ABSENT;
constexpr int CLASH = 0;
constexpr i64 UNIT = 1ll << 32, AGE = UNIT - 1;

using Conflicts = CsrOf<i8>;

struct CoverInputs {
    Conflicts graph;
    Array<const u32> reverse;
    i64 weight_limit, memory;
};

struct Counters {
    i64 key, step, fresh, size, best_score, clashes, total_weight, last_out;
};

struct CoverState {
    Array<Counters> at;
    Ranking ranking;
    Array<i32> weights;
    Array<u32> clashes;
    Array<u8> may_leave, best;
    ARRAYS(at, ranking, weights, clashes, may_leave, best)
};

using Search = Trajectory<CoverState>;

__device__ inline void rescale(const Conflicts& graph, Search& state, i64 memory) {
    __syncthreads();
    i64 twice_total = 0;
    for (int v : in_parallel(graph.vertex_count())) {
        int gain = 0;
        for (int e : graph.edges(v)) {
            state.weights[e] = (i32)larger<i64>(1, state.weights[e] * memory >> 10);
            twice_total += state.weights[e];
            if (state.ranking.kinds[graph.neighbors[e]] == INSIDE) gain -= state.weights[e];
        }
        state.ranking.gains[v] = gain * UNIT | (state.ranking.gains[v] & AGE);
    }
    state.at.total_weight = state.block.sum(twice_total) / 2;
}

__device__ inline void start(const Conflicts& graph, Search& state) {
    Counters& at = state.at;
    i64 size = 0;
    for (int v : in_parallel(graph.vertex_count())) {
        state.ranking.kinds[v] = INSIDE * state.best[v];
        state.ranking.gains[v] = AGE;
        state.may_leave[v] = 1;
        size += state.best[v];
    }
    at.best_score = at.size = state.block.sum(size);
    at.clashes = at.fresh = 0, at.last_out = NONE;
    rescale(graph, state, 0);
}

__device__ inline void free_last_out(Search& state) {
    __syncthreads();  // every thread has chosen its move
    if (state.at.last_out != NONE && is_leader()) {
        state.ranking.kinds[state.at.last_out] = 0;
        touch(state.ranking, state.at.last_out);
    }
    state.at.last_out = NONE;
    __syncthreads();
}

__device__ inline void join(const Conflicts& graph, Search& state, int v) {
    Counters& at = state.at;
    at.size += 1;
    if (is_leader()) {
        state.ranking.kinds[v] = INSIDE;
        state.may_leave[v] = 0;
        touch(state.ranking, v);
    }
    for (int first = graph.offsets[v], end = graph.offsets[v + 1]; first < end; first += blockDim.x) {
        const int e = first + threadIdx.x;
        bool clashes = false;
        if (e < end) {
            const int u = graph.neighbors[e];
            state.ranking.gains[u] -= state.weights[e] * UNIT;
            touch(state.ranking, u);
            if ((clashes = state.ranking.kinds[u] == INSIDE)) state.may_leave[u] = 1;
        }
        const Prefix prefix = state.block.scan(clashes);
        if (clashes) state.clashes[at.clashes + prefix.before] = e;
        at.clashes += prefix.total;
    }
    __syncthreads();
}

__device__ inline int choose_leaver(const CoverInputs& inputs, Search& state) {
    const int e = state.clashes[random_below(state.at.key, state.at.step, CLASH, state.at.clashes)];
    const int older = inputs.graph.neighbors[e], newer = inputs.graph.neighbors[inputs.reverse[e]];
    const bool heavier = (state.ranking.gains[newer] | AGE) < (state.ranking.gains[older] | AGE);
    return state.may_leave[newer] && (heavier || !state.may_leave[older]) ? newer : older;
}

__device__ inline void leave(const CoverInputs& inputs, Search& state, int v) {
    Counters& at = state.at;
    const Conflicts& graph = inputs.graph;
    __syncthreads();  // every thread has chosen v
    at.size -= 1, at.last_out = v;
    if (is_leader()) {
        state.ranking.kinds[v] = TABU;
        state.ranking.gains[v] = (state.ranking.gains[v] | AGE) - ((at.step + 1) & AGE);
        touch(state.ranking, v);
    }
    for (int e : graph.edges_in_parallel(v)) {
        state.ranking.gains[graph.neighbors[e]] += state.weights[e] * UNIT;
        touch(state.ranking, graph.neighbors[e]);
    }
    i64 kept = 0;
    for (int first = 0; first < at.clashes; first += blockDim.x) {
        const int e = first + threadIdx.x < at.clashes ? (int)state.clashes[first + threadIdx.x] : NONE;
        bool stays = false;
        if (e != NONE) {
            const int head = graph.neighbors[e], tail = graph.neighbors[inputs.reverse[e]];
            if (!(stays = head != v && tail != v)) state.may_leave[head] = state.may_leave[tail] = 1;
        }
        const Prefix prefix = state.block.scan(stays);
        if (stays) state.clashes[kept + prefix.before] = e;
        kept += prefix.total;
    }
    at.clashes = kept;
    __syncthreads();
}

// The ends of a conflict are inside the set, and so unranked: their buckets need no touch.
__device__ inline void weigh_clashes(const CoverInputs& inputs, Search& state) {
    Counters& at = state.at;
    for (int i : in_parallel(2 * at.clashes)) {
        const int e = i % 2 ? inputs.reverse[state.clashes[i / 2]] : state.clashes[i / 2];
        state.weights[e] += 1;
        atomic_add(state.ranking.gains[inputs.graph.neighbors[e]], -UNIT);
    }
    at.total_weight += at.clashes;
    if (at.total_weight > inputs.weight_limit) {
        rescale(inputs.graph, state, inputs.memory);
        rank_all(state.ranking);
    }
}

__device__ inline void save_best(Search& state) {
    state.at.best_score = state.at.size;
    for (int v : in_parallel(state.best.length)) state.best[v] = state.ranking.kinds[v] == INSIDE;
}

KERNEL clique_cover(CoverInputs inputs, CoverState all, i64 steps) {
    Search state(all);
    Counters& at = state.at;
    if (at.fresh) start(inputs.graph, state);
    rank_all(state.ranking);
    for (; steps; --steps) {
        refresh(state.ranking);
        const bool trading = at.clashes > 0;
        const int v = best_move(state.ranking, state.block, TABU, 0, NO_FLOOR, 0);
        free_last_out(state);
        if (v != NONE) join(inputs.graph, state, v);
        if (trading) {
            leave(inputs, state, choose_leaver(inputs, state));
            weigh_clashes(inputs, state);
        }
        if (at.clashes == 0 && at.size > at.best_score) save_best(state);
        at.step += 1;
    }
    state.close(all);
}
