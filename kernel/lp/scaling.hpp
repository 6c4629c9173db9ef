// Powers of two that bring an LP's numbers near one. They change no digit.

#pragma once

#include "lp/lp.hpp"

namespace distdecomp {

// Return the factor of each column, by a few passes of geometric scaling over rows with several entries.
Floats column_factors(const Lp& lp);

// Return the factor of a row whose largest entry has this size, once the columns are scaled.
double row_factor(double largest, bool is_added);

// Return the factor of the costs.
double cost_factor(CostRange range);

}  // namespace distdecomp
