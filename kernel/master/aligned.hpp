// Arrays that begin on a cache line, and whose rows are padded with zeros to whole lines.

#pragma once

#include <cstddef>
#include <new>
#include <vector>

namespace distdecomp::master {

constexpr std::size_t kLineBytes = 64;  // also the size of the widest vector register

// Returns the least number of T that holds `count` and fills whole lines.
template <class T>
constexpr std::size_t padded(std::size_t count) {
    constexpr std::size_t per_line = kLineBytes / sizeof(T);
    return (count + per_line - 1) / per_line * per_line;
}

template <class T>
struct LineAllocator {
    using value_type = T;

    LineAllocator() = default;
    template <class Other>
    LineAllocator(const LineAllocator<Other>&) {}

    T* allocate(std::size_t count) {
        return static_cast<T*>(::operator new(count * sizeof(T), std::align_val_t{kLineBytes}));
    }
    void deallocate(T* data, std::size_t) { ::operator delete(data, std::align_val_t{kLineBytes}); }
    bool operator==(const LineAllocator&) const { return true; }
    bool operator!=(const LineAllocator&) const { return false; }
};

template <class T>
using Aligned = std::vector<T, LineAllocator<T>>;

}  // namespace distdecomp::master
