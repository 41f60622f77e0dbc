// The commands that say themselves what they write: transfers, copies of query results, builds and the like.
#include "capture_layer/hooks.hpp"
#include "common/vulkan/accesses.hpp"

namespace vkreplay::layer {

namespace {

std::vector<ResourceAccess> accesses_of(const Invocation& call) {
    Device& device = *call.device;
    const AccessFacts facts{[&](VkImage image) {
                                const auto known = device.facts.of(image);
                                return known ? std::optional(*known) : std::nullopt;
                            },
                            [&](VkQueryPool pool, VkQueryResultFlags flags) {
                                const std::optional<PoolShape> shape = device.shape_of(pool);
                                return shape ? ResultLayout::packed(*shape, flags).query_size() : 0;
                            }};
    std::vector<ResourceAccess> accesses;
    add_accesses(describe(call.spelling).canonical, call.arguments, facts, accesses);
    return accesses;
}

void record_command_writes(Invocation& call, void* /*arguments*/) {
    for (const ResourceAccess& access : accesses_of(call)) {
        if (access.target == ResourceAccess::Target::address && access.has(ResourceAccess::writes)) {
            const std::lock_guard lock(call.device->mutex);
            call.buffer->writes.add(call.device->writes.by_address.resolve(access));
        } else {
            call.buffer->writes.add(access);
        }
    }
}

// Where the images of a host image copy are, if the program can map their bytes.
std::vector<MemoryWrite> mappable_images(const Invocation& call, uint8_t mode) {
    std::vector<MemoryWrite> places;
    for (const ResourceAccess& access : accesses_of(call)) {
        if (access.target == ResourceAccess::Target::image && (access.mode & mode) != 0)
            call.device->writes.add_write({true, access.handle, ResourceAccess::all_bytes}, false, places);
    }
    return places;
}

// The driver reads and writes its own mapping, so a copy on the host is both a release and finished work.
void before_host_copy(Invocation& call, void* /*arguments*/) {
    const std::lock_guard lock(call.device->mutex);
    for (const MemoryWrite& place : mappable_images(call, ResourceAccess::reads | ResourceAccess::writes))
        call.device->flights.publish(*call.thread, *place.allocation, place.range);
}

void after_host_copy(Invocation& call, void* /*arguments*/) {
    const std::lock_guard lock(call.device->mutex);
    for (const MemoryWrite& place : mappable_images(call, ResourceAccess::writes))
        place.allocation->note_driver_write(place.range);
}

}  // namespace

void add_transfer_hooks(Hooks& hooks) {
    for_each_command([&](Cmd command) {
        if (!may_write_resources(command)) return;
        if (describe(command).kind == CommandKind::recording)
            return hooks.before.add_for(command, record_command_writes);
        hooks.before.add_for(command, before_host_copy);
        hooks.after.add_for(command, after_host_copy);
    });
}

}  // namespace vkreplay::layer
