// What the "capabilities" of a Vulkan Profiles file promise, and how several of them combine.
#pragma once

#include <array>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "format/schema/reflection.hpp"

namespace vkreplay {

struct JsonNode;

struct ProfileCapabilities {
    ProfileCapabilities() = default;
    // Reads one member of "capabilities". Throws std::runtime_error, which names the place in the file.
    explicit ProfileCapabilities(const JsonNode& capability);

    // For a device that has both: each limit becomes the better of the two.
    void add(const ProfileCapabilities& other);
    // For a device that has either: only what both promise is left.
    void keep_common(const ProfileCapabilities& other);

    std::set<std::string, std::less<>> extensions;
    std::set<std::string, std::less<>> features;
    // By member name, with one value for each element. long double holds every 64-bit integer.
    std::map<std::string, std::vector<long double>, std::less<>> limits;
    // By VkFormat: linear tiling, optimal tiling and buffer features.
    std::map<uint64_t, std::array<uint64_t, 3>> formats;
    std::vector<VkQueueFamilyProperties> families;
};

// Of two values of one element of a limit: the one that asks less of a device.
long double weaker_limit(const Field& limit, size_t element, long double one, long double other);

}  // namespace vkreplay
