// Counter-based random numbers. Twin: gpusearch/backends/rng.py.
#pragma once

#include "block.cuh"

__device__ inline i64 random_word(i64 key, i64 step, i64 purpose) {
    u64 x = (u64)key + (u64)step * 0x9E3779B97F4A7C15ull + (u64)purpose * 0xD1B54A32D192ED03ull;
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ull;
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBull;
    return (i64)(x ^ (x >> 31));
}

__device__ inline int random_below(i64 key, i64 step, i64 purpose, i64 limit) {
    return (int)(((random_word(key, step, purpose) & 0xFFFFFFFF) * limit) >> 32);
}
