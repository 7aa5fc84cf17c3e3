// The graph, of which all trajectories share one copy. Twin: gpusearch/search/csr.py.
#pragma once

#include "state.cuh"

template <class Weight>
struct CsrOf {
    Array<const u32> offsets, neighbors;
    Array<const Weight> weights;

    __device__ int vertex_count() const { return offsets.length - 1; }
    // One thread takes all of v's edges, or the block shares them.
    __device__ Stride edges(int v) const { return {(int)offsets[v], (int)offsets[v + 1], 1}; }
    __device__ Stride edges_in_parallel(int v) const { return in_parallel(offsets[v], offsets[v + 1]); }
};

using Csr = CsrOf<Gain>;
