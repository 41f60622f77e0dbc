// Tells the Vulkan loader about the capture layer, and keeps the user's own layers and search paths.
//
// Launchers overwrite the loader's variables, so the layer is offered in two independent ways: as an explicit
// layer, through VK_INSTANCE_LAYERS and the layer path, and as an implicit one, through the XDG folders. Both
// have one name, and the loader enables a name once.
#pragma once

namespace vkreplay {

// Changes this process's environment. Throws if the layer is not beside the program.
void enable_capture_layer();

}  // namespace vkreplay
