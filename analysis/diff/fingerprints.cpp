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

Part part_for(const Command& command) {
    if (command.kind == CommandKind::recording) return Part::recorded;
    if (command.traits.bookkeeping) return Part::none;
    const Task task = command.traits.task;
    const bool cached = task == Task::create || task == Task::update_descriptors || task == Task::name;
    return cached ? Part::present : Part::counted;
}

// Its other arguments are semaphores and command buffers, whose order and values may depend on timing.
bool is_bare(const Command& command) {
    const Task task = command.traits.task;
    return task == Task::submit || task == Task::present || task == Task::bind_sparse ||
           task == Task::execute_secondaries || command.canonical == Cmd::vkSignalSemaphore;
}

const Treatment& treatment_of(Cmd command) {
    static const auto table = [] {
        std::vector<Treatment> all(command_limit);
        for_each_command([&](Cmd id) {
            const Command& info = describe(id);
            if (info.kind == CommandKind::note) return;
            Treatment& treatment = all[index_of(id)];
            treatment.part = part_for(info);
            treatment.bare = is_bare(info);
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
    opaque_.mask(scratch_);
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
    const auto add = [&](ObjectId id, uint64_t address, uint64_t size) {
        if (address != 0) addresses_[address] = {identities_[id], size};
    };
    if (call.command == Cmd::vkGetBufferDeviceAddress) {
        const auto& asked = call.as<args::vkGetBufferDeviceAddress>();
        const ObjectId id = id_of(asked.pInfo->buffer);
        if (const BufferInfo* buffer = objects_.buffers.find(id)) add(id, asked.result, buffer->size);
    } else if (call.command == Cmd::vkGetAccelerationStructureDeviceAddressKHR) {
        const auto& asked = call.as<args::vkGetAccelerationStructureDeviceAddressKHR>();
        const ObjectId id = id_of(asked.pInfo->accelerationStructure);
        const AccelerationStructureInfo* structure = objects_.acceleration_structures.find(id);
        if (structure == nullptr) return;
        const auto next = addresses_.upper_bound(asked.result);
        // It mostly lies in a buffer whose address is known, and must not hide the rest of that.
        if (next == addresses_.begin() ||
            asked.result - std::prev(next)->first >= std::prev(next)->second.size)
            add(id, asked.result, structure->bytes.size());
    }
}

void Fingerprints::note_opaque_bytes(const Call& call) {
    // First without a meaning, which takes them out of the call's own hash.
    opaque_.add(call.command, call.arguments());
    opaque_.add(call.command, call.arguments(), static_cast<uint32_t>(hash_arguments(call)));
}

uint64_t Fingerprints::take(const Call& call) {
    if (call.command == Cmd::none)
        return wire::checksum(call.name().data(), call.name().size()) & ~command_bits;
    const Treatment& treatment = treatment_of(call.command);
    if (treatment.part != Part::recorded) note_addresses(call);
    if (OpaqueBytes::are_returned_by(call.command)) note_opaque_bytes(call);
    if (treatment.part == Part::none && !treatment.returns_objects) return 0;
    returned_.clear();
    const uint64_t hash = hash_arguments(call);
    identify_returned(call, hash);
    return treatment.part == Part::none
               ? 0
               : uint64_t{index_of(call.command)} << command_shift | (hash & ~command_bits);
}

}  // namespace vkreplay::diff
