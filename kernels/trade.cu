// Trades replicas between the trajectories of an annealer. Twin: `CpuBatch.trade` in gpusearch/backends/cpu.py.
#include "state.cuh"

struct TradeInputs {
    i64 trajectories;
    i64 half;  // The words in half a group of replicas.
};

struct TradeState {
    Array<u32> words;  // A row for each trajectory, in which lower and upper halves alternate.
};

// Trajectories i and mirror - i, going around, swap their upper halves. The block of the first does it for both.
KERNEL trade(TradeInputs inputs, TradeState state, i64 mirror) {
    const int size = inputs.trajectories, half = inputs.half, length = state.words.length;
    const int partner = (mirror + size - blockIdx.x) % size;
    if (partner <= blockIdx.x) return;
    const Array<u32> own = {state.words.data + (i64)blockIdx.x * length, length, 0};
    const Array<u32> other = {state.words.data + (i64)partner * length, length, 0};
    for (int i : in_parallel(length / 2)) {
        const int place = (i / half * 2 + 1) * half + i % half;
        const u32 word = own[place];
        own[place] = other[place];
        other[place] = word;
    }
}
