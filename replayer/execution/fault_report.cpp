#include "replayer/execution/fault_report.hpp"

#include <algorithm>
#include <cstring>

#include "common/text/text.hpp"

namespace vkreplay::replay {

namespace {

constexpr uint32_t most_fault_findings = 16;

class FaultLines {
  public:
    explicit FaultLines(const Device& device) : device_(device) {}

    void add(const char* description) {
        const std::string_view text(description, strnlen(description, VK_MAX_DESCRIPTION_SIZE));
        if (!text.empty()) lines.emplace_back(text);
    }

    void add(const VkDeviceFaultAddressInfoEXT& info) {
        constexpr const char* kinds[] = {"an invalid read",        "an invalid write",
                                         "an invalid execution",   "an instruction",
                                         "an invalid instruction", "a faulting instruction"};
        const auto kind = load<uint32_t>(&info.addressType);
        if (kind == VK_DEVICE_FAULT_ADDRESS_TYPE_NONE_EXT) return;
        std::string line = fmt::format("{} at {:#x}", kind <= std::size(kinds) ? kinds[kind - 1] : "a fault",
                                       info.reportedAddress);
        if (info.addressPrecision > 1) line += fmt::format(", to within {} bytes", info.addressPrecision);
        if (const auto hit = device_.addresses.owner_of(info.reportedAddress))
            line += fmt::format(", which is byte {} of buffer {}", hit->offset, hit->object);
        lines.push_back(line);
    }

    void add(const VkDeviceFaultVendorInfoEXT& info) {
        const std::string_view text(info.description, strnlen(info.description, VK_MAX_DESCRIPTION_SIZE));
        if (!text.empty() || info.vendorFaultCode != 0) {
            lines.push_back(
                fmt::format("{} (code {:#x}, data {:#x})", text, info.vendorFaultCode, info.vendorFaultData));
        }
    }

    std::vector<std::string> lines;

  private:
    const Device& device_;
};

}  // namespace

std::vector<std::string> fault_report(const Device& device) {
    FaultLines report(device);
    if (!device.features.contains("deviceFault")) return {};
    if (device.vk.has<args::vkGetDeviceFaultInfoEXT>()) {
        VkDeviceFaultCountsEXT counts{VK_STRUCTURE_TYPE_DEVICE_FAULT_COUNTS_EXT};
        if (device.vk(args::vkGetDeviceFaultInfoEXT{device.handle, &counts, nullptr}) < 0) return {};
        counts = {counts.sType, nullptr, std::min(counts.addressInfoCount, most_fault_findings),
                  std::min(counts.vendorInfoCount, most_fault_findings)};
        std::vector<VkDeviceFaultAddressInfoEXT> addresses(counts.addressInfoCount);
        std::vector<VkDeviceFaultVendorInfoEXT> of_vendor(counts.vendorInfoCount);
        VkDeviceFaultInfoEXT info{
            VK_STRUCTURE_TYPE_DEVICE_FAULT_INFO_EXT, nullptr, {}, addresses.data(), of_vendor.data()};
        if (device.vk(args::vkGetDeviceFaultInfoEXT{device.handle, &counts, &info}) < 0) return {};
        report.add(info.description);
        for (const auto& address : addresses) report.add(address);
        for (const auto& finding : of_vendor) report.add(finding);
        return report.lines;
    }
#ifdef VK_KHR_device_fault
    uint32_t count = most_fault_findings;
    std::vector<VkDeviceFaultInfoKHR> faults(count, {VK_STRUCTURE_TYPE_DEVICE_FAULT_INFO_KHR});
    if (!device.vk.has<args::vkGetDeviceFaultReportsKHR>() ||
        device.vk(args::vkGetDeviceFaultReportsKHR{device.handle, 0, &count, faults.data()}) < 0)
        return {};
    for (const VkDeviceFaultInfoKHR& fault : items(faults.data(), std::min(count, most_fault_findings))) {
        report.add(fault.description);
        report.add(fault.faultAddressInfo);
        report.add(fault.instructionAddressInfo);
        report.add(fault.vendorInfo);
    }
#endif
    return report.lines;
}

}  // namespace vkreplay::replay
