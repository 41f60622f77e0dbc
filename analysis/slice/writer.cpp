#include "analysis/slice/writer.hpp"

#include <algorithm>
#include <set>
#include <unordered_map>

#include "analysis/slice/call_editor.hpp"
#include "analysis/slice/names.hpp"
#include "common/text/text.hpp"
#include "format/container/trace_reader.hpp"
#include "format/container/trace_writer.hpp"
#include "format/schema/errors.hpp"

namespace vkreplay::slice {

namespace {

constexpr uint32_t least_piece = 1024;
constexpr uint32_t most_pieces = 32;

class SliceWriter {
  public:
    SliceWriter(const Graph& graph, const NodeSet& kept, const Edits& edits, const File& target)
        : graph_(graph),
          kept_(kept),
          edits_(edits),
          editor_(graph, kept, edits),
          writer_(target, uint64_t{0}) {
        for (const Graph::StoredContent& content : graph.stored_contents) {
            if (kept[content.note]) unwritten_.try_emplace(content.checksum);
        }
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

    // With no_node, the call is kept.
    void add(const Call& call, Node node) {
        call_ = &call;
        node_ = node;
        if (call.is_note()) return add_note();
        ThreadNotes& notes = notes_of(call.thread);
        notes = {is_kept() && add_call(notes)};
        // A read that has lost slots may no longer wait for all that it did.
        if (!graph_.idle_waits.empty() && (!notes.wrote_last || editor_.narrowed_read())) {
            for (auto [wait, end] = graph_.idle_waits.equal_range(node); wait != end; ++wait) {
                if (kept_[wait->second.node])
                    writer_.write(args::vkQueueWaitIdle{as_handle<VkQueue>(wait->second.queue)}, call.thread);
            }
        }
        written_.sources.resize(writer_.next_call(), call.index);
    }

    // A slice that stops short of the end of an incomplete trace is complete.
    Written finish(CallIndex source_calls, const std::string& warning, bool has_end) {
        writer_.finish(!unfinished_ && (warning.empty() || !has_end));
        written_.calls = written_.sources.size();
        written_.file_size = writer_.checkpoint().file_size;
        written_.source_calls = source_calls;
        written_.warning = warning;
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

    ThreadNotes& notes_of(ThreadId thread) {
        if (latest_thread_.second == nullptr || latest_thread_.first != thread)
            latest_thread_ = {thread, &threads_[thread]};
        return *latest_thread_.second;
    }

    bool is_kept() const { return node_ == no_node || kept_[node_]; }
    void* decode() {
        arena_.reset();
        void* arguments = call_->decode(arena_, nullptr);
        if (edits_.strip_names) strip_names(call_->command, arguments);
        return arguments;
    }
    void write(const void* arguments) { writer_.write(call_->spelling, call_->thread, arguments); }

    void add_note() {
        const Call& note = *call_;
        // It is of a later build, and cannot be written without its description.
        if (note.command == Cmd::none) return;
        ThreadNotes& notes = notes_of(note.thread);
        switch (note.command) {
            case Cmd::Submission: notes.serial = note.as<args::Submission>().serial; return;
            case Cmd::Contention: notes.contender = note.as<args::Contention>().otherThread; return;
            case Cmd::Overlap:
                notes.entered = note.index - std::min(note.index, note.as<args::Overlap>().calls);
                return;
            case Cmd::CopyResults: return add_copy_results(note.as<args::CopyResults>());
            case Cmd::HostWrite: return add_host_write(note.as<args::HostWrite>());
            case Cmd::PresentedFrame: return add_content(note.as<args::PresentedFrame>());
            case Cmd::DeviceWrite: return add_content(note.as<args::DeviceWrite>());
            case Cmd::BatchFinished:
                if (!serials_.contains(note.as<args::BatchFinished>().serial)) return;
                break;
            case Cmd::Unfinished: unfinished_ = unfinished_ || notes.wrote_last; [[fallthrough]];
            case Cmd::Returned:
            case Cmd::RepeatedPolls:
                if (!notes.wrote_last) return;
                break;
            case Cmd::Program:
            case Cmd::Hidden:
            case Cmd::Gap: break;
            default:
                if (!is_kept()) return;
        }
        write(decode());
    }

    void add_host_write(const args::HostWrite& whole) {
        const Bytes bytes = bytes_at(whole.pData, whole.size);
        if (!is_kept()) return;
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

    // Only the first note with a checksum has the data, so that moves on to the first which is kept.
    template <class Note>
    void add_content(Note note) {
        const auto unwritten = unwritten_.find(note.checksum);
        if (unwritten == unwritten_.end()) return is_kept() ? write(&note) : void();
        std::vector<uint8_t>& data = unwritten->second;
        const Bytes own = bytes_at(note.pData, note.size);
        if (data.empty()) data.assign(own.begin(), own.end());
        if (!is_kept()) return;
        note.size = data.size();
        note.pData = data.empty() ? nullptr : data.data();
        write(&note);
        if (!data.empty()) unwritten_.erase(unwritten);
    }

    void add_copy_results(args::CopyResults note) {
        if (node_ == no_node) return write(&note);
        const auto found = graph_.copies.find({note.serial, note.batch});
        if (found == graph_.copies.end() || note.ordinal >= found->second.size()) return;
        const std::vector<Graph::Copy>& copies = found->second;
        const Graph::Copy& copy = copies[note.ordinal];
        if (!kept_[copy.instance] || note.pData == nullptr) return;
        std::vector<uint32_t>& ordinals = ordinals_[found->first];
        for (size_t i = ordinals.size(); i <= note.ordinal; ++i)
            ordinals.push_back(i == 0 ? 0 : ordinals.back() + (kept_[copies[i - 1].instance] ? 1 : 0));
        note.ordinal = ordinals[note.ordinal];
        if (const CallEditor::Narrowing* cut = editor_.narrowing_of(copy.command)) {
            const auto& [part, queries] = *cut;
            const uint64_t each = note.size / queries;
            note.pData = static_cast<const uint8_t*>(note.pData) + part.begin * each;
            note.size = part.size() * each;
        }
        write(&note);
    }

    bool add_call(const ThreadNotes& notes) {
        const Call& call = *call_;
        if (call.command == Cmd::none) {
            if (unknown_command_only_inquires(call.name())) return false;
            throw BadTrace(
                fmt::format("{} (call {}) is unknown to this build; build vkreplay with newer Vulkan headers",
                            call.name(), call.index));
        }
        if (edits_.strip_names && is_naming(call.command)) return false;
        void* arguments = decode();
        if (!editor_.edit(call, node_, arguments)) return false;
        if (notes.serial) {
            serials_.insert(*notes.serial);
            writer_.write(args::Submission{*notes.serial}, call.thread);
        }
        if (notes.contender) writer_.write(args::Contention{*notes.contender}, call.thread);
        if (notes.entered) {
            const std::vector<CallIndex>& sources = written_.sources;
            const auto overlapped =
                sources.end() - std::lower_bound(sources.begin(), sources.end(), *notes.entered);
            if (overlapped != 0) writer_.write(args::Overlap{static_cast<uint64_t>(overlapped)}, call.thread);
        }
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

    const Graph& graph_;
    const NodeSet& kept_;
    const Edits& edits_;
    CallEditor editor_;
    TraceWriter writer_;
    Written written_;
    Arena arena_;
    const Call* call_ = nullptr;
    Node node_ = no_node;
    std::unordered_map<ThreadId, ThreadNotes> threads_;
    std::pair<ThreadId, ThreadNotes*> latest_thread_{};
    std::set<uint64_t> serials_;
    std::set<Node> fenced_;
    std::map<std::pair<uint64_t, uint32_t>, std::vector<uint32_t>> ordinals_;
    // By checksum: stored contents that a kept note is still to be written with.
    std::unordered_map<uint64_t, std::vector<uint8_t>> unwritten_;
    bool unfinished_ = false;
};

}  // namespace

CallIndex Written::place_of(CallIndex source) const {
    const auto found = std::lower_bound(sources.begin(), sources.end(), source);
    return found != sources.end() && *found == source ? static_cast<CallIndex>(found - sources.begin())
                                                      : no_call;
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
    const bool has_end = !graph.calls.empty() && kept[graph.calls.back()];
    return writer.finish(graph.calls.size(), graph.warning, has_end);
}

Written write_whole(const std::string& source, const Edits& edits, const File& target) {
    const Graph nothing;
    const NodeSet none;
    TraceReader reader(source);
    SliceWriter writer(nothing, none, edits, target);
    while (const Call* call = reader.next()) writer.add(*call, no_node);
    return writer.finish(reader.calls(), reader.warning(), reader.calls() != 0);
}

}  // namespace vkreplay::slice
