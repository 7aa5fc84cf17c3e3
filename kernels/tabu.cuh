// The tabu list, as a timing wheel. Twin: gpusearch/search/tabu.py.
//
// A step forbids one move and frees one on average, so the leader keeps the list.
#pragma once

#include "ranking.cuh"

constexpr int WHEEL = 1024;

struct TabuList {
    Array<i64> until;
    Hot<i32> wheel;
    Array<i32> following;
    ARRAYS(until, wheel, following)
};

__device__ inline void clear(const TabuList& tabu) {
    for (int slot : in_parallel(WHEEL)) tabu.wheel[slot] = NONE;
}

__device__ inline void enqueue(const TabuList& tabu, int move) {
    const int slot = tabu.until[move] & (WHEEL - 1);
    tabu.following[move] = tabu.wheel[slot];
    tabu.wheel[slot] = move;
}

__device__ inline void forbid(const TabuList& tabu, const Ranking& ranking, int move, i64 until) {
    if (!is_leader()) return;
    if (ranking.kinds[move] & TABU) {
        tabu.until[move] = larger(tabu.until[move], until);
    } else {
        tabu.until[move] = until;
        ranking.kinds[move] |= TABU;
        enqueue(tabu, move);
    }
    touch(ranking, move);
}

__device__ inline void release(const TabuList& tabu, const Ranking& ranking, i64 step) {
    if (!is_leader()) return;
    int move = tabu.wheel[step & (WHEEL - 1)];
    tabu.wheel[step & (WHEEL - 1)] = NONE;
    while (move != NONE) {
        const int following = tabu.following[move];
        if (tabu.until[move] > step) {
            enqueue(tabu, move);
        } else {
            ranking.kinds[move] &= ~TABU;
            touch(ranking, move);
        }
        move = following;
    }
}

__device__ inline int best_allowed(const Ranking& ranking, Block& block, int care, int side, i64 aspiration,
                                   int start) {
    const int free = best_move(ranking, block, care | TABU, side, NO_FLOOR, start);
    const i64 floor = larger<i64>(aspiration, free == NONE ? NO_FLOOR : ranking.gains[free]);
    const int aspirant = best_move(ranking, block, care | TABU, side | TABU, floor, start);
    return aspirant == NONE ? free : aspirant;
}
