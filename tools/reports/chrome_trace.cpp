#include "tools/reports/chrome_trace.hpp"

#include <cmath>
#include <set>

#include "analysis/model/recorded_results.hpp"
#include "common/results/comparison.hpp"
#include "common/text/text.hpp"
#include "tools/common/json_writer.hpp"

namespace vkreplay {

namespace {

// A program may read a batch's timestamps in any order and more than once, so some are held back.
constexpr size_t held_timestamps = 65536;

class ChromeExport final : public RecordedResults {
  public:
    explicit ChromeExport(Output& output)
        : RecordedResults(Track::labels, true),
          document_(JsonObject::open(output)),
          events_(start_events(document_)) {}

    uint64_t finish() {
        model.finish();
        while (!held_.empty()) write_oldest_batch();
        events_.close();
        document_.close() << '\n';
        return written_;
    }

  private:
    // A device and one of its queue families.
    using TimelineRow = std::pair<ObjectId, uint32_t>;

    struct Stamp {
        Result result;
        Value value;
        TimelineRow track;
        // Since the device's first timestamp.
        double nanoseconds = 0;
    };

    static JsonList start_events(JsonObject& document) {
        document.word("displayTimeUnit", "ns");
        return JsonList(document.key("traceEvents"), {"\n", ",\n", "\n"});
    }

    void found(const Result& result, const Value& value, const Read* read, uint32_t /*index*/) override {
        if (read == nullptr || result.shape.type != VK_QUERY_TYPE_TIMESTAMP ||
            result.reason != NotComparableReason::none || !value.available() || value.numbers.empty() ||
            result.order.batch <= written_batch_) {
            return;
        }
        held_.try_emplace({result.order.batch, result.order.sequence},
                          Stamp{result, value, {read->pool->device, result.family}});
        if (held_.size() > held_timestamps) write_oldest_batch();
    }

    void write_oldest_batch() {
        written_batch_ = held_.begin()->first.first;
        std::vector<Stamp> stamps;
        while (!held_.empty() && held_.begin()->first.first == written_batch_) {
            stamps.push_back(std::move(held_.extract(held_.begin()).mapped()));
        }
        name_track(stamps[0].track);
        // Step by step from the latest one, so that a counter that wraps still moves forward.
        Stamp& latest = latest_.try_emplace(stamps[0].track.first, stamps[0]).first->second;
        double floor = 0;
        for (Stamp& stamp : stamps) {
            latest.nanoseconds += nanoseconds_between(latest.value, stamp.value);
            latest.value = stamp.value;
            // Perfetto drops slices that start before zero or do not nest.
            if (std::isfinite(latest.nanoseconds)) floor = std::max(floor, latest.nanoseconds);
            stamp.nanoseconds = floor;
        }
        write_labels(stamps);
        for (size_t i = 0; i < stamps.size(); ++i) {
            const Result& result = stamps[i].result;
            const std::string pool =
                result.name.empty() ? fmt::format("pool {}", result.object) : result.name;
            JsonObject event =
                start_event("i", "timestamp", fmt::format("{} query {}", pool, result.query), stamps[i]);
            event.word("s", "t");
            event.object("args", [&](JsonObject& members) {
                members.key("call") << result.history.end;
                members.word("ticks", std::to_string(stamps[i].value.numbers[0]));
            });
            event.close();
            if (i == 0) continue;
            write_span("interval", fmt::format("{} {} to {}", pool, stamps[i - 1].result.query, result.query),
                       stamps[i - 1], stamps[i]);
        }
        written_ += stamps.size();
    }

    // A label lasts from the first timestamp written inside it to the last. Outer ones come first.
    void write_labels(const std::vector<Stamp>& stamps) {
        const auto shared_depth = [&](size_t a, size_t b) -> size_t {
            const Labels &first = stamps[a].result.labels, &second = stamps[b].result.labels;
            return first && second ? std::ranges::mismatch(*first, *second).in1 - first->begin() : 0;
        };
        for (size_t i = 0; i < stamps.size(); ++i) {
            for (size_t depth = i == 0 ? 0 : shared_depth(i - 1, i); depth < shared_depth(i, i); ++depth) {
                size_t last = i;
                while (last + 1 < stamps.size() && shared_depth(last, last + 1) > depth) ++last;
                write_span("label", (*stamps[i].result.labels)[depth], stamps[i], stamps[last]);
            }
        }
    }

    void write_span(const char* category, const std::string& name, const Stamp& from, const Stamp& to) {
        JsonObject event = start_event("X", category, name, from);
        event.key("dur") << (to.nanoseconds - from.nanoseconds) / 1000;
        event.close();
    }

    JsonObject start_event(const char* phase, const char* category, const std::string& name,
                           const Stamp& at) {
        JsonObject event = start_line(phase, name, at.track);
        event.word("cat", category);
        event.key("ts") << at.nanoseconds / 1000;
        return event;
    }

    JsonObject start_line(const char* phase, const std::string& name, TimelineRow track) {
        JsonObject event = JsonObject::open(events_.next());
        event.word("ph", phase);
        event.text("name", name);
        event.key("pid") << track.first;
        event.key("tid") << uint64_t{track.second} + 1;
        return event;
    }

    void name_track(TimelineRow track) {
        if (!named_.insert(track).second) return;
        for (const auto& [kind, name] : {std::pair{"process_name", model.description(track.first).name()},
                                         {"thread_name", fmt::format("queue family {}", track.second)}}) {
            JsonObject event = start_line("M", kind, track);
            event.object("args", [&, &text = name](JsonObject& members) { members.text("name", text); });
            event.close();
        }
    }

    JsonObject document_;
    JsonList events_;
    // By batch and sequence.
    std::map<std::pair<uint64_t, uint32_t>, Stamp> held_;
    std::map<ObjectId, Stamp> latest_;
    std::set<TimelineRow> named_;
    uint64_t written_batch_ = 0;
    uint64_t written_ = 0;
};

}  // namespace

uint64_t write_chrome_trace(Output& output, TraceReader& reader) {
    ChromeExport exporter(output);
    reader.select(exporter.model.commands());
    while (const Call* call = reader.next()) exporter.model.apply(*call);
    return exporter.finish();
}

}  // namespace vkreplay
