// The basis from which a solve starts: the logicals, one that was put aside, or the last one in other rows.

#include "simplex/simplex.hpp"

namespace distdecomp {
namespace {

// Factors are kept while their updates have no more than this share of the LU's entries.
constexpr double kKeptUpdates = 0.5;

std::uint64_t new_version() {
    static std::atomic<std::uint64_t> issued{0};
    return ++issued;
}

}  // namespace

void Simplex::resize() {
    const int variables = form_.variables();
    for (Floats* own : {&value_, &reduced_, &direction_}) own->assign(variables, 0.0);
    for (Floats* own : {&basic_value_, &basic_lower_, &basic_upper_, &violation_, &weight_})
        own->resize(form_.height);
    for (WorkVector* own : {&inverse_row_, &column_, &spare_}) own->resize(form_.height);
    devex_.assign(variables, 1.0);
    bulk_.assign(variables, 1.0);
    for (int column = 0; column < form_.width; ++column) bulk_[column] += form_.columns.length(column);
    row_.resize(variables);
    candidates_.resize(variables);
    entries_changed();
}

void Simplex::entries_changed() {
    matrix_ = new_version();
    has_factors_ = false;
}

void Simplex::start_from_logicals() {
    place_.assign(form_.width, Place::kZero);
    place_.resize(form_.variables(), Place::kBasic);
    resize();
}

// A new row's logical is basic. If a row that was tight has gone, the factorisation leaves a column out.
void Simplex::rows_changed(const Ints& old_rows) {
    const Places old_places = place_;
    place_.resize(form_.width);
    for (int old : old_rows) place_.push_back(old < 0 ? Place::kBasic : old_places[form_.width + old]);
    resize();
}

void Simplex::list_basic(Ints& basic) const {
    basic.resize(place_.size() + 1);
    int count = 0;
    for (int variable = 0; variable < size_of(place_); ++variable) {
        basic[count] = variable;
        count += place_[variable] == Place::kBasic;
    }
    basic.resize(count);
}

// A basis of an LP with other rows is of no use, and the solve goes on from the present one.
void Simplex::start_from(const Basis& basis) {
    if (basis.places.size() != place_.size()) return;
    if (has_factors_ && basis.places == place_) return;
    place_ = basis.places;
    has_duals_ = false;
    has_factors_ = basis.kept && basis.matrix == matrix_;
    if (!has_factors_) return;
    kept_ = basis.kept;
    factors_ = kept_->factors;
    basic_ = kept_->basic;
    update_work_ = 0;
}

Basis Simplex::factored(const Basis& basis) {
    start_from(basis);
    if (place_ != basis.places || !factor()) return basis;
    return {place_, std::make_shared<const KeptFactors>(factors_, basic_, std::make_shared<Budget>(), 0),
            matrix_};
}

Basis Simplex::basis(const std::shared_ptr<Budget>& budget) {
    Basis basis{place_, nullptr, matrix_};
    if (!has_factors_) return basis;
    if (!kept_ && factors_.update_entries() <= kKeptUpdates * factors_.lu().entries()) {
        const auto bytes = static_cast<std::int64_t>(factors_.bytes() + sizeof(int) * basic_.size());
        if (budget->used + bytes <= budget->most) {
            kept_ = std::make_shared<const KeptFactors>(factors_, basic_, budget, bytes);
        }
    }
    basis.kept = kept_;
    return basis;
}

}  // namespace distdecomp
