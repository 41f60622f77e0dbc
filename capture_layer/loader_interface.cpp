// What the loader sees of the layer: finding entry points, and making and ending instances and devices.
#include <vulkan/vk_layer.h>

#include "capture_layer/hidden_notes.hpp"
#include "capture_layer/hooks.hpp"
#include "capture_layer/intercept.hpp"
#include "common/text/text.hpp"
#include "common/vulkan/device_description.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay::layer {

namespace {

template <class Info>
Info* loader_link(const void* chain, VkStructureType type, VkLayerFunction function) {
    for (Info* link = find_own_link<Info>(chain, type); link != nullptr;
         link = find_own_link<Info>(link->pNext, type)) {
        if (link->function == function) return link;
    }
    return nullptr;
}

void create_instance(Invocation& call, args::vkCreateInstance& arguments) {
    Instance& instance = *call.instance;
    call.forwarded = true;
    describe(Cmd::vkCreateInstance).invoke(instance.next_address(nullptr, "vkCreateInstance"), &arguments);
    if (arguments.result != VK_SUCCESS) return;
    const VkInstanceCreateInfo& info = *arguments.pCreateInfo;
    instance.handle = *arguments.pInstance;
    if (info.pApplicationInfo != nullptr)
        instance.api.version = std::max(info.pApplicationInfo->apiVersion, VK_API_VERSION_1_0);
    instance.api.add_extensions(info.ppEnabledExtensionNames, info.enabledExtensionCount);
    // Asked now: later, the loader answers with the top of the chain of layers.
    const auto address = [&](const char* name) { return instance.next_address(instance.handle, name); };
    instance.vk = Dispatch(Level::instance, instance.api, address);
    instance.for_devices = Dispatch(Level::device, instance.api, [&](const char* name) {
        const Extension* extension = find_extension(describe(find_command(name)).providers);
        return extension != nullptr && extension->instance ? address(name) : nullptr;
    });
    Contexts<Instance>::add(instance.handle, &instance);
}

VKAPI_ATTR VkResult VKAPI_CALL enter_create_instance(const VkInstanceCreateInfo* info,
                                                     const VkAllocationCallbacks* allocator,
                                                     VkInstance* handle) try {
    auto* link = loader_link<VkLayerInstanceCreateInfo>(
        info->pNext, VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO, VK_LAYER_LINK_INFO);
    if (link == nullptr) return VK_ERROR_INITIALIZATION_FAILED;
    auto* instance =
        new Instance{Session::current(), VK_NULL_HANDLE, link->u.pLayerInfo->pfnNextGetInstanceProcAddr};
    const VkLayerInstanceLink* last = link->u.pLayerInfo;
    while (last->pNext != nullptr) last = last->pNext;
    // The loader passes its own handle in. If it comes back, no layer beneath has wrapped it.
    const auto loaders_handle = *handle;
    link->u.pLayerInfo = link->u.pLayerInfo->pNext;
    args::vkCreateInstance arguments{info, allocator, handle};
    Invocation call{Cmd::vkCreateInstance, &arguments};
    call.instance = instance;
    run(call);
    if (arguments.result != VK_SUCCESS) {
        delete instance;
    } else if (*handle == loaders_handle) {
        meet_loader(*instance, last->pfnNextGetInstanceProcAddr);
    }
    return arguments.result;
} catch (const std::exception&) {
    return VK_ERROR_OUT_OF_HOST_MEMORY;
}

// A program that exits without waiting may still have seen its copied results.
void settle_all_at_exit(void* /*unused*/) {
    Contexts<Device>::for_each([](Device& device) {
        try {
            if (!device.session.recording()) return;
            const std::lock_guard lock(device.mutex);
            device.flights.settle_at_exit(Thread::of(device.session));
        } catch (const std::exception& error) {
            report(error.what());
        }
    });
}

void describe_device(Invocation& call, const args::vkCreateDevice& arguments) {
    const auto description =
        std::make_shared<DeviceDescription>(call.instance->vk, call.instance->api, arguments.physicalDevice);
    call.thread->note(description->note());
    call.kept = description;
    const VkDeviceCreateInfo& info = *arguments.pCreateInfo;
    for (const char* name : items(info.ppEnabledExtensionNames, info.enabledExtensionCount)) {
        if (!is_recordable(name))
            call.thread->gap(fmt::format("the program enabled {}, which is not recorded", name));
    }
}

void create_device(Invocation& call, args::vkCreateDevice& arguments) {
    const VkDeviceCreateInfo& info = *arguments.pCreateInfo;
    constexpr VkStructureType type = VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO;
    auto* link = loader_link<VkLayerDeviceCreateInfo>(info.pNext, type, VK_LAYER_LINK_INFO);
    const auto* callback = loader_link<VkLayerDeviceCreateInfo>(info.pNext, type, VK_LOADER_DATA_CALLBACK);
    call.forwarded = true;
    arguments.result = VK_ERROR_INITIALIZATION_FAILED;
    if (link == nullptr) return;
    const VkLayerDeviceLink next = *link->u.pLayerInfo;
    link->u.pLayerInfo = next.pNext;
    describe(Cmd::vkCreateDevice)
        .invoke(next.pfnNextGetInstanceProcAddr(call.instance->handle, "vkCreateDevice"), &arguments);
    if (arguments.result != VK_SUCCESS) return;

    const auto* description = static_cast<const DeviceDescription*>(call.kept.get());
    ApiLevel api{description != nullptr ? description->api().version : VK_API_VERSION_1_0};
    api.add_extensions(info.ppEnabledExtensionNames, info.enabledExtensionCount);
    auto* device = new Device(*call.instance, *arguments.pDevice, next.pfnNextGetDeviceProcAddr, api);
    if (callback != nullptr) device->access.adopt = callback->u.pfnSetDeviceLoaderData;
    if (description != nullptr) {
        device->access.memory = description->memory();
        device->is_swiftshader = description->is_swiftshader();
        for (const auto& family : description->families())
            device->family_flags.push_back(family.queueFamilyProperties.queueFlags);
    }
    Contexts<Device>::add(*arguments.pDevice, device);
    // After the driver has registered its own handlers, so that this runs while its threads still do.
    constexpr uint32_t registering_devices = 64;
    if (device->number <= registering_devices) at_exit(settle_all_at_exit, nullptr);
}

void destroy_device(Invocation& call, args::vkDestroyDevice& arguments) {
    const PFN_vkVoidFunction destroy = call.device->vk.spelled(Cmd::vkDestroyDevice);
    Contexts<Device>::remove(call.device);
    call.forwarded = true;
    if (call.thread != nullptr) {
        call.thread->session.ids.destroy_device(call.device->number);
        // Other threads check a command buffer's handle before they follow it to its device.
        delete std::exchange(call.device, nullptr);
    }
    describe(Cmd::vkDestroyDevice).invoke(destroy, &arguments);
}

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL device_address(VkDevice handle, const char* name);

// Ours if there is anything beneath it to call.
PFN_vkVoidFunction choose_entry(const char* name, PFN_vkVoidFunction next) {
    if (std::string_view(name) == "vkGetDeviceProcAddr")
        return reinterpret_cast<PFN_vkVoidFunction>(device_address);
    const PFN_vkVoidFunction ours = entry_points[index_of(find_command(name))];
    return next != nullptr && ours != nullptr ? ours : next;
}

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL device_address(VkDevice handle, const char* name) {
    const Device* device = handle != VK_NULL_HANDLE ? Contexts<Device>::find(handle) : nullptr;
    return device != nullptr ? choose_entry(name, device->next_address(handle, name)) : nullptr;
}

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL instance_address(VkInstance handle, const char* name) {
    const std::string_view wanted = name;
    if (wanted == "vkGetInstanceProcAddr") return reinterpret_cast<PFN_vkVoidFunction>(instance_address);
    if (wanted == "vkCreateInstance") return reinterpret_cast<PFN_vkVoidFunction>(enter_create_instance);
    if (wanted == "vkCreateDevice") return entry_points[index_of(Cmd::vkCreateDevice)];
    const Instance* instance = handle != VK_NULL_HANDLE ? Contexts<Instance>::find(handle) : nullptr;
    return choose_entry(name, instance != nullptr ? instance->next_address(handle, name) : nullptr);
}

}  // namespace

Device::Device(Instance& owner, VkDevice device, PFN_vkGetDeviceProcAddr address, const ApiLevel& api)
    : session(owner.session),
      instance(owner),
      number(session.devices++ % INT16_MAX + 1),
      next_address(address),
      vk(Level::device, api,
         [&](const char* name) {
             const PFN_vkVoidFunction function = address(device, name);
             return function != nullptr ? function : owner.for_devices.spelled(find_command(name));
         }),
      access{device, &vk},
      memory(access, number, session.settings.write_tracking) {
    for (size_t i = 0; i < command_limit; ++i) {
        if (!row_plans()[i].usable || command_table[i].type->normalize != nullptr) continue;
        shortcuts[i].plan = &row_plans()[i];
        shortcuts[i].function = vk.spelled(static_cast<Cmd>(i));
        shortcuts[i].invoke = command_table[i].invoke;
    }
    for_each_command([&](Cmd command) {
        const Hooks& all = hooks();
        const bool handled =
            all.instead.handles(command) || all.before.handles(command) || all.forward.handles(command);
        if (handled && !all.dormant[index_of(command)]) watch(command);
    });
}

void Device::watch(Cmd command) {
    if (hooked[index_of(command)].exchange(true, std::memory_order_relaxed)) return;
    for (size_t i = 0; i < command_limit; ++i) {
        if (command_table[i].canonical == command)
            shortcuts[i].plan.store(nullptr, std::memory_order_relaxed);
    }
}

void add_device_hooks(Hooks& hooks) {
    hooks.forward.add<args::vkCreateInstance>(
        [](Invocation& call, auto& arguments) { create_instance(call, arguments); });
    hooks.forward.add<args::vkDestroyInstance>([](Invocation& call, auto&) {
        leave_loader(*call.instance);
        Contexts<Instance>::remove(call.instance);
        call.forward();
        delete std::exchange(call.instance, nullptr);
    });
    hooks.before.add<args::vkCreateDevice>(
        [](Invocation& call, auto& arguments) { describe_device(call, arguments); });
    hooks.forward.add<args::vkCreateDevice>(
        [](Invocation& call, auto& arguments) { create_device(call, arguments); });
    hooks.before.add<args::vkDestroyDevice>([](Invocation& call, auto&) {
        Flights::Lock lock(call.device->mutex);
        call.device->flights.wait(lock, *call.thread, Flights::Wait::for_visible_effects);
        call.device->flights.settle_finished(*call.thread);
    });
    hooks.forward.add<args::vkDestroyDevice>(
        [](Invocation& call, auto& arguments) { destroy_device(call, arguments); });
}

}  // namespace vkreplay::layer

[[gnu::visibility("default")]] VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL
vkGetInstanceProcAddr(VkInstance instance, const char* pName) {
    return vkreplay::layer::instance_address(instance, pName);
}

[[gnu::visibility("default")]] VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL
vkGetDeviceProcAddr(VkDevice device, const char* pName) {
    return vkreplay::layer::device_address(device, pName);
}

[[gnu::visibility("default")]] VKAPI_ATTR VkResult VKAPI_CALL
vkNegotiateLoaderLayerInterfaceVersion(VkNegotiateLayerInterface* pVersionStruct) {
    pVersionStruct->loaderLayerInterfaceVersion = std::min(pVersionStruct->loaderLayerInterfaceVersion, 2U);
    pVersionStruct->pfnGetInstanceProcAddr = vkreplay::layer::instance_address;
    pVersionStruct->pfnGetDeviceProcAddr = vkreplay::layer::device_address;
    pVersionStruct->pfnGetPhysicalDeviceProcAddr = nullptr;
    return VK_SUCCESS;
}
