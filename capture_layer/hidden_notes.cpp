#include "capture_layer/hidden_notes.hpp"

#include <map>
#include <mutex>
#include <set>

#include "capture_layer/per_session.hpp"
#include "common/text/text.hpp"

namespace vkreplay::layer {

namespace {

struct HiddenSoFar : PerSession<HiddenSoFar> {
    struct LoaderEnd {
        PFN_vkCreateDebugUtilsMessengerEXT create = nullptr;
        PFN_vkDestroyDebugUtilsMessengerEXT destroy = nullptr;
        VkDebugUtilsMessengerEXT messenger = VK_NULL_HANDLE;
    };

    // Never held across a call to the loader, which may hold its own lock when it calls us.
    std::mutex mutex;
    std::set<HiddenItem> items;
    std::map<const Instance*, LoaderEnd> loaders;
};

void write_hidden(Thread& thread, const HiddenItem& item) {
    HiddenSoFar& state = HiddenSoFar::of(thread.session);
    {
        const std::lock_guard lock(state.mutex);
        if (!state.items.insert(item).second) return;
    }
    thread.note(args::Hidden{item.kind.c_str(), item.name.c_str(), item.reason.c_str(),
                             item.requested ? VK_TRUE : VK_FALSE});
    if (item.requested) {
        report(fmt::format("the program asks for the {} {}, which is hidden because it {}", item.kind,
                           item.name, item.reason));
    }
}

VKAPI_ATTR VkBool32 VKAPI_CALL hear_loader(VkDebugUtilsMessageSeverityFlagBitsEXT /*severity*/,
                                           VkDebugUtilsMessageTypeFlagsEXT /*types*/,
                                           const VkDebugUtilsMessengerCallbackDataEXT* data,
                                           void* owner) try {
    Session& session = *static_cast<Session*>(owner);
    const std::string_view message = text_of(data->pMessage);
    if (!session.recording()) return VK_FALSE;
    std::optional<HiddenItem> refused;
    {
        HiddenSoFar& state = HiddenSoFar::of(session);
        const std::lock_guard lock(state.mutex);
        for (const HiddenItem& item : state.items) {
            if (message.find(fmt::format("extension {} not supported", item.name)) != std::string_view::npos)
                refused = item;
        }
    }
    if (!refused) return VK_FALSE;
    refused->requested = true;
    write_hidden(Thread::of(session), *refused);
    return VK_FALSE;
} catch (const std::exception&) {
    return VK_FALSE;
}

// Not at vkCreateInstance, after which the loader sets aside the messengers that it has so far.
void listen_to_loader(const Instance& instance) {
    HiddenSoFar& state = HiddenSoFar::of(instance.session);
    std::unique_lock lock(state.mutex);
    const auto loader = state.loaders.find(&instance);
    const auto create =
        loader != state.loaders.end() ? std::exchange(loader->second.create, nullptr) : nullptr;
    if (create == nullptr) return;
    lock.unlock();
    const VkDebugUtilsMessengerCreateInfoEXT info{
        .sType = VK_STRUCTURE_TYPE_DEBUG_UTILS_MESSENGER_CREATE_INFO_EXT,
        .messageSeverity = VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT,
        .messageType = VK_DEBUG_UTILS_MESSAGE_TYPE_GENERAL_BIT_EXT,
        .pfnUserCallback = hear_loader,
        .pUserData = &instance.session};
    VkDebugUtilsMessengerEXT messenger = VK_NULL_HANDLE;
    if (create(instance.handle, &info, nullptr, &messenger) != VK_SUCCESS) return;
    lock.lock();
    loader->second.messenger = messenger;
}

}  // namespace

void note_hidden(const Invocation& call, const HiddenItem& item) {
    if (call.thread == nullptr) return;
    write_hidden(*call.thread, item);
    if (item.kind == HiddenItem::extension) listen_to_loader(*call.instance);
}

void meet_loader(const Instance& instance, PFN_vkGetInstanceProcAddr loader_address) {
    const HiddenSoFar::LoaderEnd loader{reinterpret_cast<PFN_vkCreateDebugUtilsMessengerEXT>(loader_address(
                                            instance.handle, "vkCreateDebugUtilsMessengerEXT")),
                                        reinterpret_cast<PFN_vkDestroyDebugUtilsMessengerEXT>(loader_address(
                                            instance.handle, "vkDestroyDebugUtilsMessengerEXT"))};
    if (loader.create == nullptr || loader.destroy == nullptr) return;
    HiddenSoFar& state = HiddenSoFar::of(instance.session);
    const std::lock_guard lock(state.mutex);
    state.loaders[&instance] = loader;
}

void leave_loader(const Instance& instance) {
    HiddenSoFar* state = HiddenSoFar::find(instance.session);
    if (state == nullptr) return;
    std::unique_lock lock(state->mutex);
    const auto loader = state->loaders.extract(&instance);
    lock.unlock();
    if (loader && loader.mapped().messenger != VK_NULL_HANDLE)
        loader.mapped().destroy(instance.handle, loader.mapped().messenger, nullptr);
}

}  // namespace vkreplay::layer
