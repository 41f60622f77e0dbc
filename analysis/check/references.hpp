// Which recordings name each object, so that destroying it can invalidate them.
#pragma once

#include <functional>
#include <unordered_map>
#include <vector>

#include "format/container/trace_reader.hpp"

namespace vkreplay::checker {

class References {
  public:
    // One recording of a command buffer.
    struct User {
        ObjectId buffer;
        CallIndex begun;
        bool operator==(const User&) const = default;
    };

    // `is_current` says whether a command buffer still holds that recording.
    explicit References(std::function<bool(const User&)> is_current);

    // The objects that a vkCmd* call names, besides its command buffer. They last until the next call.
    std::span<const ObjectId> named_by(const Call& call);
    // Likewise, those that a call destroys or frees.
    std::span<const ObjectId> destroyed_by(const Call& call);
    bool destroys(Cmd command) const { return commands_[index_of(command)].destroyed != nullptr; }

    void add(ObjectId object, const User& user);
    // Forgets the object.
    std::vector<User> take_users(ObjectId object);

  private:
    struct Layout {
        // Of the handles among the arguments themselves.
        std::vector<uint16_t> offsets;
        // There may be others in arrays or structs.
        bool deep = false;
        const Field* destroyed = nullptr;
    };

    void drop_stale();

    std::function<bool(const User&)> is_current_;
    std::vector<Layout> commands_;
    std::vector<ObjectId> found_;
    std::unordered_map<ObjectId, std::vector<User>> users_;
    size_t additions_left_ = 0;
};

}  // namespace vkreplay::checker
