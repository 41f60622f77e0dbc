#include "analysis/model/objects.hpp"

#include "common/text/text.hpp"

namespace vkreplay {

namespace {

void remember_name(Objects& objects, const Naming& naming) {
    // These end with their pool, by a call that does not list them.
    if (naming.type == VK_OBJECT_TYPE_COMMAND_BUFFER || naming.type == VK_OBJECT_TYPE_DESCRIPTOR_SET) return;
    if (naming.name.empty()) return objects.names.remove(naming.object);
    objects.names.add(naming.object, std::string(naming.name));
}

// Null for a command that destroys no single object.
const Field* destroyed_field(Cmd command) {
    for (const Field& field : describe(command).type->fields) {
        if (field.destroyed && field.shape == Shape::value) return &field;
    }
    return nullptr;
}

void follow_names(Handlers<Objects>& on) {
    on.add<args::vkSetDebugUtilsObjectNameEXT, args::vkDebugMarkerSetObjectNameEXT>(
        [](Objects& objects, auto& call) { remember_name(objects, naming_of(call)); });
    // ObjectTracker::apply() forgets the name.
    for_each_command([&](Cmd command) {
        if (destroyed_field(command) != nullptr) on.add_for(command, [](Objects&, void*) {});
    });
}

}  // namespace

std::string_view Objects::name_of(ObjectId id) const {
    const std::string* name = names.find(id);
    return name != nullptr ? *name : std::string_view();
}

Naming naming_of(const args::vkSetDebugUtilsObjectNameEXT& call) {
    const VkDebugUtilsObjectNameInfoEXT& info = *call.pNameInfo;
    return {static_cast<ObjectId>(info.objectHandle), info.objectType, text_of(info.pObjectName)};
}

Naming naming_of(const args::vkDebugMarkerSetObjectNameEXT& call) {
    const VkDebugMarkerObjectNameInfoEXT& info = *call.pNameInfo;
    return {static_cast<ObjectId>(info.object), static_cast<VkObjectType>(object_type(info.objectType)),
            text_of(info.pObjectName)};
}

ObjectTracker::ObjectTracker(uint32_t parts) {
    const auto wants = [all = Track::completed(parts)](uint32_t part) { return (all & part) != 0; };
    if (wants(Track::buffers)) follow_buffers(handlers_);
    if (wants(Track::images)) follow_images(handlers_);
    if (wants(Track::render_passes)) follow_render_passes(handlers_);
    if (wants(Track::framebuffers)) follow_framebuffers(handlers_);
    if (wants(Track::pipelines)) follow_pipelines(handlers_, wants(Track::shader_code));
    if (wants(Track::descriptors)) follow_descriptors(handlers_);
    if (wants(Track::names)) follow_names(handlers_);
}

void ObjectTracker::apply(const Call& call) {
    if (!handles(call.command)) return;
    objects_.call = call.index;
    handlers_.run(call.command, objects_, call.arguments());
    if (objects_.names.size() == 0 || call.info().traits.task != Task::destroy) return;
    if (const Field* field = destroyed_field(call.command))
        objects_.names.remove(load<ObjectId>(field->data(call.arguments())));
}

}  // namespace vkreplay
