// Why a slice keeps work that was not asked for.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "analysis/slice/selection.hpp"

namespace vkreplay::slice {

// The submissions outside a range of which a slice keeps a command buffer.
struct OtherWork {
    // A buffer or an image that kept work reads, and how many of those submissions wrote what it reads there.
    struct Resource {
        // Null for memory that shaders write through device addresses.
        ObjectId id;
        bool is_image;
        std::string name;
        uint64_t submissions;
    };

    uint64_t submissions = 0;
    // Those with the most submissions first.
    std::vector<Resource> resources;
    // The submissions that wrote nothing that is read: they set layouts, queries or events, or were stalled.
    uint64_t for_other_reasons = 0;
    // If there is such a call, work after it keeps all that came before, and `resources` says little.
    std::optional<Graph::Untraceable> untraceable;
};

OtherWork explain(const Graph& graph, const NodeSet& kept, Range calls);
// What a slice keeps the work of these calls for.
std::vector<OtherWork::Resource> written_by(const Graph& graph, const NodeSet& kept, Range calls);

}  // namespace vkreplay::slice
