// Folding one cut into another, piece by piece. Twin: gpusearch/problems/maxcut/merging.py.
#pragma once

#include "replicas.cuh"

// The bits of a vertex's mark.
constexpr int DIFFERS = 1, SIDE = 2;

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

__device__ inline void gather_pieces(const Csr& graph, const Array<u8>& marks, const Array<u32>& pieces) {
    for (int v : in_parallel(graph.vertex_count()))
        for (int e : graph.edges(v)) {
            const int u = graph.neighbors[e];
            if (u < v && !((marks[u] ^ marks[v]) & DIFFERS)) unite(pieces, u, v);
        }
    __syncthreads();
}

// The marks borrow the kernel's window, if it has one.
template <class State>
__device__ void merge(const Csr& graph, State& state) {
    Counters& at = state.at;
    const int n = graph.vertex_count();
    const Array<u32>& pieces = state.pieces;
    const Array<u8> marks = PARTS ? window<u8>(n) : state.marks;
    for (int v : in_parallel(n)) {
        marks[v] = (state.guest[v] ^ state.best[v]) * DIFFERS + state.best[v] * SIDE;
        pieces[v] = v, state.piece_gains[v] = 0;
    }
    __syncthreads();
    gather_pieces(graph, marks, pieces);
#pragma unroll 1
    for (int kind = DIFFERS; kind >= 0; --kind) {
        for (int v : in_parallel(n)) {
            const int mine = marks[v];
            if ((mine & DIFFERS) != kind) continue;
            i64 gain = 0;
            for (int e : graph.edges(v)) {
                const int contrast = marks[graph.neighbors[e]] ^ mine;
                gain += (contrast & DIFFERS) * (1 - (contrast & SIDE)) * (i64)graph.weights[e];
            }
            if (gain) atomic_add(state.piece_gains[find_root(pieces, v)], gain);
        }
        __syncthreads();
        i64 gained = 0;
        for (int v : in_parallel(n)) {
            if ((marks[v] & DIFFERS) != kind) continue;
            const int root = find_root(pieces, v);
            const i64 gain = state.piece_gains[root];
            if (gain > 0 || (gain == 0 && random_word(at.key, at.step, PER_VERTEX + root) & 1)) {
                state.best[v] = (marks[v] ^= SIDE) / SIDE;
                if (v == root) gained += gain;
            }
        }
        at.best_score += state.block.sum(gained);
    }
}
