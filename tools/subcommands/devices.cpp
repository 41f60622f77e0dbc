// vkreplay devices: the devices that --device chooses among.
#include "format/schema/catalog.hpp"
#include "replayer/driver.hpp"
#include "tools/subcommands/subcommand.hpp"

namespace vkreplay {
namespace {

const char* device_kind(const DeviceDescription& device) {
    constexpr std::array kinds = {"other", "integrated", "discrete", "virtual", "software"};
    const auto type = static_cast<size_t>(device.properties().deviceType);
    return kinds[type < kinds.size() ? type : 0];
}

void add_listed_device(JsonObject& json, size_t index, const DeviceDescription& device) {
    json.key("index") << index;
    json.text("name", device.name());
    json.text("driver", device.driver());
    json.word("api_version", version_text(device.properties().apiVersion));
    json.word("type", device_kind(device));
    json.key("vendor_id") << device.properties().vendorID;
    json.key("device_id") << device.properties().deviceID;
}

class Devices final : public Subcommand {
    CommandLine describe() override {
        return {"devices", "List the devices that can replay",
                "Choose one with --device, by its index or part of its name."};
    }

    int run() override try {
        const Driver driver;
        size_t index = 0;
        if (json) {
            JsonObject::write_line(out(), [&](JsonObject& all) {
                all.objects("devices", driver.devices, [&](JsonObject& members, const auto& device) {
                    add_listed_device(members, index++, device->description);
                });
            });
            return 0;
        }
        for (const auto& listed : driver.devices) {
            const DeviceDescription& device = listed->description;
            out() << index++ << ": " << printable(device.name()) << ", " << printable(device.driver())
                  << ", Vulkan " << version_text(device.properties().apiVersion) << ", "
                  << device_kind(device) << '\n';
        }
        return 0;
    } catch (const Unsupported& error) {
        if (json) {
            JsonObject::write_line(out(), [&](JsonObject& all) {
                all.texts("devices", {});
                all.text("error", error.what());
            });
        }
        complain(error.what());
        return exit_code(Verdict::unsupported);
    }
};

const Register<Devices> devices_subcommand(20);

}  // namespace
}  // namespace vkreplay
