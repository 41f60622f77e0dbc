#include "replayer/trace_run.hpp"

#include <algorithm>
#include <filesystem>

#include "analysis/model/gaps.hpp"
#include "common/results/varying_counters.hpp"
#include "common/text/text.hpp"
#include "format/container/trace_reader.hpp"
#include "format/schema/errors.hpp"

namespace vkreplay {

namespace {

constexpr std::array<std::string_view, 3> probe_names = {"none", "pass", "draw"};
// Shorter times are mostly noise.
constexpr double least_gated_nanoseconds = 1000;

bool makes_query_pool(const std::string& path) {
    TraceReader reader(path);
    CommandSet wanted;
    wanted[index_of(Cmd::vkCreateQueryPool)] = true;
    reader.select(wanted);
    return reader.next() != nullptr;
}

double median(std::vector<double> values) {
    std::sort(values.begin(), values.end());
    return (values[values.size() / 2] + values[(values.size() - 1) / 2]) / 2;
}

}  // namespace

std::string name_of_call(const std::string& path, CallIndex index) try {
    TraceReader reader(path);
    while (const Call* call = reader.next()) {
        if (call->index == index && !call->is_note()) return std::string(call->name());
    }
    return "";
} catch (const BadTrace&) {
    return "";
}

TraceRun::TraceRun(const std::string& path, const RunOptions& options)
    : options_(options), probe_(options.probe) {
    report_.path = path;
}

void TraceRun::load_baseline() {
    try {
        // Completes a trace whose capture died, which changes its checksum.
        TraceReader{report_.path};
    } catch (const BadTrace& error) {
        throw std::runtime_error(error.what());
    }
    first_round_.trace_name = std::filesystem::path(report_.path).filename();
    first_round_.trace_checksum = file_checksum(report_.path);
    if (!options_.baseline) return;
    report_.baseline = options_.baseline(report_.path);
    const Baseline& baseline = reference_ ? *reference_ : reference_.emplace(report_.baseline);
    if (baseline.trace_checksum != first_round_.trace_checksum) {
        throw std::runtime_error(fmt::format(
            "{} is the baseline of {}{}, not of this trace; save a new one with --save-baseline",
            report_.baseline, baseline.trace_name == first_round_.trace_name ? "another capture of " : "",
            baseline.trace_name));
    }
    const auto saved = static_cast<ProbeLevel>(
        std::find(probe_names.begin(), probe_names.end(), baseline.probe) - probe_names.begin());
    if (probe_ != ProbeLevel::none && probe_ != saved) {
        throw std::runtime_error(
            fmt::format("{} was saved with {}; save a new one with --probe {}", report_.baseline,
                        saved == ProbeLevel::none ? "no probes" : fmt::format("--probe {}", baseline.probe),
                        probe_names[static_cast<size_t>(probe_)]));
    }
    probe_ = saved;
    for (const auto& [key, values] : baseline.results) baseline_types_.insert(key.type);
}

std::optional<ReplayRequest> TraceRun::next_request() {
    ReplayRequest request{report_.path, options_.device};
    if (stage_ == Stage::starting && (options_.baseline || options_.save_baseline)) load_baseline();
    if (stage_ == Stage::plain && probe_ != ProbeLevel::none && !report_.failure) {
        stage_ = Stage::probing;
        request.probe = probe_;
        request.copies = &copies_;
        return request;
    }
    if (stage_ == Stage::plain || stage_ == Stage::probing) end_round();
    if (stage_ >= Stage::picture) return std::nullopt;
    const bool enough = round_ >= std::max<uint64_t>(options_.repeat, 1) && !confirmation_.needs_replay();
    if (enough || report_.failure) {
        conclude();
        return picture_request();
    }
    stage_ = Stage::plain;
    comparison_.emplace(options_.policy);
    request.report_copies = probe_ != ProbeLevel::none;
    request.fold_agreeing = !options_.baseline && !options_.save_baseline && options_.repeat <= 1;
    request.frames = options_.frame && round_ == 0;
    return request;
}

std::optional<ReplayRequest> TraceRun::picture_request() {
    stage_ = Stage::over;
    if (!options_.picture || report_.failure) return std::nullopt;
    // The earliest work, and of that the narrowest: a probed draw says more than the query around it.
    const Result* first = nullptr;
    const auto rank = [](const Result& result) {
        return std::tuple(result.history.submit, result.source != Source::probe, result.history.end);
    };
    for (const Difference& mismatch : report_.summary.mismatches) {
        const Result& result = mismatch.result;
        const bool counts_work = result.source == Source::probe ||
                                 (result.source != Source::event && result.history.begin != no_call);
        if (counts_work && (first == nullptr || rank(result) < rank(*first))) first = &result;
    }
    if (first == nullptr) return std::nullopt;
    stage_ = Stage::picture;
    report_.picture_call = first->source == Source::probe ? first->call : first->history.begin;
    return ReplayRequest{.path = report_.path,
                         .device = options_.device,
                         .picture_call = report_.picture_call,
                         .picture_submit = first->history.submit};
}

void TraceRun::devices(const DeviceIdentity& recorded, const DeviceIdentity& replaying) {
    if (stage_ == Stage::picture) return;
    recorded_on_ = recorded;
    report_.reference = reference_ ? reference_->device : recorded;
    report_.replayed_on = first_round_.device = replaying;
}

void TraceRun::result(const Result& result, const Value& recorded, const Value& replayed) {
    // What the program saw as unavailable may be either way here.
    const bool settled = Baseline::covers(result) &&
                         (recorded.state >= Value::State::available || result.source == Source::probe);
    if (settled && round_ == 0 && (options_.save_baseline || options_.repeat > 1))
        first_round_.add(result, replayed);
    const bool repeated = round_ != 0 && options_.repeat > 1;
    const size_t occurrence = settled && (reference_ || repeated) ? seen_[Baseline::key_of(result)]++ : 0;
    if (settled && repeated) compare_with_first_round(result, replayed, occurrence);

    const DeviceIds reference = settled && reference_ ? reference_->device.ids() : result.recorded_on;
    comparison_->same_device = reference.same_device(report_.replayed_on.ids());
    if (settled && reference_) return compare_with_baseline(result, replayed, occurrence);
    if (result.reason == NotComparableReason::type_missing) lacked_types_.insert(result.shape.type);
    if (result.source != Source::probe) return comparison_->add(result, recorded, replayed);
    if (result.shape.type == VK_QUERY_TYPE_TIMESTAMP) return comparison_->add_pass_time(result, replayed);
    if (!options_.save_baseline && options_.repeat <= 1)
        warning("probes have nothing to be compared with; use --save-baseline, and later --baseline");
}

void TraceRun::compare_with_baseline(Result result, const Value& replayed, size_t occurrence) {
    const Baseline::Key key = Baseline::key_of(result);
    const auto known = reference_->results.find(key);
    if (known == reference_->results.end() || occurrence >= known->second.size()) {
        // The baseline's device may lack a whole type of query. Any other gap could hide a difference.
        if (comparison_->same_device || key.type == VK_QUERY_TYPE_OCCLUSION ||
            baseline_types_.contains(key.type))
            refuse_baseline(fmt::format("lacks the result \"{}\"", key.text()));
        result.reason = NotComparableReason::not_in_baseline;
        return comparison_->add(result, {}, replayed);
    }
    Value saved = known->second[occurrence];
    if (replayed.available() && saved.state != Value::State::failed &&
        (!saved.available() || saved.numbers.size() != replayed.numbers.size())) {
        refuse_baseline(fmt::format("has {} values for \"{}\", where the replay has {}", saved.numbers.size(),
                                    key.text(), replayed.numbers.size()));
    }
    // The baseline's device had no precise counts.
    if (saved.bits == 1 && !comparison_->same_device) result.precise = false;
    saved.bits = replayed.bits;
    comparison_->add(result, saved, replayed);
}

void TraceRun::require_whole_baseline_used() {
    const bool probed_statistics = std::any_of(seen_.begin(), seen_.end(), [](const auto& it) {
        return it.first.source == Source::probe && it.first.type == VK_QUERY_TYPE_PIPELINE_STATISTICS;
    });
    for (const auto& [key, values] : reference_->results) {
        const auto seen = seen_.find(key);
        if (seen != seen_.end() && seen->second == values.size()) continue;
        const bool device_lacks_type = key.source != Source::probe
                                           ? lacked_types_.contains(key.type)
                                           : key.type == VK_QUERY_TYPE_PIPELINE_STATISTICS &&
                                                 !probed_statistics &&
                                                 !reference_->device.same_device(report_.replayed_on);
        if (!device_lacks_type)
            refuse_baseline(fmt::format("has a result \"{}\" that the replay does not give", key.text()));
        if (key.source == Source::probe)
            warning(
                "the baseline's statistics probes are not compared, since this device has no such queries");
    }
}

void TraceRun::refuse_baseline(const std::string& problem) const {
    throw std::runtime_error(fmt::format(
        "{} {}; it was edited, or the driver's features have changed, so save a new one with --save-baseline",
        report_.baseline, problem));
}

void TraceRun::compare_with_first_round(const Result& result, const Value& replayed, size_t occurrence) {
    const Baseline::Key key = Baseline::key_of(result);
    Baseline now;
    now.add(result, replayed);
    const std::vector<Value>& first = first_round_.results[key];
    const Value& value = now.results[key][0];
    if (occurrence >= first.size() ||
        (first[occurrence].state == value.state && first[occurrence].numbers == value.numbers))
        return;
    if (report_.unstable.size() < Summary::max_shown && unstable_.insert(key).second) {
        report_.unstable.push_back({result, first[occurrence], value, "the same in every run"});
    }
}

void TraceRun::warning(const std::string& text) {
    std::vector<std::string>& warnings = report_.warnings;
    if (std::find(warnings.begin(), warnings.end(), text) == warnings.end()) warnings.push_back(text);
}

void TraceRun::picture(uint64_t frame, const Picture& picture) {
    if (frame == 0) {
        report_.picture = picture;
    } else {
        options_.frame(report_.path, frame, picture);
    }
}

void TraceRun::ended(Verdict verdict, const std::string& message) {
    if (verdict == Verdict::match || stage_ == Stage::picture) return;
    report_.verdict = verdict;
    report_.failure = {.message =
                           stage_ == Stage::probing ? fmt::format("{} (with probes)", message) : message};
}

void TraceRun::replay_over(const Progress& progress) {
    if (!report_.failure || stage_ == Stage::picture || progress.call == no_call ||
        report_.verdict == Verdict::bad_trace)
        return;
    Failure& failure = *report_.failure;
    failure.call = progress.call;
    failure.command = name_of_call(report_.path, failure.call);
    const Progress::Subject& subject = progress.subject;
    if (subject.object == ObjectId::null) return;
    failure.subject = Result{{.call = failure.call,
                              .source = subject.is_event ? Source::event : Source::host,
                              .object = subject.object,
                              .query = subject.query,
                              .history = subject.history}};
    failure.message +=
        fmt::format("; it involves {}{}: {}",
                    subject.is_event ? "event " : fmt::format("query {} of pool ", subject.query),
                    subject.object, history_text(subject.history, subject.is_event));
}

void TraceRun::end_round() {
    Summary summary = comparison_->finish();
    for (const auto& [key, duration] : summary.durations) {
        timings_[key].push_back(duration.replayed_nanoseconds / static_cast<double>(duration.count));
    }
    // A replay that broke off says nothing of the results that it did not reach.
    if (round_ == 0 || !report_.failure || summary.mismatched() > summary.unconfirmed)
        confirmation_.add(std::move(summary));
    if (reference_ && !report_.failure) require_whole_baseline_used();
    ++round_;
    seen_.clear();
}

void TraceRun::judge_durations() {
    bool gated = false;
    for (auto& [key, duration] : report_.summary.durations) {
        const auto count = static_cast<double>(duration.count);
        duration.replayed_nanoseconds = median(timings_[key]) * count;
        if (options_.repeat > 1) first_round_.durations[key] = median(timings_[key]);
        // The trace's own times say nothing about a baseline's other device.
        if (!report_.reference.same_device(recorded_on_)) duration.recorded_nanoseconds = 0;
        if (reference_ && reference_->durations.contains(key))
            duration.recorded_nanoseconds = reference_->durations[key] * count;
        if (options_.max_slowdown < 0 || duration.recorded_nanoseconds <= 0) continue;
        gated = true;
        const double excess = duration.replayed_nanoseconds - duration.recorded_nanoseconds;
        if (excess > least_gated_nanoseconds * count &&
            excess * 100 > duration.recorded_nanoseconds * options_.max_slowdown)
            report_.slowdowns.push_back(duration);
    }
    if (options_.max_slowdown >= 0 && !gated) {
        warning("--max-slowdown has no reference times; save a baseline with --probe pass --repeat N");
    }
}

void TraceRun::explain_results() {
    Summary& summary = report_.summary;
    for (const Difference& varying : confirmation_.unstable()) {
        if (report_.unstable.size() < Summary::max_shown &&
            !unstable_.contains(Baseline::key_of(varying.result)))
            report_.unstable.push_back(varying);
    }
    explain_varying_counters(summary, confirmation_.replays());
    if (report_.verdict == Verdict::bad_trace) return;
    if (!summary.mismatches.empty()) mark_gaps(read_gaps(report_.path), summary.mismatches, "the trace");
    if (summary.compared() == 0 && !report_.failure) report_.has_queries = makes_query_pool(report_.path);
}

void TraceRun::conclude() {
    report_.summary = confirmation_.take_summary();
    explain_results();
    judge_durations();
    if (report_.failure) return;
    const Summary& summary = report_.summary;
    const bool differs = summary.mismatched() != 0 || !report_.slowdowns.empty();
    report_.verdict = differs                   ? Verdict::mismatch
                      : summary.compared() != 0 ? Verdict::match
                                                : Verdict::no_results;
    if (const uint64_t absent = summary.reasons[static_cast<size_t>(NotComparableReason::not_in_baseline)];
        absent != 0) {
        warning(fmt::format("the baseline's device lacks the query type of {} of the results", absent));
    }
    if (!options_.save_baseline) return;
    first_round_.probe = probe_names[static_cast<size_t>(probe_)];
    report_.saved_baseline = options_.save_baseline(report_.path);
    if (!report_.saved_baseline.empty()) first_round_.save(report_.saved_baseline);
    // The probes of a program without queries are results too, although this run has nothing to compare them
    // with.
    if (report_.verdict == Verdict::no_results && !first_round_.results.empty()) report_.expected = true;
}

void TraceRun::refuse(const std::string& reason) {
    report_.verdict = Verdict::bad_trace;
    report_.failure = {.message = reason};
    report_.saved_baseline.clear();
}

TraceReport TraceRun::take_report() {
    report_.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - started_).count();
    return std::move(report_);
}

}  // namespace vkreplay
