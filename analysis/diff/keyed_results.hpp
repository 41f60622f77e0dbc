// Gives each result of a trace a key that does not depend on when, or how often, the program read it.
#pragma once

#include <functional>

#include "analysis/diff/outline.hpp"

namespace vkreplay::diff {

struct KeyedResult {
    const Result& result;
    const Value& value;
    // Of the command that ended or wrote the query. Nothing for an event, or a slot that is only reset.
    std::optional<Position> position;
    // What else two results must share to be compared.
    uint64_t kind;

    // The value is one that timing cannot have changed.
    bool is_final() const;
};

// Throws BadTrace.
void for_each_result(const std::string& path, const Outline& outline,
                     const std::function<void(const KeyedResult&)>& visit);

}  // namespace vkreplay::diff
