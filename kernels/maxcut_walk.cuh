// One cut, its gains and its tabu list: what BLS and PTS share. Twin: gpusearch/problems/maxcut/walk.py.
#pragma once

#include "graph.cuh"
#include "rng.cuh"
#include "tabu.cuh"

enum Purpose { TIE, TENURE, VERTEX, CHOICE };

struct WalkCounters {
    i64 key, step, fresh, score, best_score, best_step, unsaved;
};

template <class Counters>
struct WalkState {
    Array<Counters> at;
    Ranking ranking;
    TabuList tabu;
    Array<u8> best;
    ARRAYS(at, ranking, tabu, best)
};

template <class Walk>
__device__ void start(const Csr& graph, Walk& walk) {
    i64 twice_cut = 0;
    for (int v : in_parallel(graph.vertex_count())) {
        i64 gain = 0;
        for (int e : graph.edges(v)) {
            const i64 is_cut = walk.best[v] ^ walk.best[graph.neighbors[e]];
            gain += (1 - 2 * is_cut) * graph.weights[e];
            twice_cut += is_cut * graph.weights[e];
        }
        walk.ranking.gains[v] = (Gain)gain;
        walk.ranking.kinds[v] = walk.best[v];
    }
    clear(walk.tabu);
    walk.at.score = walk.at.best_score = walk.block.sum(twice_cut) / 2;
    walk.at.best_step = walk.at.step;
    walk.at.fresh = walk.at.unsaved = 0;
}

template <class Walk>
__device__ void save_best(Walk& walk) {
    __syncthreads();
    for (int v : in_parallel(walk.best.length)) walk.best[v] = walk.ranking.kinds[v] & SIDE;
}

template <class Walk>
__device__ void flip(const Csr& graph, Walk& walk, int v) {
    auto& at = walk.at;
    const Ranking& ranking = walk.ranking;
    const i64 gain = ranking.gains[v];
    const int side = ranking.kinds[v] ^ SIDE;
    if (at.unsaved && gain < 0) {
        save_best(walk);
        at.unsaved = 0;
    }
    at.score += gain;
    if (at.score > at.best_score) {
        at.best_score = at.score, at.best_step = at.step + 1;
        at.unsaved = 1;
    }
    __syncthreads();  // every thread has read the old gains
    if (is_leader()) {
        ranking.gains[v] = (Gain)-gain;
        ranking.kinds[v] = (i8)side;
        touch(ranking, v);
    }
    for (int e : graph.edges_in_parallel(v)) {
        const int u = graph.neighbors[e];
        const i64 change = 2 * (i64)graph.weights[e];
        ranking.gains[u] = (Gain)(ranking.gains[u] + ((ranking.kinds[u] ^ side) & SIDE ? -change : change));
        touch(ranking, u);
    }
    __syncthreads();  // every thread has read the kinds, which the tabu list changes next
}
