#include "replayer/contents/check.hpp"

#include <algorithm>

namespace vkreplay {

std::optional<PlannedReplay> ContentCheck::next() {
    PlannedReplay planned{request_};
    std::vector<uint64_t>& known = planned.request.known;
    if (stage_ == Stage::before_reference) {
        stage_ = Stage::reference;
        planned.on_reference = true;
    } else if (stage_ == Stage::reference) {
        stage_ = Stage::tested;
        for (const Content& content : expected.all()) known.push_back(content.fingerprint());
    } else {
        if (evidence_.empty() || !comparison || comparison->suspects().empty()) return std::nullopt;
        stage_ = Stage::evidence;
        current_ = evidence_.front();
        evidence_.pop_front();
        known = comparison->known(current_);
        planned.on_reference = current_ == Evidence::same_reference;
        if (current_ == Evidence::zero_fill) planned.request.fill = ContentsScope::Fill::zeros;
        if (current_ == Evidence::other_fill) planned.request.fill = ContentsScope::Fill::ones;
    }
    std::sort(known.begin(), known.end());
    return planned;
}

void ContentCheck::replaying_on(const DeviceIdentity& recorded, const DeviceIdentity& replaying) {
    if (stage_ == Stage::reference) expected_on = replaying;
    if (stage_ == Stage::tested)
        comparison.emplace(expected, policy_,
                           (expected.recorded ? recorded : expected_on).same_device(replaying));
}

void ContentCheck::add(const Content& content, Bytes bytes) {
    if (stage_ == Stage::reference) {
        if (expected.add(content)) expected.spool.add(content.checksum, bytes);
    } else if (comparison) {
        stage_ == Stage::tested ? comparison->add(content, bytes)
                                : comparison->add_evidence(current_, content, bytes);
    }
}

}  // namespace vkreplay
