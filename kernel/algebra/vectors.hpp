// Vector registers as a type, and the choice among instruction sets while the program runs.
//
// An operation is a struct with a template `run<Bytes>`. It is inlined into one function for each
// instruction set, and compiled there for vectors of that size.

#pragma once

#include <cstddef>

#if defined(__GNUC__)
#define DISTDECOMP_INLINE inline __attribute__((always_inline))
#else
#define DISTDECOMP_INLINE inline
#endif

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)  // MinGW does not align the stack for AVX
#define DISTDECOMP_X86_DISPATCH
#endif

namespace distdecomp {

constexpr std::size_t kPortableBytes = 16, kAvx2Bytes = 32, kAvx512Bytes = 64;

// `Pack` holds `kLanes` of T. A pointer to T may be read as one to `InMemory`, at any alignment.
template <class T, std::size_t Bytes>
struct Vectors {
#if defined(__GNUC__)
    typedef T Pack __attribute__((vector_size(Bytes)));
    typedef T InMemory __attribute__((vector_size(Bytes), aligned(sizeof(T)), may_alias));
#else
    using Pack = T;
    using InMemory = T;
#endif
    static constexpr std::size_t kLanes = sizeof(Pack) / sizeof(T);

    static DISTDECOMP_INLINE void load(const T* from, Pack& pack) {
        pack = *reinterpret_cast<const InMemory*>(from);
    }
    static DISTDECOMP_INLINE void store(T* target, const Pack& pack) {
        *reinterpret_cast<InMemory*>(target) = pack;
    }
    static DISTDECOMP_INLINE void add_to(T* target, const Pack& pack) {
        *reinterpret_cast<InMemory*>(target) += pack;
    }
    static DISTDECOMP_INLINE T sum(const Pack& pack) {
#if defined(__GNUC__)
        T lanes[kLanes];
        *reinterpret_cast<InMemory*>(lanes) = pack;
        for (std::size_t half = kLanes / 2; half > 0; half /= 2) {
            for (std::size_t lane = 0; lane < half; ++lane) lanes[lane] += lanes[lane + half];
        }
        return lanes[0];
#else
        return pack;
#endif
    }
};

#ifdef DISTDECOMP_X86_DISPATCH
template <class Operation, class... Arguments>
__attribute__((target("avx512f"))) void run_with_avx512(Arguments... arguments) {
    Operation::template run<kAvx512Bytes>(arguments...);
}

template <class Operation, class... Arguments>
__attribute__((target("avx2"))) void run_with_avx2(Arguments... arguments) {
    Operation::template run<kAvx2Bytes>(arguments...);
}
#endif

// Returns the size of the processor's widest vectors that have no more than `most_bytes`.
inline std::size_t usable_vector_bytes([[maybe_unused]] std::size_t most_bytes) {
#ifdef DISTDECOMP_X86_DISPATCH
    const bool has_avx2 = __builtin_cpu_supports("avx2");
    if (most_bytes >= kAvx512Bytes && has_avx2 && __builtin_cpu_supports("avx512f")) return kAvx512Bytes;
    if (most_bytes >= kAvx2Bytes && has_avx2) return kAvx2Bytes;
#endif
    return kPortableBytes;
}

template <class Operation, class... Arguments>
void dispatch([[maybe_unused]] std::size_t bytes, Arguments... arguments) {
#ifdef DISTDECOMP_X86_DISPATCH
    if (bytes == kAvx512Bytes) return run_with_avx512<Operation>(arguments...);
    if (bytes == kAvx2Bytes) return run_with_avx2<Operation>(arguments...);
#endif
    Operation::template run<kPortableBytes>(arguments...);
}

}  // namespace distdecomp
