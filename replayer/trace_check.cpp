#include "replayer/trace_check.hpp"

#include "analysis/contents/baseline_contents.hpp"
#include "analysis/contents/recorded.hpp"
#include "common/text/text.hpp"

namespace vkreplay {

namespace {

using contents::Evidence;

// As a baseline's name, this keeps it in memory.
std::string no_file(const std::string& /*trace*/) {
    return "";
}

}  // namespace

const std::string& TraceCheck::reference_device() const {
    return options_.reference.device.empty() ? options_.device : options_.reference.device;
}

ReplayEvents& TraceCheck::events() {
    if (run_) return *run_;
    return *this;
}

const std::vector<std::string>& TraceCheck::environment() const {
    return on_reference_ ? options_.reference.environment : options_.environment;
}

std::optional<ReplayRequest> TraceCheck::next_request() {
    for (; stage_ != Stage::over; advance()) {
        std::optional<ReplayRequest> request = run_ ? run_->next_request() : std::nullopt;
        on_reference_ = stage_ == Stage::reference;
        if (std::optional<PlannedReplay> planned = check_ ? check_->next() : std::nullopt) {
            // A baseline's contents are this driver's own.
            on_reference_ = planned->on_reference && stage_ != Stage::saving;
            request = ReplayRequest{.path = path_,
                                    .device = on_reference_ ? reference_device() : options_.device,
                                    .contents = std::move(planned->request)};
        }
        if (!request) continue;
        ++replays_;
        return request;
    }
    return std::nullopt;
}

void TraceCheck::advance() {
    switch (stage_) {
        case Stage::starting: return start();
        case Stage::reference: {
            const TraceReport reference = run_.value().take_report();
            if (!reference.failure) return start_queries(run_.value().take_results());
            report_.missing = reference.missing;
            return fail_on_reference(reference.verdict, reference.failure->message);
        }
        case Stage::queries:
            report_ = run_.value().take_report();
            results_ = run_.value().take_results();
            run_.reset();
            if (report_.failure)
                stage_ = Stage::over;
            else
                start_comparing();
            return;
        case Stage::comparing: return end_comparing();
        case Stage::saving: return end_saving();
        default:
            check_ = search_.value().next(check_.get());
            if (!check_) end_searching();
    }
}

void TraceCheck::start() {
    recorded_ = contents::stores_contents(path_);
    covered_ = options_.contents || (recorded_ && options_.reference.given());
    run_options_ = options_;
    if (!options_.reference.given()) return start_queries(std::nullopt);
    stage_ = Stage::reference;
    run_options_ = {.device = reference_device(),
                    .timeout = options_.timeout,
                    .probe = options_.probe,
                    .repeat = options_.repeat,
                    .save_baseline = no_file};
    run_.emplace(path_, run_options_);
}

void TraceCheck::start_queries(std::optional<Baseline> reference) {
    stage_ = Stage::queries;
    run_.reset();
    run_options_ = options_;
    if (reference) run_options_.baseline = [](const std::string&) { return "the reference's replay"; };
    // The run itself says what is wrong with a trace that cannot be read.
    if (options_.baseline && os::status_of(path_)) {
        const std::string file = options_.baseline(path_);
        reference.emplace(file);
        if (options_.contents && !reference->has_contents && !options_.save_baseline)
            throw std::runtime_error(
                fmt::format("{} was saved without contents; save a new one with --contents", file));
        if (reference->has_contents) baseline_ = reference;
        covered_ = covered_ || reference->has_contents;
    }
    if (covered_ && options_.save_baseline) run_options_.save_baseline = no_file;
    run_.emplace(path_, run_options_);
    if (reference) run_->use_reference(std::move(*reference));
}

ContentsRequest TraceCheck::visible_contents() const {
    const bool probes = options_.probe != ProbeLevel::none || (baseline_ && baseline_->probe != "none");
    return {{.kind = probes ? ContentsScope::Kind::with_attachments : ContentsScope::Kind::visible}};
}

void TraceCheck::start_comparing() {
    stage_ = Stage::comparing;
    const Policy& policy = options_.policy;
    // A baseline and the reference fill what is undefined just as this replay does, so all bytes count.
    std::deque evidence{Evidence::same_replay, Evidence::same_replay};
    if (options_.reference.given()) {
        evidence.insert(evidence.begin() + 1, Evidence::same_reference);
        if (covered_) check_ = std::make_unique<ContentCheck>(visible_contents(), policy, true, evidence);
    } else if (baseline_) {
        check_ = std::make_unique<ContentCheck>(visible_contents(), policy, false, evidence);
        contents::load_contents(*baseline_, report_.baseline, check_->expected);
        check_->expected_on = baseline_->device;
    } else if (recorded_) {
        // The capture filled nothing, and a fault may lie in just what a fill would replace.
        const ContentsRequest request{{ContentsScope::Kind::recorded, ContentsScope::Fill::as_they_come}};
        evidence.insert(evidence.begin() + 1, {Evidence::zero_fill, Evidence::other_fill});
        check_ = std::make_unique<ContentCheck>(request, policy, false, evidence);
        contents::read_recorded(path_, check_->expected);
    } else if (options_.contents && !options_.save_baseline) {
        report_.warnings.emplace_back(
            "contents have nothing to be compared with; use --save-baseline or --reference, or capture with "
            "--contents");
    }
}

void TraceCheck::end_comparing() {
    if (check_ && check_->comparison) {
        const contents::Comparison& comparison = *check_->comparison;
        const std::string unused = comparison.first_unused();
        // Any gap in a baseline could hide a difference.
        if (baseline_ && !(unused.empty() && comparison.first_unexpected().empty())) {
            throw std::runtime_error(fmt::format(
                "{} {}; it was edited, or is of another version of vkreplay, so save a new one with "
                "--save-baseline",
                report_.baseline,
                unused.empty() ? fmt::format("lacks the content \"{}\"", comparison.first_unexpected())
                               : fmt::format("has a content \"{}\" that the replay does not give", unused)));
        }
        comparison.report(report_.summary, *findings_);
        if (const std::vector<Content> unwritten = comparison.unwritten(); !unwritten.empty()) {
            report_.warnings.push_back(fmt::format(
                "{} of the contents differ from the capture only in bytes that this replay never wrote; the "
                "first "
                "is {}, at call {}. Either the program leaves them undefined, or this driver loses a write. "
                "A baseline or a reference tells which",
                unwritten.size(), unwritten[0].subject(), unwritten[0].call));
        }
    }
    check_.reset();
    start_saving();
}

// A second replay shows what varies, so that the file does not change from one save to the next.
void TraceCheck::start_saving() {
    stage_ = Stage::saving;
    if (covered_ && options_.save_baseline)
        check_ =
            std::make_unique<ContentCheck>(visible_contents(), options_.policy, true, std::deque<Evidence>());
}

void TraceCheck::end_saving() {
    if (check_ && check_->comparison) {
        const std::vector<Content> varying = check_->comparison->suspects();
        for (const Content& content : varying)
            check_->expected.edit(content.key)->problem = ContentProblem::varied_when_saved;
        if (!varying.empty()) {
            report_.warnings.push_back(fmt::format(
                "{} of the contents vary from replay to replay and will not be compared; the first is {}",
                varying.size(), varying[0].subject()));
        }
        const std::string file = options_.save_baseline(path_);
        contents::save_with_contents(std::move(results_), file, check_->expected);
        report_.saved_baseline = file;
        report_.expected = report_.expected || !check_->expected.all().empty();
    }
    check_.reset();
    start_searching();
}

void TraceCheck::start_searching() {
    stage_ = Stage::over;
    if (!options_.reference.given() || !options_.search || report_.summary.mismatched() == 0) return;
    CallIndex submit = no_call;
    for (const ContentDifference& it : findings_->mismatches) submit = std::min(submit, it.content.submit);
    for (const Difference& it : report_.summary.mismatches)
        submit = std::min(submit, it.result.history.submit);
    stage_ = Stage::searching;
    search_.emplace(path_, options_.policy, submit);
}

void TraceCheck::end_searching() {
    stage_ = Stage::over;
    check_.reset();
    if (!search_.value().problem.empty()) report_.warnings.push_back(search_.value().problem);
    std::optional<ContentDifference> first = search_.value().result();
    if (!first) return;
    Summary& summary = report_.summary;
    ++summary.contents.compared;
    ++summary.contents.mismatched;
    ++summary.rules[{source_name(first->content.source), first->rule.text()}];
    findings_->mismatches.insert(findings_->mismatches.begin(), std::move(*first));
}

void TraceCheck::devices(const DeviceIdentity& recorded, const DeviceIdentity& replaying) {
    check_->replaying_on(recorded, replaying);
}

void TraceCheck::fail_on_reference(Verdict verdict, const std::string& message) {
    refuse(fmt::format("the reference must replay the trace to its end, but gives {}: {}",
                       verdict_name(verdict), message));
    if (verdict == Verdict::unsupported) report_.verdict = verdict;
    if (verdict == Verdict::bad_trace) report_.failure = {.message = message};
}

void TraceCheck::replay_over(const Progress& progress) {
    if (run_) return run_->replay_over(progress);
    const auto [verdict, message] = std::exchange(ending_, {Verdict::match, ""});
    if (verdict == Verdict::match) return;
    if (stage_ == Stage::searching || !check_->is_essential()) {
        report_.warnings.push_back(fmt::format("a further replay of the contents{} ended with {}: {}",
                                               on_reference_ ? " on the reference" : "",
                                               verdict_name(verdict), message));
        if (check_->is_essential()) end_searching();
        return;
    }
    const std::string text = message + " (while reading contents)";
    if (on_reference_) return fail_on_reference(verdict, text);
    if (stage_ == Stage::comparing && check_->comparison)
        check_->comparison->report(report_.summary, *findings_);
    refuse(text);
    report_.verdict = verdict;
    if (progress.call != no_call && verdict != Verdict::bad_trace)
        report_.failure = {progress.call, name_of_call(path_, progress.call), text};
}

void TraceCheck::refuse(const std::string& reason) {
    if (run_ && stage_ == Stage::queries) report_ = run_->take_report();
    run_.reset();
    check_.reset();
    stage_ = Stage::over;
    report_.verdict = Verdict::bad_trace;
    report_.failure = {.message = reason};
    report_.expected = false;
    report_.saved_baseline.clear();
}

TraceReport TraceCheck::take_report() {
    report_.path = path_;
    report_.replays = replays_;
    report_.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - started_).count();
    report_.against_reference = options_.reference.given();
    if (report_.against_reference) report_.baseline.clear();
    Summary& summary = report_.summary;
    summary.content_findings = findings_;
    if (!report_.failure && summary.contents.mismatched != 0) report_.verdict = Verdict::mismatch;
    if (report_.verdict == Verdict::no_results && summary.compared() != 0) report_.verdict = Verdict::match;
    report_.expected = report_.expected && report_.verdict == Verdict::no_results;
    return std::move(report_);
}

}  // namespace vkreplay
