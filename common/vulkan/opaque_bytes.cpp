#include "common/vulkan/opaque_bytes.hpp"

#include "common/vulkan/handlers.hpp"

namespace vkreplay {

namespace {

const Handlers<std::vector<Bytes>>& opaque_outputs() {
    using List = std::vector<Bytes>;
    static const Handlers<List> handlers = [] {
        Handlers<List> on;
        on.add<args::vkGetDescriptorEXT>(
            [](List& list, auto& call) { list.push_back(bytes_at(call.pDescriptor, call.dataSize)); });
        on.add<args::vkGetRayTracingShaderGroupHandlesKHR>([](List& list, auto& call) {
            constexpr size_t handle_size = 32;
            const Bytes all = bytes_at(call.pData, call.dataSize);
            for (size_t i = 0; i < std::min<size_t>(call.groupCount, all.size() / handle_size); ++i)
                list.push_back(all.subspan(i * handle_size, handle_size));
        });
#ifdef VK_EXT_descriptor_heap
        on.add<args::vkWriteResourceDescriptorsEXT>([](List& list, auto& call) {
            for (const auto& range : items(call.pDescriptors, call.resourceCount))
                list.push_back(bytes_at(range.address, range.size));
        });
        on.add<args::vkWriteSamplerDescriptorsEXT>([](List& list, auto& call) {
            for (const auto& range : items(call.pDescriptors, call.samplerCount))
                list.push_back(bytes_at(range.address, range.size));
        });
#endif
        return on;
    }();
    return handlers;
}

}  // namespace

bool is_distinctive(Bytes bytes) {
    constexpr ptrdiff_t fewest = 5;
    return std::count_if(bytes.begin(), bytes.end(), [](uint8_t it) { return it != 0; }) >= fewest;
}

bool OpaqueBytes::are_returned_by(Cmd canonical) {
    return opaque_outputs().handles(canonical);
}

void OpaqueBytes::add(Cmd canonical, const void* arguments, uint32_t meaning) {
    std::vector<Bytes> returned;
    opaque_outputs().run(canonical, returned, arguments);
    for (const Bytes bytes : returned) {
        if (is_distinctive(bytes)) known_[bytes] = meaning;
    }
}

void OpaqueBytes::mask(std::span<uint8_t> bytes) const {
    for (const auto& [range, meaning] : known_.find_all(bytes, 0)) {
        std::fill_n(&bytes[range.begin], range.size(), 0);
        store(&bytes[range.begin], meaning);
    }
}

}  // namespace vkreplay
