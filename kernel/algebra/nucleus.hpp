// Gaussian elimination on what is left of a basis once its singletons are taken.
//
// The values lie in a dense array, and the pattern in a set of bits for each row and column. So fill-in
// needs no room to be found for it, while the work still goes by the nonzeros.

#pragma once

#include <optional>

#include "algebra/bits.hpp"
#include "algebra/sparse.hpp"

namespace distdecomp {

constexpr double kLeastPivot = 1e-13;  // a column with no larger entry depends on those before it

class Nucleus {
  public:
    struct Pivot {
        int row, column;
    };

    // Begin an empty matrix, and say whether it fits in memory.
    bool reset(int height, int width);

    void set(int row, int column, double value);
    double at(Pivot place) { return values_of(place.column)[place.row]; }

    // Return an entry that is large in its column and makes little fill-in (Markowitz, 1957).
    std::optional<Pivot> choose_pivot();

    // Subtract multiples of the pivot's row from the rows that have had no pivot yet.
    void eliminate(Pivot pivot);

    // Call `visit(row, value)` for each entry of a column, in all rows. An eliminated column stays as it is.
    template <class Visit>
    void for_each_entry(int column, Visit visit) {
        const double* value = values_of(column);
        for_each_member(rows_of(column), row_words_, [&](int row) { visit(row, value[row]); });
    }

  private:
    double* values_of(int column) { return values_.data() + static_cast<std::size_t>(column) * height_; }
    Word* rows_of(int column) { return rows_of_column_.data() + column * row_words_; }
    Word* columns_of(int row) { return columns_of_row_.data() + row * column_words_; }

    template <class Visit>
    void for_each_active_row(int column, Visit visit);
    double largest_in(int column);
    std::optional<Pivot> best_in_column(int column);
    std::optional<Pivot> best_in_row(int row, int shorter_than);
    void retire_column(int column);
    void fill_in(int pivot_column, int column);

    int height_ = 0, width_ = 0;
    int row_words_ = 0, column_words_ = 0;
    Floats values_;  // by columns. Zero outside the pattern
    Words rows_of_column_;
    Words columns_of_row_;  // of the active columns only
    Words active_rows_;
    Ints row_count_, column_count_;  // of the active entries
    Ints multiplier_row_;
    Floats multiplier_;
};

}  // namespace distdecomp
