#include "common/results/report.hpp"

#include <array>

#include "common/vulkan/device_description.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay {

namespace {

constexpr std::array<std::pair<const char*, int>, 8> verdicts = {{{"match", 0},
                                                                  {"mismatch", 1},
                                                                  {"bad_trace", 2},
                                                                  {"unsupported", 3},
                                                                  {"hang", 4},
                                                                  {"crash", 4},
                                                                  {"device_lost", 4},
                                                                  {"no_results", 5}}};

}  // namespace

const char* verdict_name(Verdict verdict) {
    return verdicts.at(static_cast<size_t>(verdict)).first;
}

int exit_code(Verdict verdict) {
    return verdicts.at(static_cast<size_t>(verdict)).second;
}

DeviceIds ids_of(const DeviceDescription& device) {
    const auto* driver = find_link<VkPhysicalDeviceDriverProperties>(
        device.note().pProperties, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES);
    return {device.properties().vendorID, device.properties().deviceID,
            driver != nullptr ? load<uint32_t>(&driver->driverID) : 0};
}

DeviceIdentity identity_of(const DeviceDescription& device) {
    const DeviceIds ids = ids_of(device);
    return {device.name(), device.driver(), ids.vendor, ids.device, ids.driver};
}

bool RelatedFinding::touches(const Result& result) const {
    if (result.source == Source::probe || object != result.object) return false;
    return result.source == Source::event || count == 0 ||
           (result.query + uint64_t{result.slots} > first && result.query < uint64_t{first} + count);
}

Verdict overall_verdict(std::span<const TraceReport> reports, bool allow_empty) {
    std::optional<Verdict> worst;
    bool any_match = false;
    for (const TraceReport& report : reports) {
        any_match = any_match || report.verdict == Verdict::match || report.expected;
        if (report.verdict == Verdict::match || report.expected) continue;
        if (!worst || exit_code(report.verdict) < exit_code(*worst)) worst = report.verdict;
    }
    if (worst == Verdict::no_results && allow_empty && any_match) return Verdict::match;
    return worst.value_or(any_match ? Verdict::match : Verdict::no_results);
}

}  // namespace vkreplay
