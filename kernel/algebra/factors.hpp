// The inverse of a basis, as LU factors and the updates since they were made.
//
//     B = L U D E_1 ... E_k
//
// L and U have a unit diagonal, and D is diagonal. Each update E is the identity with one column replaced
// (the product form of Dantzig and Orchard-Hays, 1954). Rows and columns are both numbered by their
// `position` in the order of the pivots.

#pragma once

#include <memory>

#include "algebra/work_vector.hpp"

namespace distdecomp {

// What lies beside the unit diagonal of a triangular matrix, by columns.
struct Triangle {
    Sparse columns;
    Ints column_of;  // each entry
    Words filled;    // the columns that have entries

    // Become the matrix of `size` columns that has the first `count` of some entries.
    void assign(const int* rows, const int* own_columns, const double* values, int count, int size);
};

struct Lu {
    Ints row_at;           // by position
    Ints position_of_row;  // and the reverse
    Floats inverse_pivot;
    Triangle lower, upper, lower_transposed, upper_transposed;

    int entries() const { return lower.columns.entries() + upper.columns.entries() + size_of(row_at); }
    std::size_t bytes() const;
};

class Factors {
  public:
    // Drop the updates, and return an LU to fill. A copy of these factors keeps the LU that it shares.
    Lu& renew();

    const Lu& lu() const { return *lu_; }
    int updates() const { return etas_.lines(); }
    int update_entries() const { return etas_.entries() + updates(); }
    std::size_t bytes() const;

    // x := inv(B) x, and x := inv(B)' x. Each leaves x packed.
    void solve(WorkVector& x) const;
    void solve_transposed(WorkVector& x) const;

    // Put a column a into B at a position. `solved` is inv(B) a.
    void update(int position, const WorkVector& solved);

  private:
    std::shared_ptr<Lu> lu_;
    Sparse etas_;  // the column of each update, without its pivot
    Ints eta_position_;
    Floats eta_inverse_pivot_;
};

}  // namespace distdecomp
