// Annealing under linear rows with prices. Twin: gpusearch/search/programs/kernel.py.
#include "program.cuh"

constexpr int SMALL = 4096;

struct PricedCounters : ChainCounters {
    i64 violated, active;
};

struct State {
    Array<PricedCounters> at;
    Schedule schedule;
    Hot<i32> values;
    Hot<i64> slopes, sums, prices;
    Array<i32> best;
    Hot<i64> thresholds;
    Hot<i32> actives;
    Array<i32> seats;
    Array<i64> changes;
    ARRAYS(at, schedule, values, slopes, sums, prices, best, thresholds, actives, seats, changes)
};

using Chain = Trajectory<State>;

struct Move {
    int first, second, third, fourth, step, answer;

    __device__ int parts() const { return second == NONE ? 1 : third == NONE ? 2 : 4; }
    __device__ int variable(int part) const { return part == 0 ? first : part == 1 ? second : part == 2 ? third : fourth; }
    __device__ int step_of(int part) const { return part & 1 ? answer : step; }
};

template <class Key>
__device__ int position(const Array<const u32>& offsets, const Array<Key>& keys, int owner, int key) {
    int first = offsets[owner];
    const int end = offsets[owner + 1];
    for (int count = end - first; count > 1; count -= count >> 1)
        if ((int)keys[first + (count >> 1)] <= key) first += count >> 1;
    return first < end && (int)keys[first] == key ? first : NONE;
}

template <class Weight>
__device__ i64 entry(const CsrOf<Weight>& matrix, int owner, int member) {
    const int place = position(matrix.offsets, matrix.neighbors, owner, member);
    return place == NONE ? 0 : matrix.weights[place];
}

__device__ inline i64 own_gain(const Inputs& inputs, const Chain& state, int v, i64 step) {
    return (state.slopes[v] + inputs.squares[v] * step) * step;
}

__device__ inline i64 coupler(const Inputs& inputs, int v, int u) {
    return inputs.matrix.length ? inputs.matrix[v * inputs.spans.length + u] : entry(inputs.couplers, v, u);
}

// Each thread counts its own variables and rows from scratch, where the CPU takes one step after another.
__device__ inline void start(const Inputs& inputs, Chain& state) {
    const int n = state.values.length;
    i64 twice = 0, violated = 0, mine = 0;
    for (int v : in_parallel(n)) {
        i64 slope = inputs.linear[v] + 2 * inputs.squares[v] * state.best[v];
        for (int u : Stride{0, inputs.matrix.length ? n : 0, 1}) slope += (i64)inputs.matrix[u * n + v] * state.best[u];
        for (int e : inputs.couplers.edges(v)) slope += (i64)inputs.couplers.weights[e] * state.best[inputs.couplers.neighbors[e]];
        state.values[v] = state.best[v], state.slopes[v] = slope;
        twice += (slope + inputs.linear[v]) * state.best[v];
    }
    for (int row : in_parallel(state.sums.length)) {
        i64 sum = 0;
        for (int e : inputs.rows.edges(row)) sum += inputs.rows.weights[e] * state.best[inputs.rows.neighbors[e]];
        state.sums[row] = sum, state.prices[row] = inputs.first_prices[row];
        violated += violation(inputs, row, sum) > 0;
    }
    for (int v : in_stretches(n)) mine += state.best[v] != 0;
    Prefix count = state.block.scan(mine);
    for (int v : in_stretches(n))
        if (state.best[v]) state.actives[count.before] = v, state.seats[v] = count.before++;
    state.at.active = count.total, state.at.score = state.block.sum(twice) / 2;
    state.at.violated = state.block.sum(violated);
    state.at.best_score = rating(state.at);
}

__device__ inline int below(i64 word, i64 count) { return (word & 0x3FFFFFF) * count >> 26; }

__device__ inline int step_for(const Inputs& inputs, const Chain& state, int v, i64 word) {
    const int value = state.values[v], span = inputs.spans[v];
    const int size = word & 2 ? larger(1, span >> (word >> 2 & 15)) : 1;
    return value == span || (value && word & 1) ? -smaller(size, value) : smaller(size, span - value);
}

__device__ inline bool exchanges(const Inputs& inputs, const Chain& state, int v, i64 word) {
    const int place = inputs.places[v];
    return word & (inputs.low[place] == state.sums[place] && state.sums[place] == inputs.high[place] ? 15 : 1);
}

__device__ inline int cell(const Inputs& inputs, int v, int u) {
    const int found = position(inputs.rows.offsets, inputs.row_places, inputs.groups[v], inputs.places[u]);
    return found == NONE ? NONE : inputs.rows.neighbors[found];
}

__device__ inline Move exchange(const Inputs& inputs, const Chain& state, int v, int u) {
    if (inputs.places[u] != NONE && inputs.groups[u] != inputs.groups[v]) {
        const int mine = cell(inputs, v, u), theirs = cell(inputs, u, v);
        if (mine != NONE && theirs != NONE && !(state.values[mine] || state.values[theirs])) return {v, mine, u, theirs, -1, 1};
    }
    return {NONE, NONE, NONE, NONE, 0, 0};
}

__device__ inline Move pair(const Inputs& inputs, const Chain& state, int v, int step, int row, i64 word) {
    const int first = inputs.rows.offsets[row], e = first + below(word, inputs.rows.offsets[row + 1] - first);
    const int u = inputs.rows.neighbors[e], value = state.values[u], span = inputs.spans[u];
    int answer = -step;
    if (!inputs.is_bound[v]) {
        const i64 change = step * entry(inputs.columns, v, row), theirs = inputs.rows.weights[e];
        const u64 needed = larger(change, -change), unit = larger(theirs, -theirs);
        const i64 size = span == 1 ? 1 : larger<i64>(1, (needed + (unit >> 1)) / unit);
        answer = (change > 0) == (theirs > 0) ? -smaller<i64>(size, value) : smaller<i64>(size, span - value);
    }
    const bool fits = answer && 0 <= value + answer && value + answer <= span;
    return {fits && u != v && inputs.is_bound[u] == inputs.is_bound[v] ? v : NONE, u, NONE, NONE, step, answer};
}

__device__ inline Move move_from(const Inputs& inputs, const Chain& state, int v, i64 word, i64 more) {
    const int step = step_for(inputs, state, v, word >> 39);
    const int first = inputs.columns.offsets[v], count = inputs.columns.offsets[v + 1] - first;
    if (!inputs.is_bound[v] && ((word >> 11 & 3) == 0 || count == 0)) return {v, NONE, NONE, NONE, step, 0};
    if (inputs.places[v] != NONE && step < 0 && exchanges(inputs, state, v, more >> 52))
        return exchange(inputs, state, v, state.actives[below(more >> 26, state.at.active)]);
    const int row = inputs.is_bound[v] ? inputs.groups[v] : inputs.columns.neighbors[first + ((word >> 48 & 0xFFFF) * count >> 16)];
    return pair(inputs, state, v, step, row, more >> 26);
}

__device__ inline Move propose(const Inputs& inputs, const Chain& state, i64 word, i64 more) {
    int v = below(word >> 13, state.values.length);
    if ((word >> 12 & 1 || inputs.is_bound[v]) && state.at.active) v = state.actives[below(more, state.at.active)];
    return move_from(inputs, state, v, word, more);
}

__device__ inline i64 gain(const Inputs& inputs, const Chain& state, const Move& move) {
    i64 total = 0;
    for (int i : Stride{0, move.parts(), 1}) {
        total += own_gain(inputs, state, move.variable(i), move.step_of(i));
        for (int j : Stride{0, i, 1})
            total += coupler(inputs, move.variable(i), move.variable(j)) * move.step_of(i) * move.step_of(j);
    }
    return total;
}

// The threads judge moves side by side, and so cannot add up in `changes`. Each variable pays for its own step,
// from where the steps before it have left the row.
__device__ inline i64 charge(const Inputs& inputs, const Chain& state, const Move& move) {
    i64 total = 0;
    for (int i : Stride{0, move.parts(), 1})
        for (int e : inputs.columns.edges(move.variable(i))) {
            const int row = inputs.columns.neighbors[e];
            i64 before = state.sums[row];
            for (int j : Stride{0, i, 1}) before += move.step_of(j) * entry(inputs.columns, move.variable(j), row);
            const i64 after = before + move.step_of(i) * inputs.columns.weights[e];
            total += state.prices[row] * (violation(inputs, row, after) - violation(inputs, row, before));
        }
    return total;
}

__device__ inline bool passes(const Inputs& inputs, const Chain& state, const Move& move, i64 threshold) {
    if (move.first == NONE) return false;
    const i64 room = gain(inputs, state, move) + threshold;
    return (room >= 0 || state.at.violated) && charge(inputs, state, move) <= room;
}

__device__ inline void shift(const Inputs& inputs, Chain& state, int v, i64 step) {
    PricedCounters& at = state.at;
    const int n = state.values.length, before = state.values[v];
    at.score += own_gain(inputs, state, v, step);
    __syncthreads();  // every thread has read the old state
    for (int u : in_parallel(inputs.matrix.length ? n : 0))
        if (u != v) state.slopes[u] += inputs.matrix[v * n + u] * step;
    for (int e : inputs.couplers.edges_in_parallel(v))
        state.slopes[inputs.couplers.neighbors[e]] += inputs.couplers.weights[e] * step;
    int violated = 0;
    for (int e : inputs.columns.edges_in_parallel(v)) {
        const int row = inputs.columns.neighbors[e];
        violated -= violation(inputs, row, state.sums[row]) > 0;
        violated += violation(inputs, row, state.sums[row] += inputs.columns.weights[e] * step) > 0;
    }
    at.active += (before == 0) - (before + step == 0);
    if (is_leader()) {
        state.values[v] += step, state.slopes[v] += 2 * inputs.squares[v] * step;
        if (before == 0) state.actives[at.active - 1] = v, state.seats[v] = at.active - 1;
        if (before + step == 0) {
            const int last = state.actives[at.active];
            state.actives[state.seats[v]] = last, state.seats[last] = state.seats[v];
        }
    }
    at.violated += state.block.sum(violated);
}

__device__ inline void keep_if_best(Chain& state) {
    if (rating(state.at) > state.at.best_score) {
        state.at.best_score = rating(state.at);
        for (int v : in_parallel(state.best.length)) state.best[v] = state.values[v];
    }
}

__device__ inline void set_prices(const Inputs& inputs, Chain& state) {
    const PricedCounters& at = state.at;
    const i64 left = at.sweeps - at.done;
    const int pace = smaller<int>(6 * ONE / (int)smaller<i64>(at.sweeps, 8 * ONE) + 4, ONE / 2);
    const int rise = smaller<int>(larger<int>(pace, 4 * ONE / (int)smaller<i64>(left, 8 * ONE)), ONE);
    const i64 drift = 16 * left <= at.sweeps + 32 ? rise / 2 : -(pace * left / (4 * at.sweeps));
    for (int row : in_parallel(state.sums.length)) {
        i64 price = state.prices[row];
        price += violation(inputs, row, state.sums[row]) ? (price * rise >> 16) + 1 : -(-price * drift >> 16);
        state.prices[row] = smaller(price, inputs.max_price);
    }
    __syncthreads();
}

__device__ inline void sweep(const Inputs& inputs, Chain& state) {
    const auto word = [&](int draw) { return random_word(state.at.key, state.at.step, PER_VERTEX + draw); };
    const auto proposed = [&](int proposal) { return propose(inputs, state, word(2 * proposal), word(2 * proposal + 1)); };
    const auto is_taken = [&](int proposal) {
        return passes(inputs, state, proposed(proposal), state.thresholds[word(2 * proposal) & (NOISE_SIZE - 1)]);
    };
    const auto take = [&](int proposal) {
        const Move move = proposed(proposal);
        for (int i : Stride{0, move.parts(), 1}) shift(inputs, state, move.variable(i), move.step_of(i));
        if (state.values.length <= SMALL) keep_if_best(state);
    };
    in_turn(state.block, state.values.length, is_taken, take);
    keep_if_best(state);
    set_prices(inputs, state);
}

KERNEL constrained_anneal(Inputs inputs, State all, i64 steps) {
    Chain state(all);
    anneal_chain(inputs, state, steps);
    state.close(all);
}
