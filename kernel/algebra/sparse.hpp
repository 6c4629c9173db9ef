// A sparse matrix, stored line by line. Its lines are its rows or its columns, as its owner says.

#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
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

    void clear() {
        start.assign(1, 0);
        index.clear();
        value.clear();
    }

    // List the line of each entry.
    void list_lines(Ints& line_of) const {
        line_of.assign(index.size() + 1, 0);
        for (int line = 1; line < lines(); ++line) line_of[start[line]] = line;
        for (int e = 1; e < entries(); ++e) line_of[e] = std::max(line_of[e], line_of[e - 1]);
        line_of.pop_back();
    }

    // Become the transpose of `other`, whose indices lie below `size`.
    void transpose(const Sparse& other, int size) {
        Ints line_of;
        other.list_lines(line_of);
        transpose(other, line_of, size);
    }

    void transpose(const Sparse& other, const Ints& line_of, int size) {
        start.assign(size + 2, 0);
        index.resize(other.index.size());
        value.resize(other.value.size());
        for (int place : other.index) ++start[place + 2];
        for (int line = 0; line < size; ++line) start[line + 2] += start[line + 1];
        // Now start[k + 1] is where line k begins. Filling the line moves it to where the line ends.
        for (int e = 0; e < other.entries(); ++e) {
            const int to = start[other.index[e] + 1]++;
            index[to] = line_of[e];
            value[to] = other.value[e];
        }
        start.pop_back();
    }

    std::size_t bytes() const {
        return sizeof(int) * (start.capacity() + index.capacity()) + sizeof(double) * value.capacity();
    }
};

}  // namespace distdecomp
