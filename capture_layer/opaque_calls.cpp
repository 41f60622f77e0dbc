// The calls whose outputs a driver may write later, or elsewhere, than the trace can follow.
#include "capture_layer/hooks.hpp"

namespace vkreplay::layer {

void add_opaque_hooks(Hooks& hooks) {
    // A program often has the driver write straight into mapped memory, where another thread's submit could
    // find the descriptor before the trace has this call. And a driver may leave some bytes as they were,
    // which would make one descriptor look like many.
    hooks.before.add<args::vkGetDescriptorEXT>([](Invocation& call, auto& get) {
        if (get.pDescriptor == nullptr) return;
        // It may also write its whole descriptor, whatever size it is given.
        constexpr size_t largest_descriptor = 256;
        void* own = call.arena.zeroed(get.dataSize + largest_descriptor);
        call.kept = std::shared_ptr<void>(std::shared_ptr<void>(), std::exchange(get.pDescriptor, own));
    });
    hooks.stored.add<args::vkGetDescriptorEXT>([](Invocation& call, auto& get) {
        if (call.kept.get() != nullptr) std::memcpy(call.kept.get(), get.pDescriptor, get.dataSize);
    });
    // Any driver may finish a deferred operation at once, and then the pipelines are there to be stored.
    hooks.forward.add<args::vkCreateRayTracingPipelinesKHR>([](Invocation& call, auto& create) {
        if (create.deferredOperation == VK_NULL_HANDLE) return;
        auto at_once = create;
        at_once.deferredOperation = VK_NULL_HANDLE;
        call.forward(&at_once);
        create.result = at_once.result == VK_SUCCESS ? VK_OPERATION_NOT_DEFERRED_KHR : at_once.result;
    });
}

}  // namespace vkreplay::layer
