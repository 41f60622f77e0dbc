#include "capture_layer/range/early_queries.hpp"

#include <algorithm>

#include "analysis/model/model.hpp"
#include "common/text/text.hpp"

namespace vkreplay::layer {

namespace {

bool has_early_queries(const std::vector<std::vector<uint8_t>>& delivered) {
    return std::any_of(delivered.begin(), delivered.end(), [](const auto& bytes) { return !bytes.empty(); });
}

}  // namespace

class EarlyQueryFinder final : public ModelObserver {
  public:
    EarlyQueryFinder(EarlyQueries& found, CallIndex state_end) : found_(found), state_end_(state_end) {}

    void copying(const Read& read, const Work& work) override {
        std::vector<CallIndex>& calls = found_.batches_[{work.serial, work.index}];
        calls.resize(std::max<size_t>(calls.size(), read.ordinal + 1), no_call);
        calls[read.ordinal] = read.call;
    }

    void received(const Read& read) override {
        if (read.source != Source::copy || !read.pool) return;
        const ReadData& recorded = read.recorded;
        const uint64_t size = ResultLayout::packed(read.pool->shape, read.flags).query_size();
        std::vector<std::vector<uint8_t>> delivered(read.entries.size());
        for (uint32_t i = 0; i < read.entries.size(); ++i) {
            const Slot& slot = *read.entries[i].slot;
            const bool untouched = slot.state == Slot::State::uninitialized ||
                                   (slot.state == Slot::State::reset && slot.history.reset < state_end_);
            if (!untouched || recorded.state(i, false) != Value::State::available) continue;
            const Bytes bytes = recorded.bytes.subspan(i * recorded.layout.stride, size);
            delivered[i].assign(bytes.begin(), bytes.end());
        }
        const auto [known, added] = found_.copies_.try_emplace(read.call, EarlyQueries::Copy{delivered});
        known->second.varies = known->second.varies || known->second.delivered != delivered;
    }

  private:
    EarlyQueries& found_;
    CallIndex state_end_;
};

EarlyQueries::EarlyQueries(const std::string& path, CallIndex state_end) {
    if (state_end == 0) return;
    EarlyQueryFinder finder(*this, state_end);
    Model model(finder, Track::basics);
    TraceReader reader(path);
    reader.select(model.commands());
    while (const Call* call = reader.next()) model.apply(*call);
    model.finish();
}

std::vector<std::pair<uint32_t, uint32_t>> EarlyQueries::Copy::runs() const {
    std::vector<std::pair<uint32_t, uint32_t>> found;
    for (uint32_t i = 0; i < delivered.size(); ++i) {
        if (!delivered[i].empty()) continue;
        if (found.empty() || found.back().first + found.back().second != i) found.emplace_back(i, 0);
        ++found.back().second;
    }
    return found;
}

const EarlyQueries::Copy* EarlyQueries::replaced(CallIndex call) const {
    const auto found = copies_.find(call);
    return found != copies_.end() && !found->second.varies && has_early_queries(found->second.delivered)
               ? &found->second
               : nullptr;
}

bool EarlyQueries::replace(const Call& call, TraceWriter& writer) {
    if (call.command == Cmd::vkCmdCopyQueryPoolResults) return replace_copy(call, writer);
    return call.command == Cmd::CopyResults && replace_results(call, writer);
}

bool EarlyQueries::replace_copy(const Call& call, TraceWriter& writer) const {
    const auto& given = call.as<args::vkCmdCopyQueryPoolResults>();
    if (const auto found = copies_.find(call.index); found != copies_.end() && found->second.varies) {
        const std::string reason = fmt::format(
            "queries of pool {} from before the range are not restored, and are copied to buffer {}",
            id_of(given.queryPool), id_of(given.dstBuffer));
        writer.write(args::Gap{reason.c_str()}, call.thread);
    }
    const Copy* copy = replaced(call.index);
    if (copy == nullptr) return false;
    for (const auto& [first, count] : copy->runs()) {
        args::vkCmdCopyQueryPoolResults part = given;
        part.firstQuery += first;
        part.queryCount = count;
        part.dstOffset += first * given.stride;
        writer.write(part, call.thread);
    }
    // The program's barriers are for a copy, which is another stage than an update.
    const VkMemoryBarrier all{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                              VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT};
    const args::vkCmdPipelineBarrier barrier{given.commandBuffer,
                                             VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                             VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                             0,
                                             1,
                                             &all};
    writer.write(barrier, call.thread);
    for (size_t i = 0; i < copy->delivered.size(); ++i) {
        const std::vector<uint8_t>& bytes = copy->delivered[i];
        if (bytes.empty()) continue;
        writer.write(args::vkCmdUpdateBuffer{given.commandBuffer, given.dstBuffer,
                                             given.dstOffset + i * given.stride, bytes.size(), bytes.data()},
                     call.thread);
    }
    writer.write(barrier, call.thread);
    return true;
}

bool EarlyQueries::replace_results(const Call& note, TraceWriter& writer) const {
    const auto& given = note.as<args::CopyResults>();
    const auto batch = batches_.find({given.serial, given.batch});
    if (batch == batches_.end() || given.ordinal >= batch->second.size()) return false;
    args::CopyResults part = given;
    part.ordinal = 0;
    for (const CallIndex earlier : std::span(batch->second).first(given.ordinal)) {
        const Copy* copy = replaced(earlier);
        part.ordinal += copy != nullptr ? static_cast<uint32_t>(copy->runs().size()) : 1;
    }
    const Copy* copy = replaced(batch->second[given.ordinal]);
    if (copy == nullptr) {
        writer.write(part, note.thread);
        return true;
    }
    const uint64_t each = given.size / copy->delivered.size();
    for (const auto& [first, count] : copy->runs()) {
        part.pData = static_cast<const uint8_t*>(given.pData) + first * each;
        part.size = count * each;
        writer.write(part, note.thread);
        ++part.ordinal;
    }
    return true;
}

}  // namespace vkreplay::layer
