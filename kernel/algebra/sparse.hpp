// A sparse matrix, stored line by line. Its lines are its rows or its columns, as its owner says.

#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <numeric>
#include <vector>

namespace distdecomp {

using Floats = std::vector<double>;
using Ints = std::vector<int>;

constexpr double kInfinity = std::numeric_limits<double>::infinity();

template <class Container>
int size_of(const Container& container) {
    return static_cast<int>(container.size());
}

inline double largest_size(const Floats& values) {
    double largest = 0;
    for (double value : values) largest = std::max(largest, std::abs(value));
    return largest;
}

inline double dot(const double* a, const double* b, int size) {
    constexpr int kLanes = 4;  // sums, so that an addition need not wait for the last
    double sum[kLanes] = {};
    int k = 0;
    for (; k + kLanes <= size; k += kLanes) {
        for (int lane = 0; lane < kLanes; ++lane) sum[lane] += a[k + lane] * b[k + lane];
    }
    for (; k < size; ++k) sum[0] += a[k] * b[k];
    return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

// The entries of one line.
struct Line {
    const int* index;
    const double* value;
    int size;

    double dot(const double* dense) const {
        double even = 0, odd = 0;  // two sums, so that an addition need not wait for the last
        int e = 0;
        for (; e + 1 < size; e += 2) {
            even += value[e] * dense[index[e]];
            odd += value[e + 1] * dense[index[e + 1]];
        }
        return e < size ? even + odd + value[e] * dense[index[e]] : even + odd;
    }

    // dense += factor * this
    void add_to(double* dense, double factor) const {
        for (int e = 0; e < size; ++e) dense[index[e]] += factor * value[e];
    }
};

struct Sparse {
    Ints start{0};  // line k has the entries from start[k] up to start[k + 1]
    Ints index;
    Floats value;

    int lines() const { return size_of(start) - 1; }
    int entries() const { return start.back(); }
    int length(int line) const { return start[line + 1] - start[line]; }

    Line operator[](int line) const {
        return {index.data() + start[line], value.data() + start[line], length(line)};
    }

    // A line is made by a `push` for each entry, and then `end_line`.
    void push(int place, double entry) {
        index.push_back(place);
        value.push_back(entry);
    }
    void end_line() { start.push_back(size_of(index)); }

    void append(const Line& line) {
        index.insert(index.end(), line.index, line.index + line.size);
        value.insert(value.end(), line.value, line.value + line.size);
        end_line();
    }

    void clear() {
        start.assign(1, 0);
        index.clear();
        value.clear();
    }

    // Become the transpose of `other`, whose indices lie below `size`.
    void transpose(const Sparse& other, int size) {
        make_lines(other.index.data(), other.entries(), size);
        for (int line = 0; line < other.lines(); ++line) {
            for (int e = other.start[line]; e < other.start[line + 1]; ++e)
                put(other.index[e], line, other.value[e]);
        }
        end_putting();
    }

    // Prepare `size` lines for entries that will be `put` into the lines `line_of`, in any order.
    // Until `end_putting`, start[k + 1] is where line k's next entry goes, and there is one start too many.
    void make_lines(const int* line_of, int count, int size) {
        start.assign(size + 2, 0);
        index.resize(count);
        value.resize(count);
        for (int e = 0; e < count; ++e) ++start[line_of[e] + 2];
        if (count) std::partial_sum(start.begin(), start.end(), start.begin());
    }

    // Return the entry's number.
    int put(int line, int place, double entry) {
        const int to = start[line + 1]++;
        index[to] = place;
        value[to] = entry;
        return to;
    }

    void end_putting() { start.pop_back(); }

    std::size_t bytes() const {
        return sizeof(int) * (start.capacity() + index.capacity()) + sizeof(double) * value.capacity();
    }
};

}  // namespace distdecomp
