// tau-EO: Boettcher and Percus (2001). Twin: gpusearch/problems/bisection/eo.py.
#include "graph.cuh"
#include "rng.cuh"

constexpr int SIDE = 1;
constexpr int BUCKETS = 32, CELLS = 2 * BUCKETS, STRETCH = 1024;
constexpr i64 CERTAIN = 1ll << 31, NO_SCORE = LOWEST<i64>;
constexpr int MAX_DRAWS = 64, SINGLE = 2 * MAX_DRAWS;

struct EoInputs {
    Csr graph;
    Array<const Gain> strengths;
    Array<const i64> loads;
    Array<const u32> rank_odds;
    i64 total_load, capacity, singles;
};

struct Counters {
    i64 key, step, fresh, score, best_score, best_step, unsaved, load_of_one;
};

struct EoState {
    Array<Counters> at;
    Hot<Gain> bad;
    Hot<i8> cells;
    Hot<i32> counts, stretch_counts;
    Array<u8> best;
    ARRAYS(at, bad, cells, counts, stretch_counts, best)

    __device__ int stretches() const { return stretch_counts.length / CELLS; }
};

using Search = Trajectory<EoState>;

struct Pair {
    int v, u;
};

__device__ inline void count_cell(const Search& state, int v, int change) {
    atomicAdd(&state.counts[state.cells[v]], change);
    atomicAdd(&state.stretch_counts[state.cells[v] * state.stretches() + v / STRETCH], change);
}

__device__ inline void enter_cell(const EoInputs& inputs, const Search& state, int v, int side) {
    const i64 strength = inputs.strengths[v], bad = state.bad[v];
    const int shift = strength >> 57 ? 5 : 0;
    const i64 bucket =
        bad ? smaller<i64>(((strength - bad) >> shift) * (BUCKETS - 1) / (strength >> shift), BUCKETS - 2)
            : BUCKETS - 1;
    state.cells[v] = (i8)(2 * bucket + side);
    count_cell(state, v, 1);
}

__device__ inline void change_cell(const EoInputs& inputs, const Search& state, int v, int side) {
    count_cell(state, v, -1);
    enter_cell(inputs, state, v, side);
}

__device__ inline bool is_balanced(const EoInputs& inputs, const Search& state) {
    return inputs.total_load - inputs.capacity <= state.at.load_of_one && state.at.load_of_one <= inputs.capacity;
}

__device__ inline void start(const EoInputs& inputs, Search& state) {
    Counters& at = state.at;
    for (int i : in_parallel(CELLS)) state.counts[i] = 0;
    for (int i : in_parallel(state.stretch_counts.length)) state.stretch_counts[i] = 0;
    __syncthreads();
    i64 cut = 0, load_of_one = 0;
    for (int v : in_parallel(inputs.graph.vertex_count())) {
        const int side = state.best[v];
        i64 bad = 0;
        for (int e : inputs.graph.edges(v)) {
            const i64 weight = inputs.graph.weights[e];
            const bool is_cut = side != state.best[inputs.graph.neighbors[e]];
            bad += larger<i64>(is_cut ? weight : -weight, 0);
            cut += weight * is_cut * side;
        }
        load_of_one += side * inputs.loads[v];
        state.bad[v] = (Gain)bad;
        enter_cell(inputs, state, v, side);
    }
    at.score = -state.block.sum(cut), at.load_of_one = state.block.sum(load_of_one);
    at.unsaved = at.fresh = 0;
    at.best_score = is_balanced(inputs, state) ? at.score : NO_SCORE;
    at.best_step = at.step;
}

// A cell, and a place among its vertices. Each lane of a warp takes one bucket.
__device__ inline Place draw_rank(const EoInputs& inputs, const Search& state, int draw) {
    const Counters& at = state.at;
    const u32 odds = random_below(at.key, at.step, 2 * draw, CERTAIN);
    int rank = 0;
    for (int beyond = inputs.rank_odds.length - 1; rank < beyond;) {
        const int middle = (rank + beyond) / 2;
        if (odds < inputs.rank_odds[middle])
            beyond = middle;
        else
            rank = middle + 1;
    }
    const int through = sum_through_lane(state.counts[2 * lane_id()] + state.counts[2 * lane_id() + 1]);
    const int cell = 2 * __popc(__ballot_sync(ALL_LANES, through <= rank));
    const int place = random_below(at.key, at.step, 2 * draw + 1, state.counts[cell] + state.counts[cell + 1]);
    return place < state.counts[cell] ? Place{cell, place} : Place{cell + 1, place - state.counts[cell]};
}

__device__ inline int find_vertex(Search& state, Place in_cell) {
    const int cell = in_cell.index, stretches = state.stretches();
    const Place stretch =
        stretches == 1 ? Place{0, in_cell.rest} : state.block.locate(stretches, in_cell.rest, [&](int i) {
            return state.stretch_counts[cell * stretches + i];
        });
    const int first = stretch.index * STRETCH, count = smaller(STRETCH, state.cells.length - first);
    return first +
           state.block.locate(count, stretch.rest, [&](int i) { return (int)(state.cells[first + i] == cell); }).index;
}

__device__ inline Pair choose_pair(const EoInputs& inputs, Search& state) {
    const Counters& at = state.at;
    const Place first = draw_rank(inputs, state, 0);
    const int v = find_vertex(state, first), side = first.index & SIDE;
    int u = NONE;
    for (int draw = 1; draw < MAX_DRAWS && u == NONE; ++draw) {
        const Place second = draw_rank(inputs, state, draw);
        if ((second.index & SIDE) != side) u = find_vertex(state, second);
    }
    if (!is_balanced(inputs, state)) return side == (at.load_of_one > inputs.capacity) ? Pair{v, NONE} : Pair{NONE, u};
    return {v, inputs.singles && random_below(at.key, at.step, SINGLE, 2) ? NONE : u};
}

__device__ inline void move(const EoInputs& inputs, Search& state, int v) {
    Counters& at = state.at;
    const int side = (state.cells[v] & SIDE) ^ 1;
    const i64 bad = state.bad[v];
    at.score += 2 * bad - inputs.strengths[v];
    at.load_of_one += (2 * side - 1) * inputs.loads[v];
    __syncthreads();  // every thread has read v's old state, and the counts
    if (is_leader()) {
        state.bad[v] = (Gain)(inputs.strengths[v] - bad);
        change_cell(inputs, state, v, side);
    }
    for (int e : inputs.graph.edges_in_parallel(v)) {
        const int u = inputs.graph.neighbors[e], its_side = state.cells[u] & SIDE;
        state.bad[u] += its_side != side ? inputs.graph.weights[e] : -inputs.graph.weights[e];
        change_cell(inputs, state, u, its_side);
    }
    __syncthreads();
}

__device__ inline void save_best(const Search& state, Pair moved) {
    for (int v : in_parallel(state.best.length))
        state.best[v] = (state.cells[v] & SIDE) ^ (v == moved.v || v == moved.u);
}

KERNEL bisection_eo(EoInputs inputs, EoState all, i64 steps) {
    Search state(all);
    Counters& at = state.at;
    if (at.fresh) start(inputs, state);
    for (; steps; --steps) {
        const Pair pair = choose_pair(inputs, state);
        if (pair.v != NONE) move(inputs, state, pair.v);
        if (pair.u != NONE) move(inputs, state, pair.u);
        if (is_balanced(inputs, state) && at.score > at.best_score) {
            at.best_score = at.score, at.best_step = at.step + 1;
            at.unsaved = 1;
        } else if (at.unsaved) {
            save_best(state, pair);
            at.unsaved = 0;
        }
        at.step += 1;
    }
    if (at.unsaved) save_best(state, {NONE, NONE});
    state.close(all);
}
