#include "analysis/check/references.hpp"

#include <algorithm>

#include "common/vulkan/handlers.hpp"
#include "format/schema/walk.hpp"

namespace vkreplay::checker {

namespace {

// Layouts and templates are consumed by the call that names them.
bool stays_in_use(const Field& field) {
    return field.base == Base::handle && field.object != VK_OBJECT_TYPE_PIPELINE_LAYOUT &&
           field.object != VK_OBJECT_TYPE_DESCRIPTOR_SET_LAYOUT &&
           field.object != VK_OBJECT_TYPE_DESCRIPTOR_UPDATE_TEMPLATE;
}

struct HandleCollector {
    void enter(const Type& /*type*/, const void* /*object*/) {}
    void value(const Field& field, const void* element, const void* /*parent*/) {
        if (stays_in_use(field) && element != command_buffer) found.push_back(load<ObjectId>(element));
    }

    const void* command_buffer;
    std::vector<ObjectId>& found;
};

}  // namespace

References::References(std::function<bool(const User&)> is_current)
    : is_current_(std::move(is_current)), commands_(command_limit) {
    for_each_command([&](Cmd command) {
        Layout& layout = commands_[index_of(command)];
        for (const Field& field : describe(command).type->fields) {
            if (field.destroyed) layout.destroyed = &field;
            if (stays_in_use(field) && field.shape == Shape::value) {
                if (field.offset != 0) layout.offsets.push_back(field.offset);
            } else if (stays_in_use(field) || (field.base == Base::structure && !field.type->flat)) {
                layout.deep = true;
            }
        }
    });
}

std::span<const ObjectId> References::named_by(const Call& call) {
    const Layout& layout = commands_[index_of(call.command)];
    found_.clear();
    if (layout.deep) {
        HandleCollector collector{call.arguments(), found_};
        walk(*call.info().type, call.arguments(), collector);
        return found_;
    }
    for (const uint16_t offset : layout.offsets)
        found_.push_back(load<ObjectId>(static_cast<const uint8_t*>(call.arguments()) + offset));
    return found_;
}

std::span<const ObjectId> References::destroyed_by(const Call& call) {
    const Field& field = *commands_[index_of(call.command)].destroyed;
    found_.clear();
    const uint8_t* handles = field.data(call.arguments());
    for (uint64_t i = 0; handles != nullptr && i < field.length(call.arguments()); ++i)
        found_.push_back(load<ObjectId>(handles + i * field.element_size()));
    return found_;
}

void References::add(ObjectId object, const User& user) {
    std::vector<User>& users = users_[object];
    if (!users.empty() && users.back().buffer == user.buffer) {
        users.back() = user;
        return;
    }
    users.push_back(user);
    if (additions_left_-- == 0) drop_stale();
}

// Runs each time that the entries have doubled, so memory follows the live recordings.
void References::drop_stale() {
    additions_left_ = 4096;
    for (auto entry = users_.begin(); entry != users_.end();) {
        std::vector<User>& users = entry->second;
        std::erase_if(users, [&](const User& user) { return !is_current_(user); });
        std::sort(users.begin(), users.end(),
                  [](const User& a, const User& b) { return a.buffer < b.buffer; });
        users.erase(std::unique(users.begin(), users.end()), users.end());
        additions_left_ += users.size();
        entry = users.empty() ? users_.erase(entry) : std::next(entry);
    }
}

std::vector<References::User> References::take_users(ObjectId object) {
    auto entry = users_.extract(object);
    return entry ? std::move(entry.mapped()) : std::vector<User>();
}

}  // namespace vkreplay::checker
