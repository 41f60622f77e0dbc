// For each live object, the calls that made it what it is: its creation, binds, name, address and exports.
//
// Nothing here knows a kind of object. A command's traits say what it does, and reflection finds the handles
// that it names and returns. A destroyed object stays while a kept call names it, as a pipeline's creation
// names its shader modules. Dedicated memory and its image name each other, so the dead are collected by
// marking from the living, once they outnumber them.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <unordered_map>
#include <unordered_set>

#include "capture_layer/range/prologue.hpp"

namespace vkreplay::layer {

class LiveCalls {
  public:
    struct Record {
        KeptCall call;
        uint64_t order;
        std::vector<ObjectId> names;
        // Where write() has put it.
        CallIndex written_at = no_call;
    };

    struct Object {
        VkObjectType type;
        // The first argument of its creation, and the object that it ends with.
        ObjectId dispatcher;
        ObjectId parent;
        std::shared_ptr<Record> creation;
        std::vector<std::shared_ptr<Record>> changes;
        // Of the encoded inquiries among those.
        std::unordered_set<uint64_t> checksums;
        std::unordered_set<ObjectId> children;
        std::optional<KeptCall> destruction;
        bool alive = true;
    };

    // `ended` is told of each object that ends.
    explicit LiveCalls(std::function<void(ObjectId)> ended) : ended_(std::move(ended)) {}

    // Takes any call or note but vkCmd*, decoded. `addressed` is an object that it names only by an address.
    void apply(Cmd spelling, ThreadId thread, Bytes encoded, void* arguments, ObjectId addressed);

    // Null unless it is alive.
    const Object* find(ObjectId id) const;
    // In the order of creation.
    std::vector<ObjectId> alive(VkObjectType type) const;

    bool has_much_garbage() const;
    // Forgets the dead objects that neither a live one nor `needed` leads to.
    void collect(std::vector<ObjectId> needed);

    // Writes the kept calls in their order. `edit(command, arguments)` may change each first.
    void write(Prologue& out, const std::function<void(Cmd, void*)>& edit);
    // Destroys again what was dead.
    void write_destructions(Prologue& out) const;

  private:
    std::shared_ptr<Record> record(Cmd spelling, Bytes encoded, const CallObjects& objects);
    void create(Cmd spelling, Bytes encoded, const CallObjects& objects);
    void create_each_set(const args::vkAllocateDescriptorSets& call);
    void change(Cmd spelling, Bytes encoded, const CallObjects& objects);
    void drop_stale_inquiries(Object& object);
    void end(ObjectId id);
    void end_children(ObjectId id);

    std::function<void(ObjectId)> ended_;
    std::unordered_map<ObjectId, Object> objects_;
    // For each thread's next vkCreateDevice.
    std::map<ThreadId, std::shared_ptr<Record>> descriptions_;
    Encoder encoder_;
    uint64_t order_ = 0;
    size_t ended_since_collection_ = 0;
};

}  // namespace vkreplay::layer
