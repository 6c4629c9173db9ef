#include "master/dense.hpp"

#include "algebra/vectors.hpp"

namespace distdecomp::master {
namespace {

using std::size_t;

constexpr size_t kLine = padded<double>(1);
constexpr size_t kRowsAtOnce = 4;  // in a product with a vector, so that each load serves several sums

// Each row has a line of partial sums, whatever the size of a vector, so the rounding is always the same.
struct Multiply {
    template <size_t Bytes, size_t Rows>
    static DISTDECOMP_INLINE void some(DenseRows<double> rows, size_t first, const double* x,
                                       double* product) {
        using V = Vectors<double, Bytes>;
        constexpr size_t packs = kLine / V::kLanes;
        typename V::Pack sums[Rows][packs] = {}, factor, entries;
        const double* top = rows.data + first * rows.stride;
        for (size_t left = 0; left < rows.width; left += kLine) {
            for (size_t j = 0; j < packs; ++j) {
                V::load(x + left + j * V::kLanes, factor);
                for (size_t i = 0; i < Rows; ++i) {
                    V::load(top + i * rows.stride + left + j * V::kLanes, entries);
                    sums[i][j] += entries * factor;
                }
            }
        }
        for (size_t i = 0; i < Rows; ++i) {
            for (size_t half = packs / 2; half > 0; half /= 2) {
                for (size_t j = 0; j < half; ++j) sums[i][j] += sums[i][j + half];
            }
            product[first + i] = V::sum(sums[i][0]);
        }
    }

    template <size_t Bytes>
    static DISTDECOMP_INLINE void run(DenseRows<double> rows, const double* x, double* product) {
        size_t i = 0;
        for (; i + kRowsAtOnce <= rows.count; i += kRowsAtOnce) some<Bytes, kRowsAtOnce>(rows, i, x, product);
        for (; i < rows.count; ++i) some<Bytes, 1>(rows, i, x, product);
    }
};

// It goes up from the last row, and `Multiply` down. In turns, each begins with rows that are in the cache.
struct AddCombination {
    template <size_t Bytes, size_t Rows>
    static DISTDECOMP_INLINE void some(DenseRows<double> rows, size_t first, const double* weight,
                                       double* sum) {
        using V = Vectors<double, Bytes>;
        double factor[Rows];
        for (size_t i = 0; i < Rows; ++i) factor[i] = weight[first + i];
        const double* top = rows.data + first * rows.stride;
        for (size_t j = 0; j < rows.width; j += V::kLanes) {
            typename V::Pack part = {}, entries;
            for (size_t i = 0; i < Rows; ++i) {
                V::load(top + i * rows.stride + j, entries);
                part += entries * factor[i];
            }
            V::add_to(sum + j, part);
        }
    }

    template <size_t Bytes>
    static DISTDECOMP_INLINE void run(DenseRows<double> rows, const double* weight, double* sum) {
        size_t end = rows.count;
        for (; end >= kRowsAtOnce; end -= kRowsAtOnce)
            some<Bytes, kRowsAtOnce>(rows, end - kRowsAtOnce, weight, sum);
        if (end == 3) some<Bytes, 3>(rows, 0, weight, sum);
        if (end == 2) some<Bytes, 2>(rows, 0, weight, sum);
        if (end == 1) some<Bytes, 1>(rows, 0, weight, sum);
        static_assert(kRowsAtOnce == 4);
    }
};

struct SquaredLength {
    template <size_t Bytes>
    static DISTDECOMP_INLINE void run(const double* row, size_t count, double* result) {
        const size_t whole_lines = count - count % kLine;
        Multiply::some<Bytes, 1>({row, 1, whole_lines, 0}, 0, row, result);
        for (size_t j = whole_lines; j < count; ++j) *result += row[j] * row[j];
    }
};

struct Centre {
    template <size_t Bytes, class T>
    static DISTDECOMP_INLINE void run(const double* __restrict row, const double* __restrict mean,
                                      double scale, size_t width, T* __restrict result) {
        for (size_t first = 0; first < width; first += kLine) {
            for (size_t j = 0; j < kLine; ++j) {
                result[first + j] = static_cast<T>(scale * (row[first + j] - mean[first + j]));
            }
        }
    }
};

// The Gram matrix is summed in tiles that stay in registers while all rows pass.
struct AddGram {
    static constexpr size_t kPacks = 3;  // across a tile

    template <size_t Bytes, size_t Height, size_t Packs, class T>
    static DISTDECOMP_INLINE void tile(DenseRows<T> rows, size_t top, size_t left, T* gram) {
        using V = Vectors<T, Bytes>;
        typename V::Pack sums[Height][Packs] = {}, entries[Packs];
        for (size_t k = 0; k < rows.count; ++k) {
            const T* row = rows.data + k * rows.stride;
            for (size_t j = 0; j < Packs; ++j) V::load(row + left + j * V::kLanes, entries[j]);
            for (size_t i = 0; i < Height; ++i) {
                for (size_t j = 0; j < Packs; ++j) sums[i][j] += entries[j] * row[top + i];
            }
        }
        for (size_t i = 0; i < Height; ++i) {
            for (size_t j = 0; j < Packs; ++j) {
                V::add_to(gram + (top + i) * rows.width + left + j * V::kLanes, sums[i][j]);
            }
        }
    }

    template <size_t Bytes, class T>
    static DISTDECOMP_INLINE void run(DenseRows<T> rows, size_t size, T* gram) {
        constexpr size_t lanes = Vectors<T, Bytes>::kLanes;
        constexpr size_t height = Bytes == kAvx512Bytes ? 8 : 4;  // fills 24 of 32 registers, or 12 of 16
        const size_t end = (size + lanes - 1) / lanes * lanes;
        for (size_t top = 0; top < size; top += height) {
            size_t left = top / lanes * lanes;
            for (; left + kPacks * lanes <= end; left += kPacks * lanes) {
                tile<Bytes, height, kPacks>(rows, top, left, gram);
            }
            if (end - left == 2 * lanes) tile<Bytes, height, 2>(rows, top, left, gram);
            if (end - left == lanes) tile<Bytes, height, 1>(rows, top, left, gram);
        }
    }
};

}  // namespace

Dense::Dense(size_t most_bytes) : bytes_(usable_vector_bytes(most_bytes)) {}

void Dense::multiply(DenseRows<double> rows, const double* x, double* product) const {
    dispatch<Multiply>(bytes_, rows, x, product);
}

double Dense::squared_length(const double* row, size_t count) const {
    double result = 0;
    dispatch<SquaredLength>(bytes_, row, count, &result);
    return result;
}

void Dense::add_combination(DenseRows<double> rows, const double* weight, double* sum) const {
    dispatch<AddCombination>(bytes_, rows, weight, sum);
}

template <class T>
void Dense::centre(const double* row, const double* mean, double scale, size_t width, T* result) const {
    dispatch<Centre>(bytes_, row, mean, scale, width, result);
}

template <class T>
void Dense::add_gram(DenseRows<T> rows, size_t size, T* gram) const {
    dispatch<AddGram>(bytes_, rows, size, gram);
}

template void Dense::centre(const double*, const double*, double, size_t, float*) const;
template void Dense::centre(const double*, const double*, double, size_t, double*) const;
template void Dense::add_gram(DenseRows<float>, size_t, float*) const;
template void Dense::add_gram(DenseRows<double>, size_t, double*) const;

}  // namespace distdecomp::master
