// Writes the calls of a trace as the statements of a program with one thread.
//
// It does at export time what a replay does at run time, with the same execution model: a batch is submitted
// when the model releases it, and waited for when the program had seen it finish. So the program's own
// fences, polls and waits are left out, and the reproducer cannot hang on a state that was transient. Most
// calls are written as they are. The files of this folder claim the rest by topic.
#pragma once

#include "tools/export/expressions.hpp"

namespace vkreplay::exporting {

// For a part of the decoded arguments, which belong to the exporter.
template <class Info>
Info& edited(const Info* info) {
    return *const_cast<Info*>(info);
}

class Exporter final : ModelObserver {
  public:
    explicit Exporter(const Outline& surveyed);

    // Throws BadTrace and Refusal.
    void write(const std::string& path);

    const Outline& outline;
    Requirements requirements;
    Expressions expressions;
    Listing listing;

  private:
    friend struct BatchHandlers;
    friend struct CallHandlers;
    friend struct ResourceHandlers;

    // A submit or a present that waits for the model to release it. Its fence is still missing.
    struct HeldBatch {
        Code call;
        bool returns_result;
    };
    // Writes of the host that continue each other become one.
    struct PendingWrite {
        ObjectId memory = ObjectId::null;
        uint64_t offset = 0;
        std::vector<uint8_t> bytes;
    };
    struct WrittenTimestamp {
        std::string variable;
        const Expected* expected;
    };

    void apply();
    bool concerns_the_device() const;
    // As the program made it, with the decoded arguments as they are now.
    void write_call();
    void add(const Code& code) { listing.add(code, call_->index); }
    // Adds a check of the result, unless the program's call failed too.
    void add_checked(Code code);
    void finish_write();

    static void add_batch_handlers(Handlers<Exporter>& before, Handlers<Exporter>& instead);
    static void add_resource_handlers(Handlers<Exporter>& before, Handlers<Exporter>& instead);

    void released(const Work& work) override;
    void retired(const Work& work) override { wait_for(work.id); }
    void reading(const Read& read) override;
    void received(const Read& read) override;
    void polled(const Result& event, bool set) override;
    void wait_for(uint64_t work);
    void wait_for_finished();
    void write_read(const Read& read);
    void write_checks(const std::vector<Expected>& all);
    void write_timestamp_check(const Expected& expected);
    Code queries_code(CallIndex call, const Pool& pool, uint32_t first, uint32_t count, uint64_t stride,
                      VkQueryResultFlags flags);

    Model model_{*this, Track::basics};
    // `before` runs before the model hears of a call, and `instead` afterwards. A command that either has is
    // not written as it is.
    Handlers<Exporter> before_, instead_;
    const Call* call_ = nullptr;
    // Handlers may edit these. They last until the end.
    void* arguments_ = nullptr;
    Arena arena_;

    // By submit and place in it.
    std::map<std::pair<CallIndex, uint32_t>, HeldBatch> held_;
    // These are Work::id. The last two are by serial and batch, and by the call of a copy.
    std::set<uint64_t> unawaited_;
    std::vector<uint64_t> seen_finished_;
    std::map<std::pair<uint64_t, uint32_t>, uint64_t> serials_;
    std::map<CallIndex, uint64_t> last_copiers_;
    CallIndex early_read_ = no_call;
    std::vector<WrittenTimestamp> timestamps_;

    PendingWrite write_;
    // Also what the images of each swapchain are like.
    std::map<ObjectId, VkImageCreateInfo> images_;
    std::set<std::pair<ObjectId, uint64_t>> aliasable_places_;
    std::map<ObjectId, std::vector<ObjectId>> swapchain_images_;
    std::string presenting_queue_;
    std::map<ObjectId, VkPipelineBindPoint> template_bind_points_;
};

}  // namespace vkreplay::exporting
