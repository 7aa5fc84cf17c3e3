// Tabu search under linear rows, with prices that adapt. Twin: gpusearch/search/programs/weighting.py.
#include "matrix.cuh"
#include "program.cuh"

constexpr int TIE = 0, TENURE = 1, EPOCH = 16;
constexpr i64 NO_ASPIRATION = ~LOWEST<i64>;

struct WeightingCounters {
    i64 key, step, fresh, best_score, score, violated, age, infeasible, blame, tenure, spread, rise, fall, bump;
};

struct WeightingState {
    Array<WeightingCounters> at;
    Hot<u8> bits;
    Hot<i64> slopes;
    Hot<i8> waits;
    Hot<i64> sums, prices;
    Array<i32> blames;
    Array<u8> best;
    ARRAYS(at, bits, slopes, waits, sums, prices, blames, best)
};

using Walk = Trajectory<WeightingState>;

__device__ inline bool is_safe(const Inputs& inputs, int row, i64 total) {
    return inputs.safe_low[row] <= total && total <= inputs.safe_high[row];
}

// How much more the row is violated with the variable of entry e at 1 than at 0.
__device__ inline i64 harm(const Inputs& inputs, const Walk& state, int row, i64 total, int e) {
    const int sign = 1 - 2 * state.bits[inputs.rows.neighbors[e]];
    return sign * (violation(inputs, row, total + sign * inputs.rows.weights[e]) - violation(inputs, row, total));
}

// A warp takes a row, and its lanes take the entries. Other warps may add to the same slopes meanwhile.
__device__ inline Stride entries_by_lanes(const Inputs& inputs, int row) {
    return {(int)inputs.rows.offsets[row] + lane_id(), (int)inputs.rows.offsets[row + 1], WARP};
}

__device__ inline void charge_row(const Inputs& inputs, Walk& state, int row, i64 price) {
    const i64 total = state.sums[row];
    if (!is_safe(inputs, row, total))
        for (int e : entries_by_lanes(inputs, row))
            atomic_add(state.slopes[inputs.rows.neighbors[e]], -price * harm(inputs, state, row, total, e));
}

// Each thread counts its own variables and rows from scratch, where the CPU adds one variable after another.
__device__ inline void start(const Inputs& inputs, Walk& state) {
    WeightingCounters& at = state.at;
    const int n = state.best.length;
    i64 twice = 0, violated = 0;
    for (int v : in_parallel(n)) {
        i64 slope = inputs.linear[v];
        for (int u : Stride{0, inputs.matrix.length ? n : 0, 1}) slope += (i64)inputs.matrix[u * n + v] * state.best[u];
        for (int e : inputs.couplers.edges(v)) slope += (i64)inputs.couplers.weights[e] * state.best[inputs.couplers.neighbors[e]];
        state.bits[v] = state.best[v], state.slopes[v] = slope, state.waits[v] = 0;
        twice += (slope + inputs.linear[v]) * state.best[v];
    }
    for (int row : in_parallel(state.sums.length)) {
        i64 sum = 0;
        for (int e : inputs.rows.edges(row)) sum += inputs.rows.weights[e] * state.best[inputs.rows.neighbors[e]];
        const bool is_violated = violation(inputs, row, sum) > 0;
        violated += is_violated;
        state.sums[row] = sum, state.prices[row] = inputs.first_prices[row], state.blames[row] = EPOCH * is_violated;
    }
    at.fresh = at.age = at.infeasible = at.blame = 0;
    at.score = state.block.sum(twice) / 2;
    at.violated = state.block.sum(violated);
    at.best_score = rating(at);
    for (int row : by_warps(0, state.sums.length)) charge_row(inputs, state, row, state.prices[row]);
    __syncthreads();
}

__device__ inline void add_couplers(const Inputs& inputs, Walk& state, int v, i64 step) {
    const int n = state.best.length;
    for (int u : in_parallel(inputs.matrix.length ? n : 0)) state.slopes[u] += inputs.matrix[v * n + u] * step;
    for (int e : inputs.couplers.edges_in_parallel(v))
        state.slopes[inputs.couplers.neighbors[e]] += inputs.couplers.weights[e] * step;
}

// The CPU's `shift_row` is two passes here: over the slopes, and then over the rows.
__device__ inline void flip(const Inputs& inputs, Walk& state, int v) {
    WeightingCounters& at = state.at;
    const CsrOf<i64>& columns = inputs.columns;
    const i64 step = 1 - 2 * state.bits[v], slope = state.slopes[v];
    __syncthreads();  // every thread has read the old state
    add_couplers(inputs, state, v, step);
    __syncthreads();
    for (int own : by_warps(columns.offsets[v], columns.offsets[v + 1])) {
        const int row = columns.neighbors[own];
        const i64 before = state.sums[row], after = before + step * columns.weights[own];
        if (is_safe(inputs, row, before) && is_safe(inputs, row, after)) continue;
        for (int e : entries_by_lanes(inputs, row)) {
            const i64 more = harm(inputs, state, row, after, e) - harm(inputs, state, row, before, e);
            atomic_add(state.slopes[inputs.rows.neighbors[e]], -state.prices[row] * more);
        }
    }
    __syncthreads();
    i64 charge = 0, violated = 0;
    for (int own : columns.edges_in_parallel(v)) {
        const int row = columns.neighbors[own];
        const i64 missed = violation(inputs, row, state.sums[row]);
        const i64 misses = violation(inputs, row, state.sums[row] += step * columns.weights[own]);
        const int turned = (misses > 0) - (missed > 0);
        charge += state.prices[row] * (misses - missed);
        violated += turned;
        state.blames[row] += turned * (EPOCH - at.age);
    }
    if (is_leader()) state.bits[v] ^= 1, state.slopes[v] = slope;
    at.score += step * slope + state.block.sum(charge);
    at.violated += state.block.sum(violated);
}

__device__ inline void keep_if_best(Walk& state) {
    if (rating(state.at) > state.at.best_score) {
        state.at.best_score = rating(state.at);
        for (int v : in_parallel(state.best.length)) state.best[v] = state.bits[v];
    }
}

__device__ inline void set_prices(const Inputs& inputs, Walk& state) {
    WeightingCounters& at = state.at;
    const int rows = state.sums.length;
    i64 total = 0;
    for (int row : in_parallel(rows)) total += state.prices[row];
    total = state.block.sum(total);
    const i64 drift = at.rise * at.infeasible - at.fall * (EPOCH - at.infeasible);
    const i64 bump = total / rows * at.bump / ONE * at.infeasible / larger<i64>(at.blame, 1) + 1;
    const auto new_price = [&](int row) {
        const i64 old = state.prices[row];
        return smaller(old - (-old * drift >> 16) + bump * state.blames[row], inputs.max_price);
    };
    for (int row : by_warps(0, rows)) charge_row(inputs, state, row, new_price(row) - state.prices[row]);
    __syncthreads();
    for (int row : in_parallel(rows)) {
        state.prices[row] = new_price(row);
        state.blames[row] = EPOCH * (violation(inputs, row, state.sums[row]) > 0);
    }
    __syncthreads();
    at.age = at.infeasible = at.blame = 0;
}

KERNEL constrained_weighting(Inputs inputs, WeightingState all, i64 steps) {
    Walk state(all);
    WeightingCounters& at = state.at;
    if (at.fresh) start(inputs, state);
    for (; steps > 0; --steps, ++at.step) {
        const int first = random_below(at.key, at.step, TIE, state.slopes.length / LANES) * LANES;
        const int v = best_move(state, first, NO_ASPIRATION);
        if (is_leader()) state.waits[v] = at.tenure + random_below(at.key, at.step, TENURE, at.spread);
        flip(inputs, state, v);
        keep_if_best(state);
        at.infeasible += at.violated > 0;
        at.blame += at.violated;
        if (++at.age == EPOCH) set_prices(inputs, state);
    }
    state.close(all);
}
