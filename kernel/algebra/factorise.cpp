#include "algebra/factorise.hpp"

#include "algebra/nucleus.hpp"

namespace distdecomp {
namespace {

constexpr int kActive = -1;  // the position of a row that has had no pivot
constexpr int kTaken = -1;   // the count of a column that has had its pivot

// The entries of a factor, in the order in which they are found.
struct Entries {
    Ints row, column;
    Floats value;
    int count = 0;

    void make_room(int more) {
        if (count + more <= size_of(row)) return;
        row.resize(2 * (count + more));
        column.resize(row.size());
        value.resize(row.size());
    }

    void push(int own_row, int own_column, double own_value) {
        const int at = count++;
        row[at] = own_row;
        column[at] = own_column;
        value[at] = own_value;
    }
};

// Each thread keeps one, so that its arrays are allocated once.
class Factoriser {
  public:
    bool run(const Sparse& columns, int height, Ints& basic, Lu& lu) {
        begin(columns, height, basic, lu);
        list_active_entries();
        take_column_singletons();
        take_row_singletons();
        if (!take_nucleus()) return false;
        for (int row = 0; taken_ < height; ++row) {
            if (is_active(row)) end_pivot(row, columns.lines() + row, 1.0);
        }
        finish();
        basic.swap(order_);
        return true;
    }

  private:
    bool is_active(int row) const { return lu_->position_of_row[row] == kActive; }
    Line column(int c) const { return (*columns_)[structural_[c]]; }

    // Take the unit columns, and list the others.
    void begin(const Sparse& columns, int height, const Ints& basic, Lu& lu) {
        columns_ = &columns;
        lu_ = &lu;
        height_ = height;
        taken_ = 0;
        lu.position_of_row.assign(height, kActive);
        lu.row_at.resize(height);
        lu.inverse_pivot.assign(height, 1.0);
        order_.resize(height);
        // The variables rise, so the logicals come last.
        const auto first_logical = std::lower_bound(basic.begin(), basic.end(), columns.lines());
        structural_.assign(basic.begin(), first_logical);
        for (auto logical = first_logical; logical != basic.end(); ++logical) {
            note_pivot(*logical - columns.lines(), *logical);
        }
        lower_.count = upper_.count = 0;
    }

    void note_pivot(int row, int variable) {
        lu_->position_of_row[row] = taken_;
        lu_->row_at[taken_] = row;
        order_[taken_++] = variable;
    }

    // An entry of the next pivot's column belongs to L if its row comes later, and else to U.
    void push_entry(int row, double multiplier) {
        (is_active(row) ? lower_ : upper_).push(row, taken_, multiplier);
    }

    void end_pivot(int row, int variable, double inverse) {
        lu_->inverse_pivot[taken_] = inverse;
        note_pivot(row, variable);
    }

    // Count the entries in active rows, and list the columns of each such row.
    void list_active_entries() {
        const int count = size_of(structural_);
        const int* position = lu_->position_of_row.data();
        int entries = 0;
        for (int c = 0; c < count; ++c) entries += column(c).size;
        lower_.make_room(entries);
        upper_.make_room(entries);
        active_row_.resize(entries + 1);
        active_column_.resize(entries + 1);
        column_count_.resize(count);
        int active = 0;
        for (int c = 0; c < count; ++c) {
            const Line line = column(c);
            const int before = active;
            for (int e = 0; e < line.size; ++e) {
                active_row_[active] = line.index[e];
                active_column_[active] = c;
                active += position[line.index[e]] == kActive;
            }
            column_count_[c] = active - before;
        }
        row_count_.assign(height_, 0);
        for (int e = 0; e < active; ++e) ++row_count_[active_row_[e]];
        row_start_.resize(height_ + 1);
        for (int row = 0, end = 0; row < height_; ++row) row_start_[row] = end += row_count_[row];
        row_start_[height_] = active;
        row_column_.resize(active);
        for (int e = 0; e < active; ++e) row_column_[--row_start_[active_row_[e]]] = active_column_[e];
    }

    // Pivot on an entry that needs no elimination, unless it is too small.
    bool take_singleton(int c, int entry) {
        const Line line = column(c);
        if (!(std::abs(line.value[entry]) >= kLeastPivot)) return false;
        const double inverse = 1 / line.value[entry];
        for (int e = 0; e < line.size; ++e) {
            if (e != entry) push_entry(line.index[e], line.value[e] * inverse);
        }
        end_pivot(line.index[entry], structural_[c], inverse);
        column_count_[c] = kTaken;
        return true;
    }

    // Put into the queue the places at which a count is one. Each can come to be so only once.
    int queue_singletons(const Ints& counts) {
        queue_.resize(counts.size() + 1);
        int queued = 0;
        for (int place = 0; place < size_of(counts); ++place) {
            queue_[queued] = place;
            queued += counts[place] == 1;
        }
        return queued;
    }

    void take_column_singletons() {
        for (int next = 0, queued = queue_singletons(column_count_); next < queued; ++next) {
            const int c = queue_[next];
            if (column_count_[c] != 1) continue;
            const Line line = column(c);
            int entry = 0;
            while (!is_active(line.index[entry])) ++entry;
            if (!take_singleton(c, entry)) continue;
            const int row = line.index[entry];
            row_count_[row] = 0;
            for (int e = row_start_[row]; e < row_start_[row + 1]; ++e) {
                queue_[queued] = row_column_[e];
                queued += --column_count_[row_column_[e]] == 1;
            }
        }
    }

    void take_row_singletons() {
        for (int next = 0, queued = queue_singletons(row_count_); next < queued; ++next) {
            const int row = queue_[next];
            if (row_count_[row] != 1) continue;
            int e = row_start_[row];
            while (column_count_[row_column_[e]] <= kTaken) ++e;
            const Line line = column(row_column_[e]);
            int entry = 0;
            while (line.index[entry] != row) ++entry;
            if (!take_singleton(row_column_[e], entry)) continue;
            for (e = 0; e < line.size; ++e) {
                queue_[queued] = line.index[e];
                queued += --row_count_[line.index[e]] == 1;
            }
        }
    }

    bool take_nucleus() {
        if (taken_ == height_) return true;
        if (!load_nucleus()) return false;
        const int first = taken_;
        while (const std::optional<Nucleus::Pivot> pivot = nucleus_.choose_pivot()) {
            nucleus_.eliminate(*pivot);
            const double inverse = 1 / nucleus_.at(*pivot);
            const int c = nucleus_column_[pivot->column];
            const Line line = column(c);
            lower_.make_room(height_);
            upper_.make_room(height_);
            for (int e = 0; e < line.size; ++e) {
                const int position = lu_->position_of_row[line.index[e]];
                if (position != kActive && position < first)
                    upper_.push(line.index[e], taken_, line.value[e] * inverse);
            }
            nucleus_.for_each_entry(pivot->column, [&](int row, double value) {
                if (row != pivot->row && value != 0) push_entry(nucleus_row_[row], value * inverse);
            });
            end_pivot(nucleus_row_[pivot->row], structural_[c], inverse);
        }
        return true;
    }

    bool load_nucleus() {
        Ints& place_of_row = row_count_;  // the counts are no longer needed
        nucleus_row_.clear();
        nucleus_column_.clear();
        for (int row = 0; row < height_; ++row) {
            place_of_row[row] = size_of(nucleus_row_);
            if (is_active(row)) nucleus_row_.push_back(row);
        }
        for (int c = 0; c < size_of(structural_); ++c) {
            if (column_count_[c] > 0) nucleus_column_.push_back(c);
        }
        if (!nucleus_.reset(size_of(nucleus_row_), size_of(nucleus_column_))) return false;
        for (int place = 0; place < size_of(nucleus_column_); ++place) {
            const Line line = column(nucleus_column_[place]);
            for (int e = 0; e < line.size; ++e) {
                if (is_active(line.index[e])) nucleus_.set(place_of_row[line.index[e]], place, line.value[e]);
            }
        }
        return true;
    }

    // Number the rows by their positions, and make the transposes.
    void finish() {
        const auto copy = [&](Entries& factor, Triangle& triangle, Triangle& transposed) {
            int *rows = factor.row.data(), *columns = factor.column.data();
            const int count = factor.count;
            for (int e = 0; e < count; ++e) rows[e] = lu_->position_of_row[rows[e]];
            triangle.assign(rows, columns, factor.value.data(), count, height_);
            transposed.assign(columns, rows, factor.value.data(), count, height_);
        };
        copy(lower_, lu_->lower, lu_->lower_transposed);
        copy(upper_, lu_->upper, lu_->upper_transposed);
    }

    const Sparse* columns_ = nullptr;
    Lu* lu_ = nullptr;
    int height_ = 0;
    int taken_ = 0;    // pivots
    Ints order_;       // the variable of each pivot
    Ints structural_;  // the basic columns of A. A `c` is a place in this list
    Entries lower_, upper_;
    Ints column_count_, row_count_;
    Ints active_row_, active_column_;  // of each entry that is active at first
    Ints row_start_, row_column_;      // the same entries, by rows
    Ints queue_;
    Nucleus nucleus_;
    Ints nucleus_row_, nucleus_column_;
};

}  // namespace

bool factorise(const Sparse& columns, int height, Ints& basic, Lu& lu) {
    thread_local const auto factoriser = std::make_unique<Factoriser>();
    return factoriser->run(columns, height, basic, lu);
}

}  // namespace distdecomp
