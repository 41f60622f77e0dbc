// What capture keeps from a program although its device has it, and why.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "format/container/trace_reader.hpp"

namespace vkreplay {

class DeviceDescription;

struct HiddenItem {
    static constexpr const char* extension = "extension";
    static constexpr const char* feature = "feature";
    static constexpr const char* version = "version";

    std::string kind;
    std::string name;
    // Completes "it is hidden because it ...".
    std::string reason;
    // The program tried to enable it all the same.
    bool requested = false;

    auto operator<=>(const HiddenItem&) const = default;
};

// The reason for an extension that is_recordable() refuses.
std::string why_not_recordable(std::string_view extension);
std::string newer_than_build_reason();
bool is_recordable_feature(std::string_view feature);
inline constexpr const char* unrecordable_feature_reason =
    "brings commands that take pointers into the program, or counts that only the device knows";
// "Vulkan 1.4"
std::string core_version_name(uint32_t api_version);

// What this build would hide of a device.
std::vector<HiddenItem> hidden_of(const DeviceDescription& device);

// Collects what was hidden when a trace was captured, from its Hidden notes. A trace from before those notes
// still shows which of its device's extensions the program was not offered, though not why.
class HiddenCollector {
  public:
    static CommandSet commands();

    // Passes over all calls but those of commands().
    void apply(const Call& call);
    // Sorted by kind and name.
    std::vector<HiddenItem> items() const;

  private:
    void add(HiddenItem item);
    void add_unoffered(const DeviceDescription& device, const std::set<std::string>& offered);

    std::map<std::pair<std::string, std::string>, HiddenItem> items_;
    // By physical device.
    std::map<ObjectId, std::set<std::string>> offered_;
    uint32_t header_version_ = 0;
};

// With `start_only`, it reads no further than the program's start, where nearly all is hidden. Throws
// BadTrace.
std::vector<HiddenItem> hidden_in_trace(const std::string& path, bool start_only = false);

}  // namespace vkreplay
