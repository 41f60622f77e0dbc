// Turns a call's arguments into the bytes that a ChunkBuilder takes: a row, or a small FlatBuffer.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "format/schema/ids.hpp"
#include "format/schema/reflection.hpp"

namespace vkreplay {

class ObjectFacts;

// Gives handles their ids. The default suits arguments that already carry ids.
class HandleIds {
  public:
    enum class Use { named, returned, destroyed };
    virtual ~HandleIds() = default;
    virtual ObjectId id_for(VkObjectType /*type*/, uint64_t handle, Use /*use*/) {
        return static_cast<ObjectId>(handle);
    }
};

class Encoder {
  public:
    struct Options {
        // False before a call, and after one that failed: its outputs hold whatever was in memory.
        bool outputs = true;
        // Set for a program's own arguments, whose ignored members may hold garbage.
        const ObjectFacts* facts = nullptr;
        HandleIds* ids = nullptr;
    };

    Encoder();
    ~Encoder();

    // The bytes last until the next call.
    Bytes encode(Cmd command, const void* arguments, const Options& options);

    template <class Args>
    Bytes encode(const Args& arguments) {
        return encode(Args::id, &arguments, Options{});
    }

    // Completes the last encode(), which had no outputs, now that the call has returned with its inputs
    // unchanged. Empty if the call must be encoded again.
    Bytes add_outputs(Cmd command, const void* arguments, HandleIds& ids);

    // What the last call held that could not be stored.
    const std::vector<std::string>& gaps() const;

  private:
    class Writer;
    std::unique_ptr<Writer> writer_;
};

}  // namespace vkreplay
