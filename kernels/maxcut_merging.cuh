// Folding one cut into another, piece by piece. Twin: gpusearch/problems/maxcut/merging.py.
#pragma once

#include "replicas.cuh"

constexpr int DIFFERS = 1;

// Union-find that many threads run at once. A link always points to a lower vertex, so the root of a piece
// is its lowest vertex however the threads interleave.
__device__ inline u32 find_root(const Array<u32>& links, u32 v) {
    while (true) {
        const u32 above = *(volatile u32*)&links[v];
        const u32 further = *(volatile u32*)&links[above];
        if (above == further) return above;
        atomicMin(&links[v], further);
        v = further;
    }
}

__device__ inline void unite(const Array<u32>& links, u32 a, u32 b) {
    while ((a = find_root(links, a)) != (b = find_root(links, b))) {
        const u32 high = larger(a, b);
        if (atomicCAS(&links[high], high, smaller(a, b)) == high) return;
    }
}

template <class Graph, class State>
__device__ void gather_pieces(const Graph& graph, State& state) {
    for (int v : in_parallel(graph.vertex_count())) {
        state.marks[v] = state.guest[v] ^ state.best[v];
        state.pieces[v] = v;
        state.piece_gains[v] = 0;
    }
    __syncthreads();
    for (int v : in_parallel(graph.vertex_count()))
        for (int e : graph.edges(v)) {
            const int u = graph.neighbors[e];
            if (u < v && state.marks[u] == state.marks[v]) unite(state.pieces, u, v);
        }
    __syncthreads();
}

template <class Graph, class State>
__device__ void merge(const Graph& graph, State& state) {
    Counters& at = state.at;
    gather_pieces(graph, state);
    for (int kind = DIFFERS; kind >= 0; --kind) {
        for (int v : in_parallel(graph.vertex_count())) {
            if (state.marks[v] != kind) continue;
            i64 gain = 0;
            for (int e : graph.edges(v)) {
                const int u = graph.neighbors[e];
                if (state.marks[u] != kind) gain += (1 - 2 * (i64)(state.best[u] ^ state.best[v])) * graph.weights[e];
            }
            if (gain) atomic_add(state.piece_gains[find_root(state.pieces, v)], gain);
        }
        __syncthreads();
        i64 gained = 0;
        for (int v : in_parallel(graph.vertex_count())) {
            if (state.marks[v] != kind) continue;
            const int root = find_root(state.pieces, v);
            const i64 gain = state.piece_gains[root];
            if (gain > 0 || (gain == 0 && random_word(at.key, at.step, PER_VERTEX + root) & 1)) {
                state.best[v] ^= 1;
                if (v == root) gained += gain;
            }
        }
        at.best_score += state.block.sum(gained);
    }
}
