// Kernel arguments. A kernel is called as kernel(inputs, state, steps), and block b carries trajectory b.
//
// The host defines four macros. GAIN is the integer type of gains, and WEIGHT that of a matrix's entries.
// A Hot array is staged in shared memory if the host gives it a place there; the result is the same.
// ALL_SHARED says that they all have one, which spares the compiler its generic addresses.
// A kernel that stages an array itself does so in PARTS, through its `window`; 0 parts mean that it has none.
#pragma once

#include "block.cuh"

using Gain = GAIN;

// An array of the inputs, or one row per trajectory of an array of the state.
template <class T>
struct Array {
    using Item = T;
    T* data;
    int length;
    int shared_offset;

    __device__ T& operator[](i64 index) const {
        NOTE_ACCESS(data, index, length);
        return data[index];
    }
    // The same memory, as other items.
    template <class Other>
    __device__ Array<Other> as() const {
        return {reinterpret_cast<Other*>(data), (int)(length * (u64)sizeof(T) / sizeof(Other)), 0};
    }
    __device__ void open() { data += (i64)blockIdx.x * length; }
    __device__ void close(const Array&) const {}
};

template <class T>
__device__ Array<T> window(int length) {
    return {reinterpret_cast<T*>(shared_bytes + Block::BYTES), length, 0};
}

// Fills `part` with every `step`th item of `whole`, from `first` on. A thread has several loads under way at once.
template <class T>
__device__ void copy_from_every(int step, int first, const Array<T>& whole, const Array<T>& part) {
    constexpr int AT_ONCE = 4;
    for (int i : Stride{(int)threadIdx.x, part.length, AT_ONCE * (int)blockDim.x}) {
        const auto place = [&](int k) { return i + k * (int)blockDim.x; };
        const auto items = Vector<T, AT_ONCE>::of(
            [&](int k) { return whole[(place(k) < part.length ? place(k) : i) * step + first]; });
#pragma unroll
        for (int k = 0; k < AT_ONCE; ++k)
            if (place(k) < part.length) part[place(k)] = items[k];
    }
    __syncthreads();
}

template <class T>
__device__ void copy_to_every(int step, int first, const Array<T>& part, const Array<T>& whole) {
    for (int i : in_parallel(part.length)) whole[i * step + first] = part[i];
    __syncthreads();
}

template <class T>
struct Hot : Array<T> {
    __device__ bool is_staged() const { return ALL_SHARED || this->shared_offset; }
    __device__ void open() {
        Array<T>::open();
        if (is_staged()) {
            const Array<T> home = *this;
            this->data = reinterpret_cast<T*>(shared_bytes + this->shared_offset);
            for (int i : in_parallel(this->length)) (*this)[i] = home[i];
        }
    }
    __device__ void close(Array<T> all) const {
        if (is_staged()) {
            all.open();
            for (int i : in_parallel(this->length)) all[i] = (*this)[i];
        }
    }
};

// Lists a state's arrays, so that it can be opened and closed as a whole. States may nest.
#define ARRAYS(...)                                                                                                  \
    template <class F>                                                                                               \
    __device__ void with_arrays(F use) const {                                                                       \
        use(__VA_ARGS__);                                                                                            \
    }                                                                                                                \
    __device__ void open() { open_each(__VA_ARGS__); }                                                               \
    template <class State>                                                                                           \
    __device__ void close(const State& all) const {                                                                  \
        with_arrays(                                                                                                 \
            [&](const auto&... mine) { all.with_arrays([&](const auto&... homes) { (mine.close(homes), ...); }); }); \
    }

template <class... Parts>
__device__ void open_each(Parts&... parts) {
    (parts.open(), ...);
}

// One block's view of the state. Every thread holds its own copy of the counters `at` and changes it in the
// same way, so control flow that depends on them is uniform and needs no broadcast.
template <class State>
struct Trajectory : State {
    typename decltype(State::at)::Item at;
    Block block;

    __device__ explicit Trajectory(const State& all) : State(all) {
        State::open();
        at = State::at[0];
        __syncthreads();
    }
    __device__ void close(const State& all) const {
        __syncthreads();
        State::close(all);
        if (is_leader()) State::at[0] = at;
    }
};

#define KERNEL extern "C" __global__ void __launch_bounds__(MAX_THREADS, 1)
