// The calls whose outputs a driver may write later, or elsewhere, than the trace can follow.
#include "capture_layer/hooks.hpp"
#include "capture_layer/intercept.hpp"

namespace vkreplay::layer {

namespace {

// A driver may write its whole descriptor, whatever size it is given.
constexpr size_t largest_descriptor = 256;

#ifdef VK_EXT_descriptor_heap
// Set while the layer makes a call of its own for one descriptor.
thread_local bool writes_one_descriptor = false;

// One call for each, since a capture that starts later keeps each for as long as its own resource lives.
template <class Args, class Info>
void write_singly(Invocation& call, Args& write, std::span<const Info> infos) {
    if (writes_one_descriptor) return;
    write.result = VK_SUCCESS;
    for (size_t i = 0; i < infos.size() && write.result == VK_SUCCESS; ++i) {
        const VkHostAddressRangeEXT& target = write.pDescriptors[i];
        const VkHostAddressRangeEXT own{call.arena.zeroed(target.size + largest_descriptor), target.size};
        Args one{write.device, 1, &infos[i], &own};
        writes_one_descriptor = true;
        intercept(Args::id, &one);
        writes_one_descriptor = false;
        write.result = one.result;
        if (one.result == VK_SUCCESS) std::memcpy(target.address, own.address, target.size);
    }
    call.forwarded = true;
}
#endif

}  // namespace

void add_opaque_hooks(Hooks& hooks) {
    // A program often has the driver write straight into mapped memory, where another thread's submit could
    // find the descriptor before the trace has this call. And a driver may leave some bytes as they were,
    // which would make one descriptor look like many.
    hooks.before.add<args::vkGetDescriptorEXT>([](Invocation& call, auto& get) {
        if (get.pDescriptor == nullptr) return;
        void* own = call.arena.zeroed(get.dataSize + largest_descriptor);
        call.kept = std::shared_ptr<void>(std::shared_ptr<void>(), std::exchange(get.pDescriptor, own));
    });
    hooks.stored.add<args::vkGetDescriptorEXT>([](Invocation& call, auto& get) {
        if (call.kept.get() != nullptr) std::memcpy(call.kept.get(), get.pDescriptor, get.dataSize);
    });
#ifdef VK_EXT_descriptor_heap
    hooks.instead.add<args::vkWriteResourceDescriptorsEXT>([](Invocation& call, auto& write) {
        write_singly(call, write, items(write.pResources, write.resourceCount));
    });
    hooks.instead.add<args::vkWriteSamplerDescriptorsEXT>([](Invocation& call, auto& write) {
        write_singly(call, write, items(write.pSamplers, write.samplerCount));
    });
#endif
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
