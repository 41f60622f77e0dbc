#include "analysis/slice/writer.hpp"

#include <filesystem>
#include <set>
#include <unordered_map>

#include "analysis/slice/names.hpp"
#include "common/os/process.hpp"
#include "common/results/result.hpp"
#include "common/text/text.hpp"
#include "format/container/trace_reader.hpp"
#include "format/container/trace_writer.hpp"
#include "format/schema/chain.hpp"
#include "format/schema/errors.hpp"

namespace vkreplay::slice {

namespace {

constexpr uint32_t least_piece = 1024;
constexpr uint32_t most_pieces = 32;

// Keeps the elements of a decoded array that `wanted(index, element)` accepts, and returns how many.
template <class T, class Test>
uint32_t sift(const T* array, uint32_t count, const Test& wanted) {
    uint32_t kept = 0;
    for (uint32_t i = 0; array != nullptr && i < count; ++i) {
        T& element = const_cast<T&>(array[i]);
        if (wanted(i, element)) const_cast<T&>(array[kept++]) = element;
    }
    return kept;
}

class SliceWriter {
  public:
    SliceWriter(const Graph& graph, const NodeSet& kept, const Edits& edits, const File& target)
        : graph_(graph), kept_(kept), edits_(edits), writer_(target, uint64_t{0}) {
        // A barrier in work that is left out may have ordered the work before it against the work after it.
        bool any_kept = false;
        bool barriers_lost = false;
        for (const Graph::Execution& execution : graph.executions) {
            if (kept[execution.node] && std::exchange(barriers_lost, false))
                fenced_.insert(execution.recording);
            barriers_lost = barriers_lost || (any_kept && !kept[execution.node] && execution.has_barriers);
            any_kept = any_kept || kept[execution.node];
        }
    }

    void add(const Call& call, Node node) {
        call_ = &call;
        node_ = node;
        arena_.reset();
        if (call.is_note()) return add_note();
        ThreadNotes& notes = threads_[call.thread];
        before_.push_back(writer_.next_call());
        notes.wrote_last = kept_[node] && add_call(notes);
        notes = {notes.wrote_last};
        written_.places.push_back(notes.wrote_last ? before_.back() : no_call);
        if (notes.wrote_last) return;
        for (auto [wait, end] = graph_.idle_waits.equal_range(node); wait != end; ++wait) {
            if (kept_[wait->second.node])
                writer_.write(args::vkQueueWaitIdle{as_handle<VkQueue>(wait->second.queue)}, call.thread);
        }
    }

    Written finish(bool source_complete) {
        written_.calls = writer_.next_call();
        const bool whole = !graph_.calls.empty() && kept_[graph_.calls.back()];
        writer_.finish(!unfinished_ && (source_complete || !whole));
        written_.file_size = writer_.checkpoint().file_size;
        return std::move(written_);
    }

  private:
    // Notes about a thread's next call wait here until it is known whether that call is written.
    struct ThreadNotes {
        bool wrote_last = false;
        std::optional<uint64_t> serial;
        std::optional<CallIndex> entered;
        std::optional<uint32_t> contender;
    };

    void write(const void* arguments) { writer_.write(call_->spelling, call_->thread, arguments); }

    void add_note() {
        const Call& note = *call_;
        ThreadNotes& notes = threads_[note.thread];
        switch (note.command) {
            case Cmd::Submission: notes.serial = note.as<args::Submission>().serial; return;
            case Cmd::Contention: notes.contender = note.as<args::Contention>().otherThread; return;
            case Cmd::Overlap:
                notes.entered = note.index - std::min(note.index, note.as<args::Overlap>().calls);
                return;
            case Cmd::CopyResults: return add_copy_results(note.as<args::CopyResults>());
            case Cmd::HostWrite: return add_host_write(note.as<args::HostWrite>());
            case Cmd::BatchFinished:
                if (!serials_.contains(note.as<args::BatchFinished>().serial)) return;
                break;
            case Cmd::Unfinished: unfinished_ = unfinished_ || notes.wrote_last; [[fallthrough]];
            case Cmd::Returned:
            case Cmd::RepeatedPolls:
                if (!notes.wrote_last) return;
                break;
            case Cmd::Program:
            case Cmd::Gap: break;
            default:
                if (!kept_[node_]) return;
        }
        void* arguments = note.decode(arena_, nullptr);
        if (edits_.strip_names) strip_names(note.command, arguments);
        write(arguments);
    }

    void add_host_write(const args::HostWrite& whole) {
        const Bytes bytes = bytes_at(whole.pData, whole.size);
        if (!kept_[node_]) return;
        written_.host_bytes += bytes.size();
        // Pieces start on multiples of their size, so that none cuts a device address in two.
        const uint64_t piece =
            edits_.split_writes ? align_up(bytes.size() / most_pieces + 1, least_piece) : UINT64_MAX;
        for (size_t at = 0; at < bytes.size();) {
            const size_t size = std::min<uint64_t>(bytes.size() - at, piece - (whole.offset + at) % piece);
            const args::HostWrite part{whole.memory, static_cast<uint32_t>(size), whole.offset + at,
                                       bytes.data() + at};
            write(&part);
            at += size;
        }
    }

    void add_copy_results(args::CopyResults note) {
        const auto found = graph_.copies.find({note.serial, note.batch});
        if (found == graph_.copies.end() || note.ordinal >= found->second.size()) return;
        const std::vector<Graph::Copy>& copies = found->second;
        const Graph::Copy& copy = copies[note.ordinal];
        if (!kept_[copy.instance] || note.pData == nullptr) return;
        std::vector<uint32_t>& ordinals = ordinals_[found->first];
        for (size_t i = ordinals.size(); i <= note.ordinal; ++i)
            ordinals.push_back(i == 0 ? 0 : ordinals.back() + (kept_[copies[i - 1].instance] ? 1 : 0));
        note.ordinal = ordinals[note.ordinal];
        if (const auto cut = narrowed_copies_.find(copy.command); cut != narrowed_copies_.end()) {
            const auto& [part, queries] = cut->second;
            const uint64_t each = note.size / queries;
            note.pData = static_cast<const uint8_t*>(note.pData) + part.begin * each;
            note.size = part.size() * each;
        }
        write(&note);
    }

    bool add_call(const ThreadNotes& notes) {
        const Call& call = *call_;
        if (call.command == Cmd::none) {
            if (call.name().starts_with("vkGet")) return false;
            throw BadTrace(
                fmt::format("{} (call {}) is unknown to this build; build vkreplay with newer Vulkan headers",
                            call.name(), call.index));
        }
        if (edits_.strip_names && is_naming(call.command)) return false;
        void* arguments = call.decode(arena_, nullptr);
        if (edits_.strip_names) strip_names(call.command, arguments);
        if (!edit(arguments)) return false;
        if (notes.serial) {
            serials_.insert(*notes.serial);
            writer_.write(args::Submission{*notes.serial}, call.thread);
        }
        if (notes.contender) writer_.write(args::Contention{*notes.contender}, call.thread);
        if (notes.entered && before_[*notes.entered] != before_.back())
            writer_.write(args::Overlap{before_.back() - before_[*notes.entered]}, call.thread);
        write(arguments);
        if (call.command == Cmd::vkBeginCommandBuffer && fenced_.contains(node_))
            add_full_barrier(call.as<args::vkBeginCommandBuffer>().commandBuffer);
        return true;
    }

    void add_full_barrier(VkCommandBuffer buffer) {
        const VkMemoryBarrier barrier{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                                      VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT};
        writer_.write(args::vkCmdPipelineBarrier{buffer, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                                                 VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 1, &barrier},
                      call_->thread);
    }

    // False if nothing is left of the call.
    bool edit(void* arguments) {
        switch (call_->command) {
            case Cmd::vkQueueSubmit: edit_submit(*static_cast<args::vkQueueSubmit*>(arguments)); break;
            case Cmd::vkQueueSubmit2: edit_submit(*static_cast<args::vkQueueSubmit2*>(arguments)); break;
            case Cmd::vkGetQueryPoolResults:
                narrow(*static_cast<args::vkGetQueryPoolResults*>(arguments));
                break;
            case Cmd::vkCmdCopyQueryPoolResults:
                narrow(*static_cast<args::vkCmdCopyQueryPoolResults*>(arguments));
                break;
            case Cmd::vkCreateQueryPool: {
                const auto& call = *static_cast<args::vkCreateQueryPool*>(arguments);
                shapes_[id_of(*call.pQueryPool)] = PoolShape(*call.pCreateInfo);
                break;
            }
            case Cmd::vkCmdPipelineBarrier: {
                auto& call = *static_cast<args::vkCmdPipelineBarrier*>(arguments);
                return edit_barriers(call);
            }
            case Cmd::vkCmdPipelineBarrier2:
                return edit_barriers(*const_cast<VkDependencyInfo*>(
                    static_cast<args::vkCmdPipelineBarrier2*>(arguments)->pDependencyInfo));
            default: break;
        }
        return true;
    }

    bool exists(ObjectId resource) const {
        const auto found = graph_.resources.find(resource);
        return found == graph_.resources.end() || kept_[found->second];
    }

    template <class Info>
    bool edit_barriers(Info& info) const {
        const bool had_resources = info.bufferMemoryBarrierCount != 0 || info.imageMemoryBarrierCount != 0;
        info.bufferMemoryBarrierCount =
            sift(info.pBufferMemoryBarriers, info.bufferMemoryBarrierCount,
                 [&](uint32_t, const auto& it) { return exists(id_of(it.buffer)); });
        info.imageMemoryBarrierCount =
            sift(info.pImageMemoryBarriers, info.imageMemoryBarrierCount, [&](uint32_t, auto& it) {
                const auto [first, last] = graph_.earlier_transitions.equal_range({node_, id_of(it.image)});
                const bool led_up_to =
                    std::all_of(first, last, [&](const auto& earlier) { return kept_[earlier.second]; });
                if (!led_up_to && it.oldLayout == it.newLayout) return false;
                if (!led_up_to) it.oldLayout = VK_IMAGE_LAYOUT_UNDEFINED;
                return exists(id_of(it.image));
            });
        return !had_resources || info.memoryBarrierCount != 0 || info.bufferMemoryBarrierCount != 0 ||
               info.imageMemoryBarrierCount != 0;
    }

    template <class T>
    uint32_t sift_by(const std::vector<Node>& nodes, const T* array, uint32_t count) const {
        return sift(array, count, [&](uint32_t i, const T&) { return i >= nodes.size() || kept_[nodes[i]]; });
    }

    void edit_batch(VkSubmitInfo& info, const Graph::Batch& batch) const {
        sift_by(batch.waits, info.pWaitDstStageMask, info.waitSemaphoreCount);
        info.waitSemaphoreCount = sift_by(batch.waits, info.pWaitSemaphores, info.waitSemaphoreCount);
        info.commandBufferCount = sift_by(batch.executions, info.pCommandBuffers, info.commandBufferCount);
        info.signalSemaphoreCount = sift_by(batch.signals, info.pSignalSemaphores, info.signalSemaphoreCount);
        if (auto* it = find_own_link<VkTimelineSemaphoreSubmitInfo>(
                info.pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO)) {
            it->waitSemaphoreValueCount =
                sift_by(batch.waits, it->pWaitSemaphoreValues, it->waitSemaphoreValueCount);
            it->signalSemaphoreValueCount =
                sift_by(batch.signals, it->pSignalSemaphoreValues, it->signalSemaphoreValueCount);
        }
        if (auto* it = find_own_link<VkDeviceGroupSubmitInfo>(info.pNext,
                                                              VK_STRUCTURE_TYPE_DEVICE_GROUP_SUBMIT_INFO)) {
            it->waitSemaphoreCount =
                sift_by(batch.waits, it->pWaitSemaphoreDeviceIndices, it->waitSemaphoreCount);
            it->commandBufferCount =
                sift_by(batch.executions, it->pCommandBufferDeviceMasks, it->commandBufferCount);
            it->signalSemaphoreCount =
                sift_by(batch.signals, it->pSignalSemaphoreDeviceIndices, it->signalSemaphoreCount);
        }
    }

    void edit_batch(VkSubmitInfo2& info, const Graph::Batch& batch) const {
        info.waitSemaphoreInfoCount =
            sift_by(batch.waits, info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount);
        info.commandBufferInfoCount =
            sift_by(batch.executions, info.pCommandBufferInfos, info.commandBufferInfoCount);
        info.signalSemaphoreInfoCount =
            sift_by(batch.signals, info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount);
    }

    // A batch stays even if nothing is left in it, since notes count batches.
    template <class Submit>
    void edit_submit(Submit& call) const {
        const auto batches = graph_.batches.find(call_->index);
        if (batches == graph_.batches.end()) return;
        sift(call.pSubmits, call.submitCount, [&](uint32_t i, auto& info) {
            edit_batch(info, batches->second[i]);
            return true;
        });
    }

    // Returns the part of the read that stays, counted from its first query. Empty if all of it does.
    template <class Read>
    Range cut_read(Read& read) const {
        const auto found = edits_.narrowed.find(call_->index);
        if (found == edits_.narrowed.end() || read.stride > UINT32_MAX) return {};
        const Range slots = found->second & Range::sized(read.firstQuery, read.queryCount);
        if (slots.empty() || slots.size() == read.queryCount) return {};
        const Range part{slots.begin - read.firstQuery, slots.end - read.firstQuery};
        read.firstQuery = static_cast<uint32_t>(slots.begin);
        read.queryCount = static_cast<uint32_t>(slots.size());
        return part;
    }

    void narrow(args::vkCmdCopyQueryPoolResults& copy) {
        const uint32_t queries = copy.queryCount;
        const Range part = cut_read(copy);
        if (part.empty()) return;
        copy.dstOffset += part.begin * copy.stride;
        narrowed_copies_[node_] = {part, queries};
    }

    void narrow(args::vkGetQueryPoolResults& read) {
        const ResultLayout layout(shapes_[id_of(read.queryPool)], read.flags, read.stride);
        // Without availability words, nothing says which of the queries were not ready.
        if (read.pData == nullptr || (read.result != VK_SUCCESS && !layout.has_extra_word())) return;
        const Range part = cut_read(read);
        if (part.empty()) return;
        const Range bytes = Range{0, read.dataSize}.part(
            Range::sized(part.begin * read.stride, layout.span(read.queryCount)));
        read.pData = static_cast<uint8_t*>(read.pData) + bytes.begin;
        read.dataSize = bytes.size();
        if (read.result != VK_NOT_READY || layout.fitting(read.queryCount, read.dataSize) != read.queryCount)
            return;
        const ReadData data{layout, bytes_at(read.pData, read.dataSize), read.queryCount, read.result};
        for (uint32_t i = 0; i < read.queryCount; ++i) {
            if (data.state(i, false) != Value::State::available) return;
        }
        read.result = VK_SUCCESS;
    }

    const Graph& graph_;
    const NodeSet& kept_;
    const Edits& edits_;
    TraceWriter writer_;
    Written written_;
    Arena arena_;
    const Call* call_ = nullptr;
    Node node_ = no_node;
    // How many calls had been written before each of the old trace's.
    std::vector<CallIndex> before_;
    std::unordered_map<ThreadId, ThreadNotes> threads_;
    std::set<uint64_t> serials_;
    std::set<Node> fenced_;
    std::map<std::pair<uint64_t, uint32_t>, std::vector<uint32_t>> ordinals_;
    // The part that stays, and how many queries there were.
    std::map<Node, std::pair<Range, uint32_t>> narrowed_copies_;
    std::unordered_map<ObjectId, PoolShape> shapes_;
    bool unfinished_ = false;
};

}  // namespace

Draft::Draft(const std::string& path) {
    namespace fs = std::filesystem;
    static unsigned drafts = 0;
    // A link stays one, and a device or a folder is never replaced.
    const bool exists = fs::exists(path);
    if (exists && !fs::is_regular_file(path))
        throw std::runtime_error(fmt::format("cannot write {}: it is not a regular file", path));
    target_ = exists ? fs::canonical(path).string() : path;
    path_ = fmt::format("{}.part{}-{}", target_, os::process_id(), drafts++);
    file_ = File::open(path_, Open::create_new);
    if (!file_) throw_errno("cannot write " + path);
}

Draft::~Draft() {
    std::error_code ignored;
    if (path_ != target_) std::filesystem::remove(path_, ignored);
}

void Draft::commit() {
    std::error_code error;
    std::filesystem::rename(path_, target_, error);
    if (error) throw std::system_error(error, "cannot write " + target_);
    path_ = target_;
}

Written write_slice(const std::string& source, const Graph& graph, const NodeSet& kept, const Edits& edits,
                    const File& target) {
    TraceReader reader(source);
    SliceWriter writer(graph, kept, edits, target);
    // A capture that is still running may have added to the trace since the graph was built.
    for (const Node node : graph.entries) {
        const Call* call = reader.next();
        if (call == nullptr) throw BadTrace("the trace changed while it was being read");
        writer.add(*call, node);
    }
    return writer.finish(graph.warning.empty());
}

}  // namespace vkreplay::slice
