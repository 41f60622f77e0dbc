// Gives the decoder the replay's handles, queue families and device addresses in place of the trace's.
#pragma once

#include <vector>

#include "format/codec/decoder.hpp"
#include "replayer/execution/hooks.hpp"

namespace vkreplay::replay {

class CallTranslator final : public Translator {
  public:
    explicit CallTranslator(Replay& replay) : replay_(replay) {}

    // The arguments of the replay's current call. The other members speak of that call.
    void* decode();
    // It names an object that the replay does not have, so it cannot be made.
    bool incomplete() const { return incomplete_; }
    // Enters what it has returned in the table of objects.
    void add_outputs();
    // Marks what it would have returned as left out.
    void leave_out_outputs();
    void remove_destroyed();

  private:
    struct Output {
        ObjectId id;
        VkObjectType type;
        void* place;
    };

    uint64_t handle(ObjectId id, VkObjectType type, const Field& field) override;
    void returned(ObjectId id, VkObjectType type, void* place) override;
    uint64_t value(Role role, uint64_t recorded) override;
    void unknown_link(int32_t structure_type) override;

    Replay& replay_;
    std::vector<Output> outputs_;
    std::vector<ObjectId> destroyed_;
    bool incomplete_ = false;
};

}  // namespace vkreplay::replay
