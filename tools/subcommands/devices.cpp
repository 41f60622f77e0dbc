// vkreplay devices: the devices that --device chooses among.
#include "format/schema/catalog.hpp"
#include "replayer/driver.hpp"
#include "tools/reports/json_report.hpp"
#include "tools/subcommands/subcommand.hpp"

namespace vkreplay {
namespace {

class Devices final : public Subcommand {
    CommandLine describe() override {
        return {"devices", "List the devices that can replay",
                "Choose one with --device, by its index or part of its name."};
    }

    int run() override try {
        const Driver driver;
        size_t index = 0;
        const auto write = [&](const auto& device) { write_device(index++, device->description); };
        if (json) {
            write_json_list(out() << R"({"devices": )", driver.devices, write);
            out() << "}\n";
        } else {
            std::for_each(driver.devices.begin(), driver.devices.end(), write);
        }
        return 0;
    } catch (const Unsupported& error) {
        if (json) out() << R"({"devices": [], "error": )" << json_string(error.what()) << "}\n";
        complain(error.what());
        return exit_code(Verdict::unsupported);
    }

    void write_device(size_t index, const DeviceDescription& device) const {
        constexpr std::array kinds = {"other", "integrated", "discrete", "virtual", "software"};
        const VkPhysicalDeviceProperties& properties = device.properties();
        const auto type = static_cast<size_t>(properties.deviceType);
        const char* kind = kinds[type < kinds.size() ? type : 0];
        if (!json) {
            out() << index << ": " << printable(device.name()) << ", " << printable(device.driver())
                  << ", Vulkan " << version_text(properties.apiVersion) << ", " << kind << '\n';
            return;
        }
        out() << R"({"index": )" << index << R"(, "name": )" << json_string(device.name())
              << R"(, "driver": )" << json_string(device.driver()) << R"(, "api_version": ")"
              << version_text(properties.apiVersion) << R"(", "type": ")" << kind << R"(", "vendor_id": )"
              << properties.vendorID << R"(, "device_id": )" << properties.deviceID << '}';
    }
};

const Register<Devices> devices_subcommand(20);

}  // namespace
}  // namespace vkreplay
