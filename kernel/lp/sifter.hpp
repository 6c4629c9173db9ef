// Solves an LP that has very many cuts over a few columns, by giving the simplex method only some of them.
//
// Few cuts are tight at an optimum, but each costs time in every solve. So a small LP has the LP's own rows
// and a working set of the cuts. Its optimum is held against all the others, and the most violated join the
// set, until none is. That optimum has passed the small LP's checks, and meets every other row. So it is one
// of the whole LP, with a dual of zero for those rows.

#pragma once

#include <memory>

#include "lp/solver.hpp"

namespace distdecomp {

class Sifter {
  public:
    // Return null unless the added rows are many, dense in few columns, and have only upper sides.
    // The solver must have an optimum, whose cuts are the first working set, and keep its rows meanwhile.
    static std::unique_ptr<Sifter> of(const Solver& whole);

    Sifter(const Solver& whole, Ints columns);

    // Solve with the whole LP's present numbers. Say whether an optimum was found: nothing else is claimed.
    bool solve(const std::function<void()>& poll);

    // Make the working set that of the whole solver's optimum, after this one has failed.
    void restart();

    const Findings& findings() const { return small_.findings(); }
    void write_row_duals(double* of_all_rows) const;
    Effort effort() const;

  private:
    void load_numbers();
    void measure(const Floats& values);
    void list_violated();
    void drop_slackest();
    void keep_only(const std::vector<bool>& stays);
    void take_in(const Ints& cuts);

    const Solver& whole_;
    const int first_cut_, cuts_;  // cuts are numbered from the first row that was added
    const Ints columns_;          // in which they have entries
    Floats entries_;              // of all the cuts, column after column
    Floats limit_;                // each one's side, with room for rounding
    Floats excess_;               // over that, at the last optimum
    Ints working_, violated_;
    std::vector<bool> is_working_;
    Solver small_;
    std::int64_t entries_seen_ = 0;
};

}  // namespace distdecomp
