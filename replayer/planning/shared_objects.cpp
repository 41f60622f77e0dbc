#include "replayer/planning/shared_objects.hpp"

#include "common/vulkan/external_handles.hpp"

namespace vkreplay {

CommandSet SharedObjects::commands() {
    CommandSet all;
    for (const Cmd command : {Cmd::vkGetMemoryFdKHR, Cmd::vkAllocateMemory, Cmd::vkGetSemaphoreFdKHR,
                              Cmd::vkImportSemaphoreFdKHR, Cmd::ExternalSignal, Cmd::ImageDescription}) {
        all.set(index_of(command));
    }
    return all;
}

void SharedObjects::apply(const Call& call) {
    if (call.command == Cmd::vkGetMemoryFdKHR) {
        const auto& get = call.as<args::vkGetMemoryFdKHR>();
        if (get.result == VK_SUCCESS && get.pFd != nullptr)
            exports_[*get.pFd] = {origin_of(id_of(get.pGetFdInfo->memory)), id_of(get.device)};
    } else if (call.command == Cmd::vkAllocateMemory) {
        add_import(call.as<args::vkAllocateMemory>());
    } else if (call.command == Cmd::vkGetSemaphoreFdKHR) {
        semaphores_.insert(id_of(call.as<args::vkGetSemaphoreFdKHR>().pGetFdInfo->semaphore));
    } else if (call.command == Cmd::vkImportSemaphoreFdKHR) {
        semaphores_.insert(id_of(call.as<args::vkImportSemaphoreFdKHR>().pImportSemaphoreFdInfo->semaphore));
    } else if (call.command == Cmd::ExternalSignal) {
        // A trimmed trace may lack the export.
        semaphores_.insert(id_of(call.as<args::ExternalSignal>().semaphore));
    } else if (call.command == Cmd::ImageDescription) {
        // Only a linear image has layouts.
        const auto& note = call.as<args::ImageDescription>();
        if (note.layoutCount != 0) linear_images_.insert(id_of(note.image));
    }
}

void SharedObjects::add_import(const args::vkAllocateMemory& call) {
    const auto* import = call.result == VK_SUCCESS ? find_memory_import(*call.pAllocateInfo) : nullptr;
    const auto exported = import != nullptr ? exports_.find(import->fd) : exports_.end();
    if (exported == exports_.end()) return;
    const auto [origin, device] = exported->second;
    origins_[id_of(*call.pMemory)] = origin;
    ++imports_[origin];
    if (device != id_of(call.device)) devices_.insert({device, id_of(call.device)});
}

ObjectId SharedObjects::origin_of(ObjectId memory) const {
    const auto found = origins_.empty() ? origins_.end() : origins_.find(memory);
    return found != origins_.end() ? found->second : memory;
}

uint32_t SharedObjects::users_of(ObjectId origin) const {
    const auto found = imports_.find(origin);
    return found != imports_.end() ? found->second + 1 : 1;
}

std::set<ObjectId> SharedObjects::given_away() const {
    std::set<ObjectId> all;
    for (const auto& [number, exported] : exports_) {
        if (!imports_.contains(exported.origin)) all.insert(exported.origin);
    }
    return all;
}

}  // namespace vkreplay
