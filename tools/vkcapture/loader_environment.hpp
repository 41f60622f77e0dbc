// Tells the Vulkan loader about the capture layer, and keeps the user's own layers and search paths.
#pragma once

namespace vkreplay {

// Changes this process's environment. Throws if the layer is not beside the program.
void enable_capture_layer();

}  // namespace vkreplay
