#include "analysis/check/related.hpp"

#include "analysis/check/checker.hpp"

namespace vkreplay {

std::vector<RelatedFinding> findings_for_report(const std::string& trace_path) {
    using namespace checker;
    constexpr size_t most = 1024;
    const CheckReport report = check_trace(trace_path);
    std::vector<RelatedFinding> related;
    for (const Severity severity : {Severity::error, Severity::warning}) {
        for (const Finding& finding : report.findings) {
            for (const Finding::Place& place : finding.places) {
                if (finding.severity != severity || related.size() == most) break;
                // The details in the message are those of the first occurrence.
                const bool first = &place == finding.places.data();
                related.push_back(
                    {finding.rule->vuid, severity_name(severity), place.call,
                     first ? finding.message : finding.rule->sentence + '.', place.object,
                     static_cast<uint32_t>(place.slots.begin),
                     static_cast<uint32_t>(std::min<uint64_t>(place.slots.size(), UINT32_MAX))});
            }
        }
    }
    return related;
}

}  // namespace vkreplay
