// Annealing by moves that keep a model's constraints. Twin: gpusearch/search/programs/swaps.py.
#include "matrix.cuh"

struct SwapInputs {
    Matrix matrix;
    Array<const i32> grouped, firsts, sizes, places, columns, noise;
};

struct SwapState {
    Array<ChainCounters> at;
    Schedule schedule;
    Hot<u8> bits;
    Hot<Gain> slopes;
    Array<u8> best;
    Hot<Gain> thresholds;
    Hot<i32> movers;
    Array<i32> holders;
    ARRAYS(at, schedule, bits, slopes, best, thresholds, movers, holders)
};

using Chain = Trajectory<SwapState>;

struct Move {
    int mover, leaving, entering, displaced, vacated;
};

__device__ inline void register_mover(const SwapInputs& inputs, const Chain& state, int mover, int v) {
    state.movers[mover] = v;
    if (inputs.columns[v] != NONE) state.holders[inputs.columns[v]] = mover;
}

__device__ inline void start(const SwapInputs& inputs, Chain& state) {
    for (int v : in_parallel(state.best.length)) state.holders[v] = NONE;
    start_from_best(inputs.matrix, state);
    const auto moves = [&](int v) { return state.best[v] || inputs.sizes[v] == 1; };
    int mine = 0;
    for (int v : in_stretches(state.best.length)) mine += moves(v);
    Prefix count = state.block.scan(mine);
    for (int v : in_stretches(state.best.length))
        if (moves(v)) register_mover(inputs, state, ++count.before, v);
    if (is_leader()) state.movers[0] = count.total;
    __syncthreads();
}

__device__ inline Move propose(const SwapInputs& inputs, const Chain& state, i64 word) {
    const int mover = 1 + ((word >> 11 & 0x3FFFFFF) * state.movers[0] >> 26), leaving = state.movers[mover];
    const int entering = inputs.grouped[inputs.firsts[leaving] + ((word >> 37 & 0x3FFFFFF) * inputs.sizes[leaving] >> 26)];
    Move move = {mover, leaving, entering, NONE, NONE};
    if (inputs.sizes[leaving] == 1) {
        move.leaving = NONE;
    } else if (state.bits[entering]) {
        move.entering = NONE;
    } else if (inputs.columns[entering] != NONE && state.holders[inputs.columns[entering]] != NONE) {
        move.displaced = state.movers[state.holders[inputs.columns[entering]]];
        move.vacated = inputs.grouped[inputs.firsts[move.displaced] + inputs.places[leaving]];
    }
    return move;
}

__device__ inline i64 gain(const Matrix& model, const Chain& state, Move move) {
    const auto [_, a, p, b, q] = move;
    if (a == NONE) return gain(state, p);
    i64 total = (i64)state.slopes[p] - state.slopes[a] + 2 * model.entry(a, p);
    if (b != NONE)
        total += (i64)state.slopes[q] - state.slopes[b] +
                 2 * (model.entry(b, q) + model.entry(a, q) + model.entry(b, p) - model.entry(a, b) - model.entry(p, q));
    return total;
}

__device__ inline void make(const SwapInputs& inputs, Chain& state, Move move) {
    __syncthreads();  // every thread has read the old movers
    if (is_leader()) {
        if (move.displaced != NONE)
            register_mover(inputs, state, state.holders[inputs.columns[move.entering]], move.vacated);
        else if (move.leaving != NONE && inputs.columns[move.leaving] != NONE)
            state.holders[inputs.columns[move.leaving]] = NONE;
        register_mover(inputs, state, move.mover, move.entering);
    }
    if (move.leaving != NONE) flip(inputs.matrix, state, move.leaving);
    flip(inputs.matrix, state, move.entering);
    if (move.displaced != NONE) flip(inputs.matrix, state, move.displaced), flip(inputs.matrix, state, move.vacated);
}

__device__ inline void sweep(const SwapInputs& inputs, Chain& state) {
    const auto word = [&](int proposal) { return random_word(state.at.key, state.at.step, PER_VERTEX + proposal); };
    const auto passes = [&](int proposal) {
        const Move move = propose(inputs, state, word(proposal));
        return move.entering != NONE &&
               gain(inputs.matrix, state, move) >= -state.thresholds[word(proposal) & (NOISE_SIZE - 1)];
    };
    const auto take = [&](int proposal) { make(inputs, state, propose(inputs, state, word(proposal))); };
    in_turn(state.block, state.movers[0] ? state.best.length : 0, passes, take);
    keep_if_best(state);
}

KERNEL constrained_swaps(SwapInputs inputs, SwapState all, i64 steps) {
    Chain state(all);
    anneal_chain(inputs, state, steps);
    state.close(all);
}
