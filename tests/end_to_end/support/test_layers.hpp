// The test layers that only a few tests use.
#pragma once

#include <filesystem>

#include "tests/end_to_end/support/machine.hpp"

namespace support {

// Puts the layer that tests/layers/CMakeLists.txt calls `name` beneath those of the environment.
inline Environment with_test_layer(Environment environment, const std::string& name) {
    const auto append = [&](const char* variable, const std::string& entry) {
        std::optional<std::string>& list = environment[variable];
        list = list ? *list + ":" + entry : entry;
    };
    append("VK_INSTANCE_LAYERS", "VK_LAYER_VKREPLAY_test_" + name);
    append("VK_LAYER_PATH", std::filesystem::path(scenes_path).parent_path().parent_path() / "layers" / name);
    return environment;
}

}  // namespace support
