// Runs a kernel's threads as fibers, one block at a time, in the least forgiving order that CUDA allows.
//
// Between two barriers each warp runs as far as it can before the next starts, and the order of the warps
// and of their lanes is shuffled. So code that lacks a barrier reads what it should not, and fails.
#undef _FORTIFY_SOURCE  // its longjmp refuses to change stacks
#define _XOPEN_SOURCE 700
#include <setjmp.h>
#include <ucontext.h>

#include <algorithm>
#include <cstdio>
#include <memory>
#include <numeric>
#include <random>
#include <vector>

#include "cuda.hpp"

Dimension threadIdx, blockIdx, blockDim;
unsigned char* shared_bytes;

namespace emulator {

Counts counts;
unsigned long long shared_size;

namespace {

constexpr int WARP = 32, FINISHED = -1;
constexpr size_t STACK = 128 << 10;

struct Fiber {
    std::unique_ptr<char[]> stack{new char[STACK]};
    ucontext_t context;
    jmp_buf resume;
    bool started;
    int kind, site, source;
    long long value, result;
};

std::vector<Fiber> fibers;
Fiber scheduler;
void (*body)(void**);
void** arguments;
char error[256];

// swapcontext makes a system call, so it only starts a fiber; but the sanitizers understand nothing else.
void transfer(Fiber& from, Fiber& to) {
#ifdef SANITIZED
    swapcontext(&from.context, &to.context);
#else
    if (_setjmp(from.resume)) return;
    from.started = true;
    if (to.started) _longjmp(to.resume, 1);
    setcontext(&to.context);
#endif
}

[[noreturn]] void finish() {
    fibers[threadIdx.x].kind = FINISHED;
    while (true) transfer(fibers[threadIdx.x], scheduler);
}

void run_thread() {
    body(arguments);
    finish();
}

bool all_at_one_place(int first, int count, const char* group) {
    for (int other = first; other < first + count && !*error; ++other) {
        const Fiber &a = fibers[first], &b = fibers[other];
        if (a.kind == b.kind && (a.kind == FINISHED || a.site == b.site)) continue;
        const bool barrier = a.kind <= BARRIER && b.kind <= BARRIER;
        snprintf(error, sizeof error, "not all threads of a %s reach the %s at line %d: threads %d and %d part ways",
                 group, barrier ? "barrier" : "warp operation", a.kind > b.kind ? a.site : b.site, first, other);
    }
    return !*error;
}

// Until the warp is at a barrier or has finished.
void run_warp(int first, std::mt19937& random) {
    Fiber* lanes = &fibers[first];
    while (true) {
        const unsigned stride = random() | 1, offset = random();  // an odd stride visits every lane
        for (unsigned i = 0; i < WARP && !*error; ++i) {
            threadIdx.x = first + (i * stride + offset) % WARP;
            transfer(scheduler, fibers[threadIdx.x]);
        }
        if (!all_at_one_place(first, WARP, "warp") || lanes->kind <= BARRIER) return;
        ++counts.warp_operations;
        long long ballot = 0;
        for (int i = 0; i < WARP; ++i) ballot |= (lanes[i].value & 1) << i;
        for (int i = 0; i < WARP; ++i) lanes[i].result = lanes->kind == BALLOT ? ballot : lanes[lanes[i].source].value;
    }
}

void run_block(std::mt19937& random) {
    std::vector<unsigned char> shared(shared_size);
    std::generate(shared.begin(), shared.end(), std::ref(random));
    shared_bytes = shared.data();
    for (Fiber& fiber : fibers) {
        getcontext(&fiber.context);
        fiber.context.uc_stack.ss_sp = fiber.stack.get();
        fiber.context.uc_stack.ss_size = STACK;
        makecontext(&fiber.context, run_thread, 0);
        fiber.started = false;
    }
    std::vector<int> warps(blockDim.x / WARP);
    std::iota(warps.begin(), warps.end(), 0);
    while (true) {
        std::shuffle(warps.begin(), warps.end(), random);
        for (int warp : warps) run_warp(warp * WARP, random);
        if (!all_at_one_place(0, blockDim.x, "block") || fibers[0].kind == FINISHED) return;
        ++counts.barriers;
    }
}

}  // namespace

long long meet(Meeting kind, int site, unsigned mask, long long value, int source) {
    if (mask != ~0u) {
        snprintf(error, sizeof error, "the warp operation at line %d leaves out some lanes", site);
        finish();
    }
    Fiber& fiber = fibers[threadIdx.x];
    fiber.kind = kind, fiber.site = site, fiber.value = value, fiber.source = source;
    transfer(fiber, scheduler);
    return fiber.result;
}

void out_of_bounds(long long index, int length) {
    snprintf(error, sizeof error, "index %lld is out of bounds for an array of %d, in thread %u", index, length,
             threadIdx.x);
    finish();
}

// Returns what went wrong, or an empty string.
const char* launch(void (*kernel)(void**), void** values, int blocks, int threads, int shared, unsigned seed,
                   Counts* out) {
    body = kernel, arguments = values, blockDim.x = threads, shared_size = shared;
    counts = {}, *error = 0;
    fibers.resize(threads);
    std::mt19937 random(seed);
    for (blockIdx.x = 0; blockIdx.x < (unsigned)blocks && !*error; ++blockIdx.x) run_block(random);
    *out = counts;
    return error;
}

}  // namespace emulator
