// A Vulkan Profiles file, used as a ceiling on what a device reports.
#pragma once

#include <memory>
#include <stdexcept>
#include <string>

#include "format/schema/reflection.hpp"

namespace vkreplay {

struct BadProfile : std::runtime_error {
    using std::runtime_error::runtime_error;
};

class Profile {
  public:
    // Throws BadProfile, which names the file and the place in it.
    explicit Profile(const std::string& path);
    Profile(Profile&&) noexcept;
    ~Profile();

    uint32_t api_version() const;
    bool has_extension(std::string_view name) const;
    bool has_feature(std::string_view name) const;

    // Lowers the limits in a property struct, and in the structs within it, to those that both meet.
    void limit_properties(const Type& type, void* properties) const;
    // Linear tiling, optimal tiling and buffer features.
    std::array<uint64_t, 3> format_features(VkFormat format) const;
    // Whether a queue family with these abilities can write timestamps.
    bool has_timestamps(VkQueueFlags abilities) const;

  private:
    struct Content;
    std::unique_ptr<Content> content_;
};

}  // namespace vkreplay
