// A profile from Vulkan Profiles files, used as a ceiling on what a device reports.
#pragma once

#include <array>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "format/schema/reflection.hpp"

namespace vkreplay {

struct ProfileCapabilities;

struct BadProfile : std::runtime_error {
    using std::runtime_error::runtime_error;
};

class Profile {
  public:
    // The one profile of a file that needs no other. Throws as load_profiles().
    explicit Profile(const std::string& path);
    Profile(std::string name, uint32_t api_version, ProfileCapabilities capabilities);

    const std::string& name() const { return name_; }
    uint32_t api_version() const { return api_version_; }
    bool has_extension(std::string_view name) const;
    bool has_feature(std::string_view name) const;

    // Lowers the limits in a property struct, and in the structs within it, to those that both meet.
    void limit_properties(const Type& type, void* properties) const;
    // Linear tiling, optimal tiling and buffer features.
    std::array<uint64_t, 3> format_features(VkFormat format) const;
    // Whether a queue family with these abilities can write timestamps.
    bool has_timestamps(VkQueueFlags abilities) const;

  private:
    std::string name_;
    uint32_t api_version_ = 0;
    std::shared_ptr<const ProfileCapabilities> capabilities_;
};

// The profiles that a program is to be kept to, each with all that it inherits from any of the files.
//
// Those named in `chosen` are taken. So is one from each file that none of those comes from or inherits from:
// the profile of that file from which no other inherits. A file that only supplies a parent adds no ceiling
// of its own. Throws BadProfile, which names the file and the place in it, or the profiles to choose from.
std::vector<Profile> load_profiles(const std::vector<std::string>& paths,
                                   const std::vector<std::string>& chosen = {});

}  // namespace vkreplay
