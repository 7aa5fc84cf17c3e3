// The part of CUDA that the kernels use, for the host's C++ compiler. The fibers are in runtime.cpp.
#pragma once

#define EMULATED
#define __global__
#define __device__
#define __launch_bounds__(...)
#define OPAQUE(value)

struct Dimension {
    unsigned x;
};
extern Dimension threadIdx, blockIdx, blockDim;
extern unsigned char* shared_bytes;

namespace emulator {

enum Meeting { BARRIER, WARP_SYNC, BALLOT, SHUFFLE };

struct Counts {
    long long barriers, warp_operations, atomics, shared_accesses, global_accesses;
};
extern Counts counts;
extern unsigned long long shared_size;

// Waits for the block or the warp. A shuffle returns the value of lane `source`, and a ballot its mask.
long long meet(Meeting kind, int site, unsigned mask, long long value, int source);
const char* launch(void (*kernel)(void**), void** values, int blocks, int threads, int shared, unsigned seed,
                   Counts* out);
[[noreturn]] void out_of_bounds(long long index, int length);

inline void note_access(const void* data, long long index, int length) {
    if (index < 0 || index >= length) out_of_bounds(index, length);
    const bool shared = (unsigned long long)data - (unsigned long long)shared_bytes < shared_size;
    ++(shared ? counts.shared_accesses : counts.global_accesses);
}

inline int lane() { return threadIdx.x % 32; }

template <class T>
T shuffle(int site, unsigned mask, T value, int source) {
    return (T)meet(SHUFFLE, site, mask, (long long)value, source < 0 ? lane() : source);
}

// Fibers never run at the same time, so a plain update is atomic.
template <class T>
T exchange(T* place, T value) {
    ++counts.atomics;
    const T old = *place;
    *place = value;
    return old;
}

template <class A, class B>
constexpr bool same = false;
template <class A>
constexpr bool same<A, A> = true;

template <class Kernel>
struct Signature;
template <class A, class B, class C>
struct Signature<void(A, B, C)> {
    using inputs = A;
    using state = B;
    using steps = C;
};

}  // namespace emulator

// Without __LINE__, threads that wait at different barriers could not be told from ones that have met.
#define __syncthreads() emulator::meet(emulator::BARRIER, __LINE__, ~0u, 0, 0)
#define __syncwarp() emulator::meet(emulator::WARP_SYNC, __LINE__, ~0u, 0, 0)
#define __ballot_sync(mask, vote) (unsigned)emulator::meet(emulator::BALLOT, __LINE__, mask, bool(vote), 0)
#define __shfl_sync(mask, value, from) emulator::shuffle(__LINE__, mask, value, (from) % 32)
#define __shfl_xor_sync(mask, value, gap) emulator::shuffle(__LINE__, mask, value, emulator::lane() ^ (gap))
#define __shfl_up_sync(mask, value, gap) emulator::shuffle(__LINE__, mask, value, emulator::lane() - (gap))
#ifndef SANITIZED
#define NOTE_ACCESS(data, index, length) emulator::note_access(data, index, length)
#else  // The sanitizers get their own chance to catch a stray index.
#define NOTE_ACCESS(data, index, length)
#endif

// Only the overloads that CUDA has.
inline int atomicAdd(int* p, int x) { return emulator::exchange(p, (int)((unsigned)*p + x)); }
inline unsigned long long atomicAdd(unsigned long long* p, unsigned long long x) {
    return emulator::exchange(p, *p + x);
}
inline unsigned atomicMin(unsigned* p, unsigned x) { return emulator::exchange(p, x < *p ? x : *p); }
inline unsigned atomicCAS(unsigned* p, unsigned expected, unsigned x) {
    return emulator::exchange(p, *p == expected ? x : *p);
}

inline int __ffs(int x) { return __builtin_ffs(x); }
inline int __ffsll(long long x) { return __builtin_ffsll(x); }
inline int __popc(unsigned x) { return __builtin_popcount(x); }
inline int __popcll(unsigned long long x) { return __builtin_popcountll(x); }
inline unsigned __funnelshift_r(unsigned low, unsigned high, unsigned by) {
    return (unsigned)(((unsigned long long)high << 32 | low) >> by % 32);
}
