// Sets of small numbers, 64 to a word.

#pragma once

#include <cstdint>
#include <vector>

#ifdef _MSC_VER
#include <intrin.h>
#endif

namespace distdecomp {

using Word = std::uint64_t;
using Words = std::vector<Word>;

constexpr int kWordBits = 64;

inline int words_for(int size) { return (size + kWordBits - 1) / kWordBits; }
inline int word_of(int number) { return number >> 6; }
inline Word bit_of(int number) { return Word{1} << (number & (kWordBits - 1)); }

// The least and the greatest member of a word that is not zero.
#ifdef _MSC_VER
inline int lowest(Word word) {
    unsigned long place;
    _BitScanForward64(&place, word);
    return static_cast<int>(place);
}
inline int highest(Word word) {
    unsigned long place;
    _BitScanReverse64(&place, word);
    return static_cast<int>(place);
}
#else
inline int lowest(Word word) { return __builtin_ctzll(word); }
inline int highest(Word word) { return kWordBits - 1 - __builtin_clzll(word); }
#endif

// Call `visit` with each member, in rising order.
template <class Visit>
void for_each_member(const Word* set, int words, Visit visit) {
    for (int w = 0; w < words; ++w) {
        for (Word left = set[w]; left; left &= left - 1) visit(w * kWordBits + lowest(left));
    }
}

}  // namespace distdecomp
