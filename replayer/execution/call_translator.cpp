#include "replayer/execution/call_translator.hpp"

#include "common/text/text.hpp"
#include "replayer/execution/replay.hpp"

namespace vkreplay::replay {

namespace {

// Replay has its own, or none: see submissions.hpp and memory.hpp.
bool is_virtual(VkObjectType type) {
    return type == VK_OBJECT_TYPE_FENCE || type == VK_OBJECT_TYPE_PIPELINE_CACHE ||
           type == VK_OBJECT_TYPE_VALIDATION_CACHE_EXT || type == VK_OBJECT_TYPE_DEFERRED_OPERATION_KHR ||
           type == VK_OBJECT_TYPE_SURFACE_KHR || type == VK_OBJECT_TYPE_DEVICE_MEMORY ||
           type == VK_OBJECT_TYPE_SWAPCHAIN_KHR || type == VK_OBJECT_TYPE_PHYSICAL_DEVICE;
}

}  // namespace

void* CallTranslator::decode() {
    outputs_.clear();
    destroyed_.clear();
    incomplete_ = false;
    return replay_.call->decode(*replay_.arena, this);
}

void CallTranslator::add_outputs() {
    for (const Output& output : outputs_) {
        if (!is_virtual(output.type))
            replay_.objects.add(output.id, {load<uint64_t>(output.place), replay_.device, output.type});
    }
}

void CallTranslator::leave_out_outputs() {
    for (const Output& output : outputs_) replay_.objects.add(output.id, {0, replay_.device, output.type});
}

void CallTranslator::remove_destroyed() {
    for (const ObjectId id : destroyed_) replay_.objects.remove(id);
}

uint64_t CallTranslator::handle(ObjectId id, VkObjectType type, const Field& field) {
    const ObjectTable::Entry& entry = replay_.objects.find(id);
    if (entry.type == type && entry.handle != 0 && entry.device == replay_.device) [[likely]] {
        if (field.destroyed) destroyed_.push_back(id);
        return entry.handle;
    }
    if (is_virtual(type) || replay_.call->is_note()) return 0;
    if (entry.type == type && entry.handle == 0) {
        if (field.destroyed) replay_.objects.remove(id);
        incomplete_ = true;
    } else if (field.required && !field.destroyed) {
        replay_.warn(fmt::format("{} is left out, since its {} is not a live object of its device",
                                 replay_.call->name(), field.name));
        incomplete_ = true;
    }
    return 0;
}

void CallTranslator::returned(ObjectId id, VkObjectType type, void* place) {
    outputs_.push_back({id, type, place});
}

uint64_t CallTranslator::value(Role role, uint64_t recorded) {
    if (replay_.device == nullptr) return recorded;
    if (role == Role::queue_family) return replay_.device->family_for(static_cast<uint32_t>(recorded));
    if (role == Role::image_layout) {
        const bool presents =
            recorded == VK_IMAGE_LAYOUT_PRESENT_SRC_KHR || recorded == VK_IMAGE_LAYOUT_SHARED_PRESENT_KHR;
        return presents ? uint64_t{VK_IMAGE_LAYOUT_GENERAL} : recorded;
    }
    if (recorded == 0) return 0;
    if (const std::optional<uint64_t> actual = replay_.device->addresses.translate(recorded)) return *actual;
    // An ignored member may hold anything, so this is no reason to stop.
    replay_.warn(
        fmt::format("{} is given a device address that lies in no live buffer, and gets 0 in its place",
                    replay_.call->name()));
    return 0;
}

void CallTranslator::unknown_link(int32_t structure_type) {
    replay_.warn(fmt::format("a pNext struct with sType {} is newer than this build, and is left out",
                             structure_type));
}

}  // namespace vkreplay::replay
