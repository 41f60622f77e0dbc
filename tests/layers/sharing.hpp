// A test layer that gives a software driver what a real GPU has for sharing: sync files, opaque descriptors
// of timelines and fences, dma-bufs and DRM format modifiers. It also plays the other process.
#pragma once

#include <vulkan/vulkan_core.h>

namespace sharing {

// What another process would do, unseen by the layers above. Scenes get these from vkGetDeviceProcAddr.
using PFN_vkSignalFromOutside = VkResult (*)(VkDevice device, VkSemaphore timeline, uint64_t value);
// Returns an opaque descriptor of new memory that starts with these bytes.
using PFN_vkExportFromOutside = int (*)(VkDevice device, const VkMemoryAllocateInfo* info, const void* bytes,
                                        size_t size);

inline constexpr uint64_t linear_modifier = 0;
// Stands for a layout that only this device knows.
inline constexpr uint64_t tiled_modifier = 0x0D15'C000'0000'0001;

// Waits for the threads that signal the device's sync files.
void close_sync_files(VkDevice device);

}  // namespace sharing
