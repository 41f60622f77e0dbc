// Makes up arguments for any command through reflection, and compares two sets of arguments.
#pragma once

#include <algorithm>
#include <random>
#include <set>
#include <string>

#include "common/bytes/arena.hpp"
#include "format/schema/reflection.hpp"

namespace vkreplay {

class RandomCalls {
  public:
    explicit RandomCalls(uint64_t seed) : random_(seed) {}

    // Counts agree with their arrays; all else is arbitrary. It lives as long as this object.
    void* make(const Type& type);

    // Each field that has been given a value.
    const std::set<const Field*>& filled() const { return filled_; }

  private:
    uint64_t below(uint64_t limit) { return random_() % limit; }
    void fill(const Type& type, uint8_t* object, int depth, bool linked);
    void shorten(const Type& type, uint8_t* object, const Field& array);
    void member(const Field& field, uint8_t* object, int depth);
    void element(const Field& field, uint8_t* place, const uint8_t* object, int depth);
    void* chain(int depth);
    char* letters(size_t longest);

    std::mt19937_64 random_;
    Arena arena_;
    std::set<const Field*> filled_;
};

// The path to the first stored value that differs, or nothing.
std::string first_difference(const Type& type, const void* expected, const void* actual);

}  // namespace vkreplay
