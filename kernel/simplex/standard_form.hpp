// The LP as the simplex method has it:
//
//     min cost v   with   [A, I] v = 0,   lower <= v <= upper
//
// The variables v are the `width` columns of A, and then a logical for each row: minus its activity.

#pragma once

#include "algebra/sparse.hpp"

namespace distdecomp {

struct StandardForm {
    int height = 0, width = 0;
    Sparse rows, columns;  // both hold A
    Floats cost, lower, upper;

    int variables() const { return width + height; }
};

}  // namespace distdecomp
