// The LU factorisation of a basis of the matrix [A, I] (Suhl and Suhl, 1990).
//
// Most of a basis is triangular. Its unit columns are taken first, then the columns with one entry left,
// then the rows with one entry left. Only the rest, the nucleus, needs elimination.

#pragma once

#include "algebra/factors.hpp"

namespace distdecomp {

// Factor the rising columns `basic` of [A, I], where A has `columns` and `height` rows, and put them in the
// order of their pivots. They need not be a basis: those that depend on others are left out, and unit columns
// fill the gaps. Return false if the nucleus is too large.
bool factorise(const Sparse& columns, int height, Ints& basic, Lu& lu);

}  // namespace distdecomp
