// The list of what a trace uses and the replay's device lacks, as the parts of find_needs() fill it.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>

#include "analysis/model/objects.hpp"
#include "replayer/planning/needs.hpp"

namespace vkreplay {

// Each thing is listed once, with the first call that uses it. A feature or a limit counts only if the
// capture device had it: what a program got away with there, it may get away with here.
class NeedList {
  public:
    // The last two are for a mask: its bits are among those of the limit, or their numbers are below it.
    enum class Bound : uint8_t { at_most, below, multiple_of, among_bits, bits_below };

    NeedList(const Survey& surveyed, const Driver& loaded, const Support& supported, const Objects& live)
        : survey(surveyed), driver(loaded), support(supported), objects(live) {}

    void add(const std::string& kind, const std::string& name, const std::string& detail = "");
    void add(const Missing& missing);
    // Names the extension among a list of versions, extensions and features, or else its version.
    void add_provider(std::string_view providers);
    void add_limit(const std::string& name, double limit, double value);

    bool lacks(std::string_view feature) const { return support.absent_features().contains(feature); }
    void use_feature(const char* feature);
    // `limit` is a member of VkPhysicalDeviceLimits or of any other struct of properties.
    void use_limit(const char* limit, double value, Bound bound = Bound::at_most, uint8_t element = 0);

    const Survey& survey;
    const Driver& driver;
    const Support& support;
    // As they were before the call.
    const Objects& objects;
    const Call* call = nullptr;
    Needs needs;
    // Of this device; zero until it has been asked.
    uint64_t sparse_buffer_block = 0;
    // By video session, and by the command buffer that has it bound.
    std::map<ObjectId, VkVideoCapabilitiesKHR> video_capabilities;

  private:
    struct Limits {
        std::optional<double> here, recorded;
    };

    std::set<std::string> listed_;
    // By the address of the name, and the element.
    std::map<std::pair<const char*, uint8_t>, Limits> limits_;
};

// Each looks at one struct, or at the arguments of one command.
void examine_formats(NeedList& list, const Type& type, const void* object);
void examine_descriptors(NeedList& list, const Type& type, const void* object);
void examine_shaders(NeedList& list, const Type& type, const void* object);
void examine_sparse(NeedList& list, const Type& type, const void* object);
void examine_video(NeedList& list, const Type& type, const void* object);

template <class Struct>
const Struct& struct_at(const void* object) {
    return *static_cast<const Struct*>(object);
}

// A scalar element as a number.
double number_in(const Field& field, const void* element);

}  // namespace vkreplay
