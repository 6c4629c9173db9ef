#include "algebra/nucleus.hpp"

#include <algorithm>
#include <cmath>

namespace distdecomp {
namespace {

constexpr std::size_t kMostValues = std::size_t{1} << 22;  // 32 MB
constexpr double kThreshold = 0.1;  // the least share of its column's largest entry that a pivot has
constexpr int kRetired = std::numeric_limits<int>::max();  // the count of a row or column that is done

// Return the first place of the least count.
int shortest(const Ints& counts) {
    int least = kRetired;
    for (int count : counts) least = std::min(least, count);
    return static_cast<int>(std::find(counts.begin(), counts.end(), least) - counts.begin());
}

}  // namespace

bool Nucleus::reset(int height, int width) {
    const std::size_t size = static_cast<std::size_t>(height) * width;
    if (size > kMostValues) return false;
    for (int column = 0; column < width_; ++column) {
        for_each_entry(column, [value = values_of(column)](int row, double) { value[row] = 0; });
    }
    if (values_.size() < size) values_.resize(size);
    height_ = height;
    width_ = width;
    row_words_ = words_for(height);
    column_words_ = words_for(width);
    rows_of_column_.assign(width * row_words_, 0);
    columns_of_row_.assign(height * column_words_, 0);
    active_rows_.assign(row_words_, ~Word{0});
    row_count_.assign(height, 0);
    column_count_.assign(width, 0);
    multiplier_row_.resize(height);
    multiplier_.resize(height);
    return true;
}

void Nucleus::set(int row, int column, double value) {
    values_of(column)[row] = value;
    rows_of(column)[word_of(row)] |= bit_of(row);
    columns_of(row)[word_of(column)] |= bit_of(column);
    ++row_count_[row];
    ++column_count_[column];
}

template <class Visit>
void Nucleus::for_each_active_row(int column, Visit visit) {
    const Word* rows = rows_of(column);
    for (int word = 0; word < row_words_; ++word) {
        const Word active = rows[word] & active_rows_[word];
        for_each_member(&active, 1, [&](int bit) { visit(word * kWordBits + bit); });
    }
}

double Nucleus::largest_in(int column) {
    double largest = 0;
    const double* value = values_of(column);
    for_each_active_row(column, [&](int row) { largest = std::max(largest, std::abs(value[row])); });
    return largest;
}

std::optional<Nucleus::Pivot> Nucleus::best_in_column(int column) {
    const double least = std::max(kThreshold * largest_in(column), kLeastPivot);
    const double* value = values_of(column);
    std::optional<Pivot> best;
    int best_count = kRetired;
    double best_size = 0;
    for_each_active_row(column, [&](int row) {
        const double size = std::abs(value[row]);
        const int count = row_count_[row];
        if (size >= least && (count < best_count || (count == best_count && size > best_size))) {
            best = Pivot{row, column};
            best_count = count;
            best_size = size;
        }
    });
    return best;
}

std::optional<Nucleus::Pivot> Nucleus::best_in_row(int row, int shorter_than) {
    std::optional<Pivot> best;
    for_each_member(columns_of(row), column_words_, [&](int column) {
        if (column_count_[column] >= shorter_than) return;
        if (std::abs(values_of(column)[row]) < std::max(kThreshold * largest_in(column), kLeastPivot)) return;
        best = Pivot{row, column};
        shorter_than = column_count_[column];
    });
    return best;
}

// Only the shortest column and the shortest row are searched. The merit is (r - 1) (c - 1), for a pivot with
// r entries in its row and c in its column.
std::optional<Nucleus::Pivot> Nucleus::choose_pivot() {
    while (width_ && height_) {
        const int column = shortest(column_count_);
        if (column_count_[column] == kRetired) break;
        const std::optional<Pivot> by_column = best_in_column(column);
        if (!by_column) {
            retire_column(column);
            continue;
        }
        const int merit = (row_count_[by_column->row] - 1) * (column_count_[column] - 1);
        if (merit <= 1) return by_column;
        const int row = shortest(row_count_), others = row_count_[row] - 1;
        const std::optional<Pivot> by_row =
            best_in_row(row, others > 0 ? (merit - 1) / others + 2 : kRetired);
        return by_row ? by_row : by_column;
    }
    return std::nullopt;
}

void Nucleus::retire_column(int column) {
    column_count_[column] = kRetired;
    for_each_active_row(column, [&](int row) {
        --row_count_[row];
        columns_of(row)[word_of(column)] &= ~bit_of(column);
    });
}

// Give a column entries in all the active rows of the pivot's column.
void Nucleus::fill_in(int pivot_column, int column) {
    Word* rows = rows_of(column);
    for (int word = 0; word < row_words_; ++word) {
        const Word fresh = rows_of(pivot_column)[word] & active_rows_[word] & ~rows[word];
        rows[word] |= fresh;
        for_each_member(&fresh, 1, [&](int bit) {
            const int row = word * kWordBits + bit;
            columns_of(row)[word_of(column)] |= bit_of(column);
            ++row_count_[row];
            ++column_count_[column];
        });
    }
}

void Nucleus::eliminate(Pivot pivot) {
    retire_column(pivot.column);
    active_rows_[word_of(pivot.row)] &= ~bit_of(pivot.row);
    row_count_[pivot.row] = kRetired;

    const double* pivot_values = values_of(pivot.column);
    const double inverse = 1 / pivot_values[pivot.row];
    int count = 0;
    for_each_active_row(pivot.column, [&](int row) {
        multiplier_row_[count] = row;
        multiplier_[count++] = pivot_values[row] * inverse;
    });
    const Line multipliers{multiplier_row_.data(), multiplier_.data(), count};
    for_each_member(columns_of(pivot.row), column_words_, [&](int column) {
        --column_count_[column];
        double* value = values_of(column);
        if (value[pivot.row] == 0) return;
        multipliers.add_to(value, -value[pivot.row]);
        fill_in(pivot.column, column);
    });
}

}  // namespace distdecomp
