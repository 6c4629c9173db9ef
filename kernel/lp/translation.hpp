// An LP in standard form, and the way back for its answers.
//
// Rows, columns and costs are scaled. A row with one entry is folded into a bound of its column, and gets
// the column's reduced cost as its dual when that bound holds.

#pragma once

#include "lp/lp.hpp"
#include "simplex/basis.hpp"
#include "simplex/standard_form.hpp"

namespace distdecomp {

class Translation {
  public:
    explicit Translation(const Lp& lp);

    const StandardForm& form() const { return form_; }
    int folded_rows() const { return size_of(folded_); }

    // Each brings a part of the form into line with the LP. All must follow `load_rows`.
    void load_rows();
    void load_entries();
    void load_costs();
    bool load_bounds();  // false if some cross

    // From the values of the form's variables, or a ray of them, to those of the LP's columns.
    void read_values(const Floats& scaled, Floats& values) const;
    // From the reduced costs of the form's variables, or a ray of them, to the duals of the LP's rows.
    void read_duals(const Floats& reduced, Floats& duals) const;
    // The duals of the rows that make some column's bounds cross, after `load_bounds` has failed.
    void read_crossing(Floats& duals) const;
    // The LP's basic columns and rows, in order, with the rows numbered after the columns.
    Ints basic_variables(const Places& places, const Floats& reduced) const;

  private:
    static constexpr int kOwnBound = -1;

    struct Folded {
        int row, column;
        double entry;  // in the scaled column
    };

    struct RandomEntry {
        int in_rows, in_columns;  // its places in the form's two matrices
        double factor;
    };

    void place_random_entries();
    void fold_bounds();

    const Lp& lp_;
    StandardForm form_;
    Floats column_factor_, inverse_column_factor_, row_factor_;
    double cost_factor_ = 1;
    Ints lp_row_;  // of each of the form's rows
    std::vector<Folded> folded_;
    Ints lower_source_, upper_source_;  // of each column: the place in `folded_` of the row that gives it
    std::vector<RandomEntry> random_;
};

}  // namespace distdecomp
