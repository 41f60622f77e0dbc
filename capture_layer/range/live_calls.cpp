#include "capture_layer/range/live_calls.hpp"

#include <algorithm>

#include "format/schema/chain.hpp"
#include "format/schema/wire.hpp"

namespace vkreplay::layer {

namespace {

// Different inquiries about one object, beyond which those that no replay can depend on are not kept.
constexpr size_t most_inquiries = 256;

bool is_dispatcher(VkObjectType type) {
    return type == VK_OBJECT_TYPE_INSTANCE || type == VK_OBJECT_TYPE_PHYSICAL_DEVICE ||
           type == VK_OBJECT_TYPE_DEVICE || type == VK_OBJECT_TYPE_QUEUE;
}

uint64_t checksum_of(Cmd spelling, Bytes encoded) {
    return wire::checksum(encoded.data(), encoded.size()) + index_of(spelling);
}

ObjectId parent_among(const CallObjects& objects, Task task) {
    for (const auto& [id, type] : objects.named) {
        if (type == VK_OBJECT_TYPE_COMMAND_POOL || type == VK_OBJECT_TYPE_DESCRIPTOR_POOL) return id;
    }
    if (objects.named.empty()) return ObjectId::null;
    return task == Task::retrieve ? objects.named.back().id : objects.named.front().id;
}

}  // namespace

std::shared_ptr<LiveCalls::Record> LiveCalls::record(Cmd spelling, Bytes encoded,
                                                     const CallObjects& objects) {
    auto made = std::make_shared<Record>(Record{{spelling, encoded}, order_++});
    for (const auto& object : objects.named) made->names.push_back(object.id);
    return made;
}

void LiveCalls::create(Cmd spelling, Bytes encoded, const CallObjects& objects) {
    std::shared_ptr<Record> creation;
    const ObjectId parent = parent_among(objects, traits_of(spelling).task);
    for (const auto& [id, type] : objects.returned) {
        if (id == ObjectId::unknown || objects_.contains(id)) continue;
        if (!creation) creation = record(spelling, encoded, objects);
        objects_.emplace(
            id, Object{type, objects.named.empty() ? ObjectId::null : objects.named[0].id, parent, creation});
        if (const auto found = objects_.find(parent); found != objects_.end())
            found->second.children.insert(id);
    }
}

// One call for each, or the sets that have been freed would fill the pool.
void LiveCalls::create_each_set(const args::vkAllocateDescriptorSets& call) {
    using Counts = VkDescriptorSetVariableDescriptorCountAllocateInfo;
    const auto* counts = find_link<Counts>(
        call.pAllocateInfo->pNext, VK_STRUCTURE_TYPE_DESCRIPTOR_SET_VARIABLE_DESCRIPTOR_COUNT_ALLOCATE_INFO);
    for (uint32_t i = 0; i < call.pAllocateInfo->descriptorSetCount; ++i) {
        VkDescriptorSetAllocateInfo info{call.pAllocateInfo->sType, nullptr,
                                         call.pAllocateInfo->descriptorPool, 1,
                                         call.pAllocateInfo->pSetLayouts + i};
        Counts count{};
        if (counts != nullptr && i < counts->descriptorSetCount) {
            count = {counts->sType, nullptr, 1, counts->pDescriptorCounts + i};
            info.pNext = &count;
        }
        const args::vkAllocateDescriptorSets one{call.device, &info, call.pDescriptorSets + i};
        create(one.id, encoder_.encode(one), CallObjects(one.id, &one));
    }
}

void LiveCalls::change(Cmd spelling, Bytes encoded, const CallObjects& objects) {
    const Traits& traits = traits_of(spelling);
    const bool binds = traits.task == Task::bind_memory;
    // A bind belongs to each of its resources, and any other call to the first object of its own.
    std::vector<ObjectId> owners;
    for (const auto& [id, type] : objects.named) {
        const bool incidental = type == VK_OBJECT_TYPE_DEVICE_MEMORY || type == VK_OBJECT_TYPE_SWAPCHAIN_KHR;
        if (!is_dispatcher(type) && (binds ? !incidental : owners.empty())) owners.push_back(id);
    }
    if (owners.empty() && !binds && !objects.named.empty() &&
        (traits.task == Task::name || traits.untraceable))
        owners.push_back(objects.named.back().id);

    std::shared_ptr<Record> kept;
    for (const ObjectId id : owners) {
        const auto found = objects_.find(id);
        if (found == objects_.end()) continue;
        Object& owner = found->second;
        if (traits.task == Task::inquire) {
            // A pipeline may be asked for the handle of each of its shader groups.
            const bool needed =
                traits.untraceable || traits.returns_address || owner.type == VK_OBJECT_TYPE_PIPELINE;
            const bool full = owner.checksums.size() >= most_inquiries && !needed;
            if (full || !owner.checksums.insert(checksum_of(spelling, encoded)).second) continue;
        } else if (traits.task == Task::name) {
            std::erase_if(owner.changes, [&](const auto& it) { return it->call.spelling == spelling; });
        } else if (traits.task == Task::share && owner.changes.size() >= most_inquiries) {
            owner.changes.pop_back();
        }
        if (!kept) kept = record(spelling, encoded, objects);
        if (owner.changes.empty() || owner.changes.back() != kept) owner.changes.push_back(kept);
    }
}

void LiveCalls::end_children(ObjectId id) {
    const auto found = objects_.find(id);
    if (found == objects_.end()) return;
    for (const ObjectId child : std::exchange(found->second.children, {})) end(child);
}

void LiveCalls::end(ObjectId id) {
    const auto found = objects_.find(id);
    if (found == objects_.end() || !std::exchange(found->second.alive, false)) return;
    end_children(id);
    if (const auto parent = objects_.find(found->second.parent); parent != objects_.end())
        parent->second.children.erase(id);
    ++ended_since_collection_;
    ended_(id);
}

void LiveCalls::apply(Cmd spelling, ThreadId thread, Bytes encoded, void* arguments, ObjectId addressed) {
    const Command& command = describe(spelling);
    const Traits& traits = command.traits;
    const Task task = traits.task;
    const bool makes = task == Task::create || task == Task::retrieve;
    const bool changes = command.kind == CommandKind::note || task == Task::bind_memory ||
                         task == Task::name || task == Task::share ||
                         (task == Task::inquire && command.level == Level::device) ||
                         (task == Task::configure && traits.untraceable);
    if (!makes && !changes && task != Task::destroy && !traits.ends_children) return;

    if (command.canonical == Cmd::vkAllocateDescriptorSets) {
        const auto& call = *static_cast<const args::vkAllocateDescriptorSets*>(arguments);
        if (call.result == VK_SUCCESS) create_each_set(call);
        return;
    }
    if (command.canonical == Cmd::vkCreateSwapchainKHR) {
        // It would keep every swapchain that the window has had.
        const auto& call = *static_cast<const args::vkCreateSwapchainKHR*>(arguments);
        const_cast<VkSwapchainCreateInfoKHR*>(call.pCreateInfo)->oldSwapchain = VK_NULL_HANDLE;
        encoded = encoder_.encode(call);
    }
    CallObjects objects(spelling, arguments);
    if (addressed != ObjectId::null) objects.named.push_back({addressed, VK_OBJECT_TYPE_UNKNOWN});
    if (command.canonical == Cmd::DeviceDescription) {
        descriptions_[thread] = record(spelling, encoded, objects);
    } else if (makes) {
        create(spelling, encoded, objects);
        const auto description = command.canonical == Cmd::vkCreateDevice
                                     ? descriptions_.extract(thread)
                                     : decltype(descriptions_)::node_type();
        if (description && !objects.returned.empty())
            objects_.at(objects.returned[0].id).changes.push_back(description.mapped());
    } else if (changes) {
        if (command.result_in(arguments) >= 0) change(spelling, encoded, objects);
    } else if (task == Task::destroy) {
        for (const auto& object : objects.destroyed) end(object.id);
        const auto only =
            objects.destroyed.size() == 1 ? objects_.find(objects.destroyed[0].id) : objects_.end();
        if (only != objects_.end()) only->second.destruction.emplace(spelling, encoded);
    } else if (!objects.named.empty()) {
        end_children(objects.named.back().id);
    }
}

const LiveCalls::Object* LiveCalls::find(ObjectId id) const {
    const auto found = objects_.find(id);
    return found != objects_.end() && found->second.alive ? &found->second : nullptr;
}

std::vector<ObjectId> LiveCalls::alive(VkObjectType type) const {
    std::vector<ObjectId> ids;
    for (const auto& [id, object] : objects_) {
        if (object.alive && object.type == type) ids.push_back(id);
    }
    std::sort(ids.begin(), ids.end());
    return ids;
}

bool LiveCalls::has_much_garbage() const {
    constexpr size_t worth_collecting = 512;
    return ended_since_collection_ > std::max(worth_collecting, objects_.size() / 2);
}

// Or a sampler would keep every image view that it has ever shared a descriptor with.
void LiveCalls::drop_stale_inquiries(Object& object) {
    std::erase_if(object.changes, [&](const std::shared_ptr<Record>& kept) {
        const auto is_alive = [&](ObjectId id) { return find(id) != nullptr; };
        if (traits_of(kept->call.spelling).task != Task::inquire ||
            std::all_of(kept->names.begin(), kept->names.end(), is_alive))
            return false;
        object.checksums.erase(checksum_of(kept->call.spelling, kept->call.encoded));
        return true;
    });
}

void LiveCalls::collect(std::vector<ObjectId> needed) {
    for (auto& [id, object] : objects_) {
        drop_stale_inquiries(object);
        if (object.alive) needed.push_back(id);
    }
    std::unordered_set<ObjectId> marked;
    const auto need = [&](const Record& kept) {
        for (const ObjectId id : kept.names) {
            if (!marked.contains(id)) needed.push_back(id);
        }
    };
    while (!needed.empty()) {
        const auto found = objects_.find(needed.back());
        needed.pop_back();
        if (found == objects_.end() || !marked.insert(found->first).second) continue;
        need(*found->second.creation);
        for (const auto& kept : found->second.changes) need(*kept);
    }
    std::erase_if(objects_, [&](const auto& entry) { return !marked.contains(entry.first); });
    ended_since_collection_ = 0;
}

void LiveCalls::write(Prologue& out, const std::function<void(Cmd, void*)>& edit) {
    std::map<uint64_t, Record*> records;
    for (const auto& [id, object] : objects_) {
        records[object.creation->order] = object.creation.get();
        for (const auto& kept : object.changes) records[kept->order] = kept.get();
    }
    // A device that another thread is creating now.
    for (const auto& [thread, description] : descriptions_) records[description->order] = description.get();
    Arena arena;
    for (const auto& [order, kept] : records) {
        arena.reset();
        void* arguments = kept->call.decode(arena);
        edit(describe(kept->call.spelling).canonical, arguments);
        kept->written_at = out.next_call();
        out.write(kept->call.spelling, arguments);
    }
}

void LiveCalls::write_destructions(Prologue& out) const {
    std::map<ObjectId, const KeptCall*, std::greater<>> newest_first;
    for (const auto& [id, object] : objects_) {
        if (object.destruction) newest_first[id] = &*object.destruction;
    }
    for (const auto& [id, call] : newest_first) out.copy(call->spelling, call->encoded);
}

}  // namespace vkreplay::layer
