#include "analysis/check/finding.hpp"

#include <algorithm>
#include <utility>

#include "analysis/check/site.hpp"

namespace vkreplay::checker {

namespace {

constexpr size_t objects_per_rule = 8;
constexpr size_t places_per_finding = 64;

std::string_view uncertainty_at(const Site& site) {
    // What a slot or an event has been through is not known for certain if a call is missing.
    const bool by_history = site.work != nullptr || (site.buffer == nullptr && !site.remarks.slots.empty());
    if (site.remarks.uncertainty.empty() && by_history && site.usage.has_gap())
        return "something that the trace could not record put it right";
    return site.remarks.uncertainty;
}

Range slots_at(const Site& site) {
    return site.remarks.slots.empty() ? site.slots() : site.remarks.slots;
}

void add_place(Finding& finding, const Finding::Place& place) {
    std::vector<Finding::Place>& places = finding.places;
    const bool full = places.size() == places_per_finding;
    const auto near = std::find_if(places.rbegin(), places.rend(), [&](const Finding::Place& other) {
        return other.object == place.object &&
               (full || (other.slots.begin <= place.slots.end && place.slots.begin <= other.slots.end));
    });
    if (near != places.rend()) {
        near->slots = {std::min(near->slots.begin, place.slots.begin),
                       std::max(near->slots.end, place.slots.end)};
    } else if (!full) {
        places.push_back(place);
    }
}

void note(Finding& finding, const char* what, CallIndex call) {
    if (call != no_call) finding.history.push_back({what, call});
}

void describe_object(const Site& site, Finding& finding) {
    Finding::Object& object = finding.object = {site.names_event ? "event" : "query pool", site.object};
    History history;
    if (site.pool != nullptr) {
        object.kind = fmt::format("{} pool", query_type_name(site.query_type));
        object.name = site.pool->name;
        note(finding, "created", site.pool_usage().created.call);
        if (!finding.slots.empty()) history = site.pool->slot(finding.slots.begin).history;
    } else if (site.event != nullptr) {
        object.name = site.event->name;
        note(finding, "created", site.event_usage().created.call);
        history = site.event->history;
    } else if (const UsageTracker::DestroyedObject* gone = site.usage.destroyed(site.object)) {
        if (gone->is_event) object.kind = "event";
        object.name = gone->name;
        note(finding, "created", gone->created);
        note(finding, "destroyed", gone->destroyed);
    }
    note(finding, "reset", history.reset);
    note(finding, "begun", history.begin);
    note(finding, site.names_event ? "set" : history.begin != no_call ? "ended" : "written", history.end);
    note(finding, "submitted", history.submit);
}

// Adds the labels that are open, and what this recording has done to the object so far.
void describe_recording(const Site& site, const Recording& recording, Finding& finding) {
    constexpr std::array recorded = {"reset recorded", "begin recorded", "end recorded",   "write recorded",
                                     "copy recorded",  "set recorded",   "reset recorded", "wait recorded"};
    constexpr size_t most = 6;
    std::deque<const Step*> steps;
    for (const Step& step : recording.steps) {
        const bool ours =
            acts_on_event(step) ||
            (acts_on_queries(step) && slots_of(step).overlaps(Range::sized(finding.slots.begin, 1)));
        if (!ours || step.object != site.object) continue;
        if (steps.size() == most) steps.pop_front();
        steps.push_back(&step);
    }
    finding.labels = recording.open_labels();
    finding.labels.resize(std::min<size_t>(finding.labels.size(), wire::max_nesting));
    for (const Step* step : steps) note(finding, recorded[static_cast<size_t>(step->kind)], step->call);
}

Finding first_occurrence(const Rule& rule, Severity severity, const Site& site) {
    Finding finding{&rule, severity, site.call, site.command};
    finding.slots = slots_at(site);
    finding.places = {{site.object, finding.slots, site.call}};
    finding.message =
        fmt::format("{}{}{}.", rule.sentence, site.remarks.detail.empty() ? "" : ": ", site.remarks.detail);
    if (const std::string_view uncertainty = uncertainty_at(site); !uncertainty.empty())
        finding.message += fmt::format(" The trace cannot rule out that {}.", uncertainty);
    describe_object(site, finding);

    ObjectId buffer = site.buffer_id != ObjectId::null ? site.buffer_id : site.element;
    if (site.work != nullptr) {
        finding.submit = site.work->call;
        if (!site.work->cursor.done()) buffer = site.work->cursor.recording().buffer;
        const std::vector<std::string>& inner = site.timeline().queue(site.work->queue).buffer_labels;
        finding.labels = site.work->queue_labels;
        finding.labels.insert(finding.labels.end(), inner.begin(), inner.end());
    } else if (site.buffer != nullptr && site.buffer->recording) {
        describe_recording(site, *site.buffer->recording, finding);
        note(finding, "its secondary recorded in this primary", site.executed_by);
    } else if (site.pool != nullptr || site.event != nullptr) {
        const Labels& labels =
            site.pool != nullptr ? site.pool->slot(finding.slots.begin).labels : site.event->labels;
        if (labels) finding.labels = *labels;
    }
    const CommandBuffer* named = site.model.command_buffers().find(buffer);
    finding.command_buffer = {"command buffer", buffer, named != nullptr ? named->name : ""};
    return finding;
}

}  // namespace

const char* severity_name(Severity severity) {
    return severity == Severity::error ? "error" : "warning";
}

void Findings::add(const Rule& rule, const Site& site) {
    const Severity severity =
        site.remarks.advice || !uncertainty_at(site).empty() ? Severity::warning : Severity::error;
    std::vector<Finding>& findings = by_rule_[&rule][static_cast<size_t>(severity)];
    auto found = std::find_if(findings.begin(), findings.end(),
                              [&](const Finding& finding) { return finding.object.id == site.object; });
    if (found == findings.end()) {
        if (findings.size() < objects_per_rule)
            return findings.push_back(first_occurrence(rule, severity, site));
        --found;
    }
    // The first execution of a call that was found at fault when it was recorded is no repeat.
    if (found->call == site.call && found->submit == no_call && site.work != nullptr) {
        found->submit = site.work->call;
        return;
    }
    ++found->count;
    add_place(*found, {site.object, slots_at(site), site.call});
}

std::vector<Finding> Findings::take() {
    std::vector<Finding> all;
    for (auto& [rule, by_severity] : std::exchange(by_rule_, {})) {
        for (std::vector<Finding>& findings : by_severity)
            std::move(findings.begin(), findings.end(), std::back_inserter(all));
    }
    const auto key = [](const Finding& it) {
        return std::tuple(it.call, it.severity, it.rule->index, it.object.id);
    };
    std::sort(all.begin(), all.end(), [&](const Finding& a, const Finding& b) { return key(a) < key(b); });
    return all;
}

}  // namespace vkreplay::checker
