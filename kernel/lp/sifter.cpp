#include "lp/sifter.hpp"

#include "algebra/vectors.hpp"

namespace distdecomp {
namespace {

// It pays from this many cuts, if they also have so many times the entries of the LP's own rows and columns.
constexpr int kLeastCuts = 100, kLeastBulk = 2;
constexpr double kLeastDensity = 0.25;  // of the cuts, in the columns that any of them has

constexpr int kAddedAtOnce = 6;
constexpr int kSlackCuts = 16;  // that stay for the next solve, of those that have no dual
constexpr int kMostRounds = 30;

// In the effort: a dense entry is quick to go over, and a change of rows goes over the small LP a few times.
constexpr int kScannedPerEntry = 16, kWorkPerLoadedEntry = 4;

// excess = entries' values - limit. Each lane sums in the same order, so every processor gets the same.
struct Excess {
    template <std::size_t Bytes>
    static DISTDECOMP_INLINE void run(const double* entries, const double* values, const double* limit,
                                      double* excess, int cuts, int columns) {
        using V = Vectors<double, Bytes>;
        constexpr int kLanes = static_cast<int>(V::kLanes), kPacks = 4, kStep = kLanes * kPacks;
        int first = 0;
        for (; first + kStep <= cuts; first += kStep) {
            typename V::Pack sum[kPacks] = {}, pack;
            for (int j = 0; j < columns; ++j) {
                for (int p = 0; p < kPacks; ++p) {
                    V::load(entries + std::ptrdiff_t{j} * cuts + first + p * kLanes, pack);
                    sum[p] += pack * values[j];
                }
            }
            for (int p = 0; p < kPacks; ++p) {
                V::load(limit + first + p * kLanes, pack);
                V::store(excess + first + p * kLanes, sum[p] - pack);
            }
        }
        for (; first < cuts; ++first) {
            double sum = 0;
            for (int j = 0; j < columns; ++j) sum += entries[std::ptrdiff_t{j} * cuts + first] * values[j];
            excess[first] = sum - limit[first];
        }
    }
};

Lp without_cuts(const Lp& whole) {
    Lp lp{whole.width, whole.first_added, {}, whole.random_row, whole.random_column, {}};
    for (int row = 0; row < whole.first_added; ++row) lp.rows.append(whole.rows[row]);
    return lp;
}

}  // namespace

std::unique_ptr<Sifter> Sifter::of(const Solver& whole) {
    const Lp& lp = whole.lp();
    const int cuts = lp.height() - lp.first_added, first_entry = lp.rows.start[lp.first_added];
    const int entries = lp.rows.entries() - first_entry;
    if (cuts < kLeastCuts || entries < kLeastBulk * (first_entry + lp.width)) return nullptr;
    const auto has_lower_side = [](double side) { return side > -kInfinity; };
    const Floats& row_lower = lp.numbers.row_lower;
    if (std::any_of(row_lower.begin() + lp.first_added, row_lower.end(), has_lower_side)) return nullptr;

    std::vector<bool> is_used(lp.width);
    for (int e = first_entry; e < lp.rows.entries(); ++e) is_used[lp.rows.index[e]] = true;
    Ints columns;
    for (int column = 0; column < lp.width; ++column) {
        if (is_used[column]) columns.push_back(column);
    }
    if (entries < kLeastDensity * cuts * size_of(columns)) return nullptr;
    return std::make_unique<Sifter>(whole, std::move(columns));
}

// A cut's terms are at least its side where it is tight, so this room is no more than the checks allow.
Sifter::Sifter(const Solver& whole, Ints columns)
    : whole_(whole),
      first_cut_(whole.lp().first_added),
      cuts_(whole.lp().height() - first_cut_),
      columns_(std::move(columns)),
      entries_(columns_.size() * cuts_),
      excess_(cuts_),
      is_working_(cuts_),
      small_(without_cuts(whole.lp()), whole.standards()) {
    const Lp& lp = whole.lp();
    std::vector<std::size_t> start(lp.width);
    for (std::size_t k = 0; k < columns_.size(); ++k) start[columns_[k]] = k * cuts_;
    for (int cut = 0; cut < cuts_; ++cut) {
        const Line line = lp.rows[first_cut_ + cut];
        for (int e = 0; e < line.size; ++e) entries_[start[line.index[e]] + cut] = line.value[e];
        const double side = lp.numbers.row_upper[first_cut_ + cut];
        limit_.push_back(side + whole.standards().rounding * (1 + std::abs(side)));
    }
    restart();
}

void Sifter::restart() {
    keep_only(std::vector<bool>(working_.size(), false));
    Ints tight;
    for (int cut = 0; cut < cuts_; ++cut) {
        if (whole_.findings().row_duals[first_cut_ + cut] != 0) tight.push_back(cut);
    }
    take_in(tight);
}

bool Sifter::solve(const std::function<void()>& poll) {
    for (int round = 0; round < kMostRounds; ++round) {
        load_numbers();
        if (small_.solve(poll) != Claim::kOptimal) return false;
        measure(findings().values);
        list_violated();
        if (violated_.empty()) return true;
        if (round == 0) drop_slackest();  // only once, so that the rounds cannot cycle
        take_in(violated_);
    }
    return false;
}

void Sifter::load_numbers() {
    const Numbers& all = whole_.lp().numbers;
    Numbers& own = small_.numbers();
    for (auto vector : {&Numbers::cost, &Numbers::lower, &Numbers::upper, &Numbers::entries})
        own.*vector = all.*vector;
    for (auto vector : {&Numbers::row_lower, &Numbers::row_upper, &Numbers::side_terms}) {
        (own.*vector).assign((all.*vector).begin(), (all.*vector).begin() + first_cut_);
        for (int cut : working_) (own.*vector).push_back((all.*vector)[first_cut_ + cut]);
    }
}

void Sifter::measure(const Floats& values) {
    static const std::size_t bytes = usable_vector_bytes(kAvx512Bytes);
    Floats used;
    for (int column : columns_) used.push_back(values[column]);
    dispatch<Excess>(bytes, entries_.data(), used.data(), limit_.data(), excess_.data(), cuts_,
                     size_of(used));
    entries_seen_ += size_of(entries_) / kScannedPerEntry;
}

// List the most violated cuts outside the working set. Those inside have been judged by the checks.
void Sifter::list_violated() {
    violated_.clear();
    double least = 0;  // that a cut must pass to be listed
    const auto is_worse = [&](int a, int b) { return excess_[a] > excess_[b]; };
    for (int cut = 0; cut < cuts_; ++cut) {
        if (excess_[cut] <= least || is_working_[cut]) continue;
        violated_.insert(std::upper_bound(violated_.begin(), violated_.end(), cut, is_worse), cut);
        if (size_of(violated_) > kAddedAtOnce) violated_.pop_back();
        if (size_of(violated_) == kAddedAtOnce) least = excess_[violated_.back()];
    }
}

void Sifter::drop_slackest() {
    Ints slack;  // places in the working set
    for (int k = 0; k < size_of(working_); ++k) {
        if (findings().row_duals[first_cut_ + k] == 0) slack.push_back(k);
    }
    const auto is_tighter = [&](int a, int b) { return excess_[working_[a]] > excess_[working_[b]]; };
    std::stable_sort(slack.begin(), slack.end(), is_tighter);
    std::vector<bool> stays(working_.size(), true);
    for (int k = kSlackCuts; k < size_of(slack); ++k) stays[slack[k]] = false;
    keep_only(stays);
}

void Sifter::keep_only(const std::vector<bool>& stays) {
    Ints gone, kept;
    for (int k = 0; k < size_of(working_); ++k) {
        is_working_[working_[k]] = stays[k];
        stays[k] ? kept.push_back(working_[k]) : gone.push_back(first_cut_ + k);
    }
    if (!gone.empty()) small_.delete_rows(gone);
    working_ = std::move(kept);
}

void Sifter::take_in(const Ints& cuts) {
    Sparse rows;
    for (int cut : cuts) {
        rows.append(whole_.lp().rows[first_cut_ + cut]);
        is_working_[cut] = true;
        working_.push_back(cut);
    }
    small_.add_rows(rows);
    entries_seen_ += std::int64_t{kWorkPerLoadedEntry} * small_.lp().rows.entries();
}

void Sifter::write_row_duals(double* of_all_rows) const {
    const Floats& duals = findings().row_duals;
    std::copy_n(duals.begin(), first_cut_, of_all_rows);
    std::fill_n(of_all_rows + first_cut_, cuts_, 0.0);
    for (int k = 0; k < size_of(working_); ++k) of_all_rows[first_cut_ + working_[k]] = duals[first_cut_ + k];
}

Effort Sifter::effort() const {
    Effort all = small_.effort();
    all.entries += entries_seen_;
    return all;
}

}  // namespace distdecomp
