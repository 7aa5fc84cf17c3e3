// Iterated tabu search: Ma, Wang and Hao (2017). Twin: gpusearch/problems/separator/its.py.
#include "graph.cuh"
#include "rng.cuh"
#include "tabu.cuh"

constexpr int SEPARATOR = 2, LABEL = 3, ONE = 1024;
constexpr i64 NO_SCORE = LOWEST<i64>;
enum Purpose { TIE, EVICTION, COIN, TENURE, STRENGTH };

struct ItsInputs {
    CsrOf<i64> graph;
    Array<const Gain> loads;
    i64 limit, top_degree, tenure_spread, cutoff, min_strength, strength_spread;
};

struct Counters {
    i64 key, step, fresh, score, best_score, best_step, unsaved, in_zero, in_one, phase_best, stagnation, moves_left;
};

struct ItsState {
    Array<Counters> at;
    Ranking ranking, places;
    TabuList tabu;
    Array<u8> best;
    ARRAYS(at, ranking, places, tabu, best)
};

using Search = Trajectory<ItsState>;

struct Option {
    int move;
    i64 gain;
};

__device__ inline i64 size(const Search& state, int shore) { return shore ? state.at.in_one : state.at.in_zero; }

__device__ inline void count(const ItsInputs& inputs, Counters& at, int v, int label, int change) {
    at.in_zero += change * (label == 0), at.in_one += change * (label == 1);
    at.score -= change * (label == SEPARATOR) * (i64)inputs.loads[v];
}

__device__ inline void set_label(const ItsInputs& inputs, const Search& state, int v, int label) {
    state.places.kinds[v] = (i8)label;
    state.places.gains[v] = label == SEPARATOR ? 0 : -inputs.loads[v];
    touch(state.places, v);
    for (int move = 2 * v; move < 2 * v + 2; ++move)
        state.ranking.kinds[move] = (state.ranking.kinds[move] & (SIDE | TABU)) | (label == SEPARATOR ? 0 : ABSENT);
    touch(state.ranking, 2 * v);
}

__device__ inline void start(const ItsInputs& inputs, Search& state) {
    Counters& at = state.at;
    at.score = at.in_zero = at.in_one = at.stagnation = at.moves_left = at.unsaved = at.fresh = 0;
    for (int v : in_parallel(inputs.graph.vertex_count())) {
        for (int shore = 0; shore < 2; ++shore) {
            i64 gain = inputs.loads[v];
            for (int e : inputs.graph.edges(v))
                if (const int u = inputs.graph.neighbors[e]; state.best[u] == 1 - shore) gain -= inputs.loads[u];
            state.ranking.gains[2 * v + shore] = (Gain)gain;
            state.ranking.kinds[2 * v + shore] = (i8)shore;
        }
        set_label(inputs, state, v, state.best[v]);
        count(inputs, at, v, state.best[v], 1);
    }
    clear(state.tabu);
    at.score = state.block.sum(at.score), at.in_zero = state.block.sum(at.in_zero),
    at.in_one = state.block.sum(at.in_one);
    at.best_score = at.phase_best = at.in_zero && at.in_one ? at.score : NO_SCORE;
    at.best_step = at.step;
}

__device__ inline int evictee(const ItsInputs& inputs, Search& state, int shore) {
    if (size(state, shore) < inputs.limit) return NONE;
    const int tie = random_below(state.at.key, state.at.step, EVICTION, inputs.graph.vertex_count());
    return best_move(state.places, state.block, LABEL, shore, NO_FLOOR, tie);
}

__device__ inline Option best_into(const ItsInputs& inputs, Search& state, int shore) {
    const Counters& at = state.at;
    const int evicted = evictee(inputs, state, shore);
    const i64 eviction_cost = evicted == NONE ? 0 : inputs.loads[evicted];
    const i64 aspiration = at.best_score == NO_SCORE ? -(NO_SCORE + 1) : at.best_score - at.score + eviction_cost;
    const int tie = random_below(at.key, at.step, TIE, 2 * inputs.graph.vertex_count());
    const int move = best_allowed(state.ranking, state.block, SIDE, shore, aspiration, tie);
    return {move, move == NONE ? NO_SCORE : state.ranking.gains[move] - eviction_cost};
}

__device__ inline int choose_move(const ItsInputs& inputs, Search& state) {
    const Counters& at = state.at;
    const bool forced = at.in_zero == 0 || at.in_one == 0;
    const int shore = forced ? at.in_one == 0 : random_below(at.key, at.step, COIN, 2);
    const Option first = best_into(inputs, state, shore);
    if (forced) return first.move;
    const Option other = best_into(inputs, state, 1 - shore);
    if (other.gain <= first.gain) return first.move;
    const bool only_other_swaps = size(state, shore) < inputs.limit && inputs.limit <= size(state, 1 - shore);
    return first.move != NONE && only_other_swaps && at.score + other.gain <= at.best_score ? first.move : other.move;
}

__device__ inline int random_move(const ItsInputs& inputs, Search& state) {
    const Counters& at = state.at;
    const int tie = random_below(at.key, at.step, TIE, inputs.graph.vertex_count());
    const int v = best_move(state.places, state.block, LABEL, SEPARATOR, NO_FLOOR, tie);
    return v == NONE ? NONE : 2 * v + random_below(at.key, at.step, COIN, 2);
}

__device__ inline void place(const ItsInputs& inputs, Search& state, int v, int old, int label) {
    count(inputs, state.at, v, old, -1);
    count(inputs, state.at, v, label, 1);
    __syncthreads();  // the vertex before this one may share neighbours with it
    if (is_leader()) set_label(inputs, state, v, label);
    const int opposite = 1 - (label == SEPARATOR ? old : label);
    const i64 change = label == SEPARATOR ? inputs.loads[v] : -inputs.loads[v];
    for (int e : inputs.graph.edges_in_parallel(v)) {
        const int move = 2 * inputs.graph.neighbors[e] + opposite;
        state.ranking.gains[move] += (Gain)change;
        touch(state.ranking, move);
    }
}

__device__ inline void save_best(const Search& state) {
    for (int v : in_parallel(state.best.length)) state.best[v] = state.places.kinds[v];
}

__device__ inline void make_move(const ItsInputs& inputs, Search& state, int move) {
    Counters& at = state.at;
    const int v = move >> 1, shore = move & 1, evicted = evictee(inputs, state, shore);
    const int begin = inputs.graph.offsets[v], end = inputs.graph.offsets[v + 1];
    if (at.unsaved && (evicted != NONE || state.ranking.gains[move] < 0 || size(state, 1 - shore) <= end - begin)) {
        save_best(state);
        at.unsaved = 0;
    }
    place(inputs, state, v, SEPARATOR, shore);
    // Every warp looks at the same 32 neighbours, so all agree on which must leave.
    for (int first = begin; first < end; first += WARP) {
        const int e = first + lane_id();
        u32 leaving = __ballot_sync(ALL_LANES, e < end && state.places.kinds[inputs.graph.neighbors[e]] == 1 - shore);
        for (; leaving; leaving &= leaving - 1)
            place(inputs, state, inputs.graph.neighbors[first + __ffs(leaving) - 1], 1 - shore, SEPARATOR);
    }
    if (evicted != NONE) place(inputs, state, evicted, shore, SEPARATOR);
    const i64 half = (inputs.graph.vertex_count() - at.in_zero - at.in_one) / 2;
    const i64 tenure = smaller(inputs.top_degree, half) +
                       smaller<i64>(random_below(at.key, at.step, TENURE, inputs.tenure_spread), half);
    forbid(state.tabu, state.ranking, move, at.step + 1 + tenure);
    if (evicted != NONE) forbid(state.tabu, state.ranking, 2 * evicted + shore, at.step + 1 + tenure);
}

__device__ inline void end_step(const ItsInputs& inputs, Counters& at) {
    const i64 score = at.in_zero && at.in_one ? at.score : NO_SCORE;
    if (score > at.best_score) {
        at.best_score = score, at.best_step = at.step + 1;
        at.unsaved = 1;
    }
    if (at.moves_left) {
        at.moves_left -= 1;
        return;
    }
    at.stagnation = score > at.phase_best ? 0 : at.stagnation + 1;
    at.phase_best = larger(at.phase_best, score);
    const i64 separator = inputs.graph.vertex_count() - at.in_zero - at.in_one;
    if (at.stagnation * ONE > inputs.cutoff * separator) {
        const i64 strength = inputs.min_strength + random_below(at.key, at.step, STRENGTH, inputs.strength_spread);
        at.moves_left = 1 + strength * separator / ONE, at.stagnation = 0, at.phase_best = NO_SCORE;
    }
}

KERNEL separator_its(ItsInputs inputs, ItsState all, i64 steps) {
    Search state(all);
    Counters& at = state.at;
    if (at.fresh) start(inputs, state);
    rank_all(state.ranking);
    rank_all(state.places);
    for (; steps; --steps) {
        release(state.tabu, state.ranking, at.step);
        refresh(state.ranking);
        refresh(state.places);
        int move = at.moves_left ? NONE : choose_move(inputs, state);
        if (move == NONE) move = random_move(inputs, state);
        if (move != NONE) make_move(inputs, state, move);
        end_step(inputs, at);
        at.step += 1;
    }
    __syncthreads();
    if (at.unsaved) save_best(state);
    state.close(all);
}
