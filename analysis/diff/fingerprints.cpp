#include "analysis/diff/fingerprints.hpp"

#include "analysis/diff/alignment.hpp"
#include "common/text/text.hpp"
#include "common/vulkan/handlers.hpp"
#include "format/schema/errors.hpp"

namespace vkreplay::diff {

namespace {

struct Treatment {
    Part part = Part::none;
    bool returns_objects = false;
    // Only the command and its first argument count.
    bool bare = false;
    // Arguments that say where a result goes, which programs choose as freely as a driver chooses handles.
    std::vector<const Field*> slots;
};

bool holds_any(std::string_view name, std::initializer_list<std::string_view> parts) {
    return std::ranges::any_of(parts, [&](std::string_view part) { return name.find(part) != name.npos; });
}

Part part_by_name(std::string_view name) {
    if (name.starts_with("vkCmd")) return Part::recorded;
    if (holds_any(name, {"vkGet",          "vkEnumerate",  "vkWait", "WaitIdle",          "vkAcquire",
                         "vkRelease",      "vkDestroy",    "vkFree", "CommandPool",       "CommandBuffer",
                         "DescriptorPool", "vkAllocate",   "Fence",  "vkCreateSemaphore", "MapMemory",
                         "UnmapMemory",    "MappedMemory", "vkBind", "MemoryPriority",    "Cache",
                         "PrivateData",    "Deferred"})) {
        return Part::none;
    }
    const bool cached = holds_any(name, {"vkCreate", "vkUpdateDescriptor", "ObjectName", "ObjectTag"});
    return cached ? Part::present : Part::counted;
}

const Treatment& treatment_of(Cmd command) {
    static const auto table = [] {
        std::vector<Treatment> all(command_limit);
        for_each_command([&](Cmd id) {
            const Command& info = describe(id);
            if (info.kind == CommandKind::note) return;
            Treatment& treatment = all[index_of(id)];
            treatment.part = part_by_name(info.name);
            treatment.bare = holds_any(info.name, {"vkQueueSubmit", "vkQueuePresent", "vkQueueBindSparse",
                                                   "vkSignalSemaphore", "vkCmdExecuteCommands"});
            for (const Field& field : info.type->fields) {
                const std::string_view name = field.name;
                treatment.returns_objects =
                    treatment.returns_objects || (field.output && field.base == Base::handle);
                if (name == "query" || name == "firstQuery" ||
                    (id == Cmd::vkCmdCopyQueryPoolResults && name == "dstOffset"))
                    treatment.slots.push_back(&field);
            }
        });
        return all;
    }();
    return table[index_of(command)];
}

// Objects whose making depends on the driver or on timing, and says nothing about what they are used for.
bool is_anonymous(VkObjectType type) {
    switch (type) {
        case VK_OBJECT_TYPE_INSTANCE:
        case VK_OBJECT_TYPE_PHYSICAL_DEVICE:
        case VK_OBJECT_TYPE_DEVICE:
        case VK_OBJECT_TYPE_DEVICE_MEMORY:
        case VK_OBJECT_TYPE_COMMAND_POOL:
        case VK_OBJECT_TYPE_COMMAND_BUFFER:
        case VK_OBJECT_TYPE_DESCRIPTOR_POOL:
        case VK_OBJECT_TYPE_PIPELINE_CACHE:
        case VK_OBJECT_TYPE_FENCE:
        case VK_OBJECT_TYPE_SEMAPHORE:
        case VK_OBJECT_TYPE_SURFACE_KHR: return true;
        default: return false;
    }
}

}  // namespace

Part part_of(const Call& call) {
    // Without its arguments, not even the command buffer of an unknown command is known.
    return call.command != Cmd::none ? treatment_of(call.command).part : Part::counted;
}

ObjectId Fingerprints::id_for(VkObjectType type, uint64_t handle, Use use) {
    if (use == Use::returned) returned_.emplace_back(static_cast<ObjectId>(handle), type);
    if (use == Use::returned || is_anonymous(type)) return ObjectId{1};
    const auto found = identities_.find(static_cast<ObjectId>(handle));
    return ObjectId{found != identities_.end() ? found->second : 1};
}

uint64_t Fingerprints::hash_bytes(Bytes bytes) {
    if (addresses_.empty()) return wire::checksum(bytes.data(), bytes.size());
    scratch_.assign(bytes.begin(), bytes.end());
    for (size_t at = 0; at + 8 <= scratch_.size(); at += 4) {
        const auto word = load<uint64_t>(&scratch_[at]);
        if (word < addresses_.begin()->first) continue;
        const auto& [first, buffer] = *std::prev(addresses_.upper_bound(word));
        if (word - first >= buffer.size) continue;
        store(&scratch_[at], mixed(buffer.identity, word - first));
        at += 4;
    }
    return wire::checksum(scratch_.data(), scratch_.size());
}

uint64_t Fingerprints::hash_arguments(const Call& call) {
    const Treatment& treatment = treatment_of(call.command);
    const Type& type = *call.info().type;
    if (treatment.bare)
        return mixed(0, static_cast<uint64_t>(id_for(type.fields[1].object,
                                                     static_cast<uint64_t>(call.dispatcher()), Use::named)));
    const void* arguments = call.arguments();
    if (!treatment.slots.empty()) {
        arena_.reset();
        uint8_t* copy = arena_.copy(static_cast<const uint8_t*>(arguments), type.size);
        for (const Field* slot : treatment.slots) store_unsigned(copy + slot->offset, slot->scalar_size(), 0);
        arguments = copy;
    }
    try {
        return hash_bytes(encoder_.encode(call.command, arguments, {.ids = this}));
    } catch (const std::length_error& error) {
        throw BadTrace(fmt::format("{} (call {}) is malformed: {}", call.name(), call.index, error.what()));
    }
}

void Fingerprints::identify_returned(const Call& call, uint64_t hash) {
    for (size_t i = 0; i < returned_.size(); ++i) {
        const auto [id, type] = returned_[i];
        if (is_anonymous(type)) continue;
        uint64_t identity = mixed(hash, i);
        if (call.command == Cmd::vkGetSwapchainImagesKHR) {
            // Which of them a frame gets is the window system's choice.
            identity = identities_[id_of(call.as<args::vkGetSwapchainImagesKHR>().swapchain)];
        } else if (call.command == Cmd::vkAllocateDescriptorSets) {
            const auto& info = *call.as<args::vkAllocateDescriptorSets>().pAllocateInfo;
            identity = info.pSetLayouts != nullptr ? identities_[id_of(info.pSetLayouts[i])] : 0;
        } else if (call.command == Cmd::vkCreateQueryPool) {
            // One more query in a pool should not change every use of it.
            const auto& info = *call.as<args::vkCreateQueryPool>().pCreateInfo;
            identity = mixed(load<uint32_t>(&info.queryType), info.pipelineStatistics);
        }
        identities_[id] = static_cast<uint32_t>(identity) | 2U;
    }
}

void Fingerprints::note_addresses(const Call& call) {
    const auto add = [&](ObjectId id, uint64_t address) {
        if (address != 0) addresses_[address] = {identities_[id], sizes_[id]};
    };
    if (call.command == Cmd::vkCreateBuffer) {
        const auto& made = call.as<args::vkCreateBuffer>();
        sizes_[id_of(*made.pBuffer)] = made.pCreateInfo->size;
    } else if (call.command == Cmd::vkCreateAccelerationStructureKHR) {
        const auto& made = call.as<args::vkCreateAccelerationStructureKHR>();
        sizes_[id_of(*made.pAccelerationStructure)] = made.pCreateInfo->size;
    } else if (call.command == Cmd::vkGetBufferDeviceAddress) {
        const auto& asked = call.as<args::vkGetBufferDeviceAddress>();
        add(id_of(asked.pInfo->buffer), asked.result);
    } else if (call.command == Cmd::vkGetAccelerationStructureDeviceAddressKHR) {
        const auto& asked = call.as<args::vkGetAccelerationStructureDeviceAddressKHR>();
        const auto next = addresses_.upper_bound(asked.result);
        // It mostly lies in a buffer whose address is known, and must not hide the rest of that.
        if (next == addresses_.begin() ||
            asked.result - std::prev(next)->first >= std::prev(next)->second.size)
            add(id_of(asked.pInfo->accelerationStructure), asked.result);
    }
}

uint64_t Fingerprints::take(const Call& call) {
    if (call.command == Cmd::none)
        return wire::checksum(call.name().data(), call.name().size()) & ~command_bits;
    const Treatment& treatment = treatment_of(call.command);
    if (treatment.part != Part::recorded) note_addresses(call);
    if (treatment.part == Part::none && !treatment.returns_objects) return 0;
    returned_.clear();
    const uint64_t hash = hash_arguments(call);
    identify_returned(call, hash);
    return treatment.part == Part::none
               ? 0
               : uint64_t{index_of(call.command)} << command_shift | (hash & ~command_bits);
}

}  // namespace vkreplay::diff
