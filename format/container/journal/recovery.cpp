#include "format/container/journal/recovery.hpp"

#include <algorithm>
#include <filesystem>

#include "common/text/text.hpp"
#include "format/container/chunk_source.hpp"
#include "format/container/journal/capture_run.hpp"
#include "format/container/journal/merger.hpp"
#include "format/schema/errors.hpp"
#include "generated/args.hpp"

namespace vkreplay {

namespace {

using namespace journal;

std::vector<Segment*> segments_in_use(const Mapping& mapping) {
    std::vector<Segment*> segments;
    for (uint64_t offset = header_size; offset + sizeof(Segment) <= mapping.size();) {
        auto* segment = reinterpret_cast<Segment*>(mapping.data() + offset);
        // The program may have died while the file grew.
        if (segment->size == 0) break;
        if (segment->size % header_size != 0 || segment->size > mapping.size() - offset) {
            throw BadTrace("the journal is corrupt");
        }
        if (segment->serial != 0) segments.push_back(segment);
        offset += segment->size;
    }
    std::sort(segments.begin(), segments.end(),
              [](const Segment* a, const Segment* b) { return a->serial < b->serial; });
    return segments;
}

void write_last_activity(const Segment& segment, TraceWriter& writer) {
    if (segment.repeats != 0) writer.write(args::RepeatedPolls{segment.repeats}, segment.thread);
    const uint64_t activity = segment.committed & activity_mask;
    if (activity == next_record_in_driver) {
        Cmd command{};
        const uint64_t position = std::min<uint64_t>(segment.committed & ~activity_mask, segment.capacity());
        const Bytes record = record_at(segment, position, segment.capacity(), command);
        writer.add(command, segment.thread, record);
    }
    if (activity != idle) writer.write(args::Unfinished{}, segment.thread);
}

void recover(const File& trace, const Mapping& mapping) {
    const auto& header = *reinterpret_cast<const Header*>(mapping.data());
    const size_t slot = header.epoch % 2;
    const TraceWriter::Checkpoint checkpoint = header.checkpoints[slot];
    if (checkpoint.file_size > trace.size() || checkpoint.file_size < sizeof(wire::FileHeader)) {
        throw BadTrace("the trace is not as the capture left it");
    }
    Merger merger;
    std::map<ThreadId, const Segment*> last_segments;
    for (Segment* segment : segments_in_use(mapping)) {
        merger.add(segment, segment->consumed[slot]);
        last_segments[segment->thread] = segment;
    }
    TraceWriter writer(trace, checkpoint);
    while (merger.merge(writer, UINT64_MAX, true)) writer.write_chunk();
    for (const auto& [thread, segment] : last_segments) write_last_activity(*segment, writer);
    writer.finish(false);
}

}  // namespace

std::string recover_trace(const std::string& path) {
    const std::string journal_path = path_for(path);
    const File journal = File::open(journal_path, Open::read_stored);
    if (!journal) return "";
    try {
        const File trace = File::open(path, Open::update);
        if (!trace) throw_errno("cannot open the trace for writing");
        if (!trace.try_lock()) return "it is still being written";
        // Another tool may have got there first.
        if (!journal.status().has_name) return "";
        if (journal.size() < header_size) throw BadTrace("it is too short");
        const Mapping mapping(journal, 0, journal.size(), Mapping::read_only);
        const auto& header = *reinterpret_cast<const Header*>(mapping.data());
        if (header.magic != magic ||
            !CaptureId(header.capture_id).same_capture(CaptureId(read_header(trace).capture_id))) {
            throw BadTrace("it belongs to another capture");
        }
        if (!header.finished) recover(trace, mapping);
        std::error_code ignored;
        std::filesystem::remove(journal_path, ignored);
        return "";
    } catch (const std::runtime_error& error) {
        return fmt::format("the calls in {} cannot be recovered ({})", journal_path, error.what());
    }
}

}  // namespace vkreplay
