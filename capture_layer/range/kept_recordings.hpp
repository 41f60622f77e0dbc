// The commands of each command buffer that can still be submitted, as the journal holds them.
#pragma once

#include <functional>
#include <memory>
#include <unordered_map>

#include "capture_layer/range/live_calls.hpp"

namespace vkreplay::layer {

class KeptRecordings {
  public:
    struct Recording {
        ObjectId buffer = ObjectId::null;
        // Each call from vkBeginCommandBuffer on, behind a header.
        std::vector<uint8_t> log;
        // Where in it those are that change state which outlasts them, or execute secondaries.
        std::vector<size_t> effects;
        // For each vkCmdExecuteCommands.
        std::vector<std::vector<std::shared_ptr<const Recording>>> secondaries;
        bool one_time = false;
        // Counts the calls of vkEndCommandBuffer.
        uint64_t ended = UINT64_MAX;
    };
    using Visit = std::function<void(Cmd spelling, Bytes encoded)>;

    void begin(const args::vkBeginCommandBuffer& call, Bytes encoded);
    // A vkCmd* call. Few are decoded, since most command buffers are gone before the range starts.
    void add(Cmd spelling, Bytes encoded);
    void end(ObjectId buffer, Bytes encoded);
    void drop(ObjectId buffer);
    // Null if nothing is recorded. One that can be submitted only once is no longer kept.
    std::shared_ptr<const Recording> submit(ObjectId buffer);

    // Visits the effects, with those of secondaries in their place.
    static void for_each_effect(const Recording& recording, const Visit& visit);

    // The destroyed objects that recordings may name and still be valid.
    std::vector<ObjectId> needed_dead(const LiveCalls& live) const;
    // Records each valid one again.
    void write(Prologue& out, const LiveCalls& live) const;

    // Transfers count as effects, since they show which queue family owns a buffer.
    bool follows_transfers = false;

  private:
    Recording* find(ObjectId buffer);
    bool is_valid(const Recording& recording, const LiveCalls& live, std::vector<ObjectId>& dead) const;

    std::unordered_map<ObjectId, std::shared_ptr<Recording>> recordings_;
    Recording* latest_ = nullptr;
    uint64_t ends_ = 0;
};

}  // namespace vkreplay::layer
