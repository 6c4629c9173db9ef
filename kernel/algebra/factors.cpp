#include "algebra/factors.hpp"

namespace distdecomp {
namespace {

// The triangular solves are hypersparse (Hall and McKinnon, 2005): they visit only the columns at which x
// is nonzero. The next one is found in x's set of touched places, 64 places at a time.

// But a loop over a column's few entries ends where the processor cannot foresee. So if x is full, or the
// triangle has no more columns and entries than these, one plain loop over all of them is quicker.
constexpr int kFewColumns = 64, kFewEntries = 256;

bool suits_plain_loop(const Triangle& triangle, WorkVector& x) {
    if (triangle.columns.entries() <= kFewEntries && triangle.columns.lines() <= kFewColumns && !x.is_full())
        x.treat_as_full();
    return x.is_full();
}

void eliminate_entry(const Triangle& triangle, int e, double* x) {
    x[triangle.columns.index[e]] -= triangle.columns.value[e] * x[triangle.column_of[e]];
}

void eliminate(const Triangle& triangle, int column, WorkVector& x) {
    const double value = x[column];
    if (std::abs(value) > kTiny) x.add(triangle.columns[column], -value);
}

void solve_lower(const Triangle& triangle, WorkVector& x) {
    if (suits_plain_loop(triangle, x)) {
        for (int e = 0; e < triangle.columns.entries(); ++e) eliminate_entry(triangle, e, x.data());
        return;
    }
    for (int word = 0; word < size_of(triangle.filled); ++word) {
        Word ahead = triangle.filled[word];
        while (const Word waiting = ahead & x.touched(word)) {
            const int bit = lowest(waiting);
            ahead &= ~Word{1} << bit;
            eliminate(triangle, word * kWordBits + bit, x);
        }
    }
}

void solve_upper(const Triangle& triangle, WorkVector& x) {
    if (suits_plain_loop(triangle, x)) {
        for (int e = triangle.columns.entries() - 1; e >= 0; --e) eliminate_entry(triangle, e, x.data());
        return;
    }
    for (int word = size_of(triangle.filled) - 1; word >= 0; --word) {
        Word ahead = triangle.filled[word];
        while (const Word waiting = ahead & x.touched(word)) {
            const int bit = highest(waiting);
            ahead &= bit_of(bit) - 1;
            eliminate(triangle, word * kWordBits + bit, x);
        }
    }
}

void solve_diagonal(const Floats& inverse_pivot, WorkVector& x) {
    x.for_each_touched([value = x.data(), factor = inverse_pivot.data()](int k) { value[k] *= factor[k]; });
}

}  // namespace

void Triangle::assign(const int* rows, const int* own_columns, const double* values, int count, int size) {
    columns.make_lines(own_columns, count, size);
    column_of.resize(count);
    filled.assign(words_for(size), 0);
    for (int e = 0; e < count; ++e) {
        const int column = own_columns[e];
        column_of[columns.put(column, rows[e], values[e])] = column;
        filled[word_of(column)] |= bit_of(column);
    }
    columns.end_putting();
}

std::size_t Lu::bytes() const {
    std::size_t total = sizeof(Lu) + row_at.capacity() * (2 * sizeof(int) + sizeof(double));
    for (const Triangle* triangle : {&lower, &upper, &lower_transposed, &upper_transposed}) {
        total += triangle->columns.bytes() + sizeof(int) * triangle->column_of.capacity();
    }
    return total;
}

Lu& Factors::renew() {
    if (lu_.use_count() != 1) lu_ = std::make_shared<Lu>();
    etas_.clear();
    eta_position_.clear();
    eta_inverse_pivot_.clear();
    return *lu_;
}

std::size_t Factors::bytes() const {
    return lu_->bytes() + (sizeof(int) + sizeof(double)) * update_entries();
}

void Factors::solve(WorkVector& x) const {
    solve_lower(lu_->lower, x);
    solve_upper(lu_->upper, x);
    solve_diagonal(lu_->inverse_pivot, x);
    for (int k = 0; k < updates(); ++k) {
        double& value = x[eta_position_[k]];
        if (value == 0) continue;
        value *= eta_inverse_pivot_[k];
        if (std::abs(value) > kTiny) x.add(etas_[k], -value);
    }
    x.pack();
}

void Factors::solve_transposed(WorkVector& x) const {
    for (int k = updates() - 1; k >= 0; --k) {
        const int position = eta_position_[k];
        const double value = (x[position] - etas_[k].dot(x.data())) * eta_inverse_pivot_[k];
        x[position] = 0;
        if (value != 0) x.add(position, value);
    }
    solve_diagonal(lu_->inverse_pivot, x);
    solve_lower(lu_->upper_transposed, x);
    solve_upper(lu_->lower_transposed, x);
    x.pack();
}

void Factors::update(int position, const WorkVector& solved) {
    for (int k : solved) {
        if (k != position) etas_.push(k, solved[k]);
    }
    etas_.end_line();
    eta_position_.push_back(position);
    eta_inverse_pivot_.push_back(1 / solved[position]);
}

}  // namespace distdecomp
