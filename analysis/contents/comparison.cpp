#include "analysis/contents/comparison.hpp"

#include <algorithm>

#include "common/text/text.hpp"

namespace vkreplay::contents {

namespace {

// Whether two runs of one driver differ enough to explain a difference from the other side. A race moves a
// buffer's values about, so any change counts there. In an image it stays in its pixels, and must not excuse
// a fault that is far larger.
bool explains(const ContentDifference& difference, const Sides& sides) {
    ContentRule exact{.masked_areas = difference.rule.masked_areas,
                      .masked_bytes = difference.rule.masked_bytes};
    const uint64_t varying =
        measure(difference.content, exact, {sides.witness.first, sides.witness.second}).differing;
    if (varying == 0 || !difference.content.is_image()) return varying != 0;
    constexpr uint64_t far_larger = 4;
    const Measure rest = measure(difference.content, difference.rule, sides);
    return rest.accepted || rest.differing <= far_larger * varying;
}

std::vector<uint32_t> sorted_words(const Content& content, Bytes bytes) {
    std::vector<uint32_t> words((bytes.size() + 3) / 4);
    const std::span copy(reinterpret_cast<uint8_t*>(words.data()), bytes.size());
    std::copy(bytes.begin(), bytes.end(), copy.begin());
    blank_incomparable(content, {}, {}, copy);
    std::sort(words.begin(), words.end());
    return words;
}

}  // namespace

std::optional<ByteVector> Comparison::expected_bytes(const Content& replayed, uint64_t checksum) const {
    Content wanted = replayed;
    wanted.checksum = checksum;
    std::optional<ByteVector> bytes = expected_.bytes_of(wanted);
    if (bytes && expected_.recorded)
        blank_incomparable(replayed, expected_.addresses, expected_.opaque, *bytes);
    return bytes;
}

void Comparison::add(const Content& actual, Bytes bytes) {
    const Content* expected = expected_.find(actual.key);
    if (!seen_.insert(actual.key).second) return;
    fingerprints_.push_back(actual.fingerprint());
    if (actual.problem == ContentProblem::too_large && !first_too_large_) first_too_large_ = actual;
    if (expected == nullptr) {
        // A capture leaves out what holds nothing but query results.
        if (expected_.recorded) return;
        if (first_unexpected_.empty()) first_unexpected_ = actual.key;
        return refuse(ContentProblem::one_sided);
    }
    if (expected->problem != ContentProblem::none) return refuse(expected->problem);
    if (actual.problem != ContentProblem::none) return refuse(actual.problem);
    ContentDifference difference{expected_.recorded ? *expected : actual, expected->checksum};
    Content& content = difference.content;
    if (content.size != actual.size) return refuse(ContentProblem::one_sided);
    content.checksum = actual.checksum;
    if (actual.source == ContentSource::frame) content.object = actual.object;
    const ContentRule& rule = difference.rule = content_rule(policy_, content, same_device_);
    const bool only_shown = rule.ignored == ContentProblem::other_device;
    if (rule.ignored != ContentProblem::none) refuse(rule.ignored);
    if (rule.ignored != ContentProblem::none && (!only_shown || shown_.size() == ContentFindings::max_listed))
        return;
    const auto count = [&] {
        if (!only_shown) ++compared_[{source_name(content.source), rule.text()}];
    };
    if (actual.checksum == expected->checksum) return count();

    const std::optional<ByteVector> wanted = expected_bytes(content, expected->checksum);
    if (wanted && bytes.size() == content.size) {
        difference.measure = measure(content, rule, {*wanted, bytes});
    } else if (!rule.is_plain() || (expected_.recorded && !content.is_image() &&
                                    (!content.holes.empty() || !expected_.addresses.empty()))) {
        if (!only_shown) refuse(ContentProblem::checksum_only);
        return;
    }
    count();
    if (difference.measure && difference.measure->accepted) return;
    if (only_shown) return shown_.push_back(std::move(difference));
    // Replays cannot clear this one: they may all agree on another order than the capture's.
    const bool reordered = expected_.has_ordered_atomics && !content.is_image() && wanted &&
                           difference.measure &&
                           sorted_words(content, *wanted) == sorted_words(content, bytes);
    if (reordered)
        difference.note = "it has the same values in another order, which the program's atomics allow";
    if (!reordered) spool_.add(actual.checksum, bytes);
    suspect_places_[actual.key] = suspects_.size();
    suspects_.push_back({reordered ? Suspect::unstable : Suspect::steady,
                         std::move(difference),
                         actual,
                         {actual.checksum, actual.checksum}});
}

std::optional<ByteVector> Comparison::kept_bytes(const Suspect& suspect, uint64_t checksum) const {
    Content wanted = suspect.replayed;
    wanted.checksum = checksum;
    return spool_.bytes_of(wanted);
}

void Comparison::weigh_fills(Suspect& suspect) {
    if (suspect.filled[0] == suspect.filled[1]) return;
    ContentDifference& difference = suspect.difference;
    const auto expected = expected_bytes(difference.content, difference.expected_checksum);
    const auto actual = kept_bytes(suspect, suspect.replayed.checksum);
    const auto zeros = kept_bytes(suspect, suspect.filled[0]);
    const auto ones = kept_bytes(suspect, suspect.filled[1]);
    if (!expected || !actual || !zeros || !ones) {
        // Which of its bytes are undefined cannot be told from a checksum.
        suspect.state = Suspect::undefined;
        --compared_[{source_name(difference.content.source), difference.rule.text()}];
        return refuse(ContentProblem::checksum_only);
    }
    const Sides sides{*expected, *actual, {*zeros, *ones}, true};
    if (difference.measure.emplace(measure(difference.content, difference.rule, sides)).accepted)
        suspect.state = Suspect::undefined;
}

void Comparison::add_evidence(Evidence kind, const Content& again, Bytes bytes) {
    const auto place = suspect_places_.find(again.key);
    if (place == suspect_places_.end() || again.problem != ContentProblem::none) return;
    Suspect& suspect = suspects_[place->second];
    if (suspect.state != Suspect::steady) return;
    if (kind == Evidence::zero_fill || kind == Evidence::other_fill) {
        spool_.add(again.checksum, bytes);
        suspect.filled[1] = again.checksum;
        if (kind == Evidence::zero_fill) suspect.filled[0] = again.checksum;
        return weigh_fills(suspect);
    }
    ContentDifference& difference = suspect.difference;
    const bool of_reference = kind == Evidence::same_reference;
    if (again.checksum == (of_reference ? difference.expected_checksum : suspect.replayed.checksum)) return;
    const auto expected = expected_bytes(difference.content, difference.expected_checksum);
    const auto actual = kept_bytes(suspect, suspect.replayed.checksum);
    if (expected && actual && bytes.size() == actual->size() &&
        !explains(difference, {*expected, *actual, {of_reference ? *expected : *actual, bytes}}))
        return;
    suspect.state = Suspect::unstable;
    difference.note = of_reference ? "it varies from replay to replay on the reference"
                                   : "it varies from replay to replay on this driver";
}

std::vector<uint64_t> Comparison::known(Evidence kind) const {
    if (kind != Evidence::same_reference) return fingerprints_;
    std::vector<uint64_t> fingerprints;
    fingerprints.reserve(expected_.all().size());
    for (const Content& content : expected_.all()) fingerprints.push_back(content.fingerprint());
    return fingerprints;
}

std::vector<Content> Comparison::suspects_in(Suspect::State state) const {
    std::vector<Content> found;
    for (const Suspect& suspect : suspects_) {
        if (suspect.state == state) found.push_back(suspect.difference.content);
    }
    return found;
}

std::string Comparison::first_unused() const {
    for (const Content& content : expected_.all()) {
        if (!seen_.contains(content.key)) return content.key;
    }
    return "";
}

ContentDifference Comparison::with_bytes(const Suspect& suspect) const {
    ContentDifference difference = suspect.difference;
    if (!difference.content.is_image()) return difference;
    const ByteVector expected =
        expected_bytes(difference.content, difference.expected_checksum).value_or(ByteVector());
    const ByteVector actual = kept_bytes(suspect, suspect.replayed.checksum).value_or(ByteVector());
    if (!expected.empty()) difference.expected = PackedBytes(expected);
    if (!actual.empty()) difference.actual = PackedBytes(actual);
    if (expected.empty() || actual.empty()) return difference;
    const ByteVector zeros = kept_bytes(suspect, suspect.filled[0]).value_or(ByteVector());
    const ByteVector ones = kept_bytes(suspect, suspect.filled[1]).value_or(ByteVector());
    Sides sides{.expected = expected, .actual = actual, .of_fills = true};
    if (!zeros.empty() && !ones.empty()) sides.witness = {zeros, ones};
    difference.verdicts = PackedBytes(pixel_verdicts(difference.content, difference.rule, sides));
    return difference;
}

ContentDifference Comparison::difference_of(const Content& suspect) const {
    return with_bytes(suspects_[suspect_places_.at(suspect.key)]);
}

void Comparison::report(Summary& summary, ContentFindings& findings) const {
    for (const auto& [rule, count] : compared_) {
        if (count != 0) summary.rules[rule] += count;
        summary.contents.compared += count;
    }
    auto problems = problems_;
    for (const Content& content : expected_.all())
        problems[static_cast<size_t>(ContentProblem::one_sided)] += seen_.contains(content.key) ? 0 : 1;
    for (size_t i = 0; i < problems.size(); ++i) {
        findings.problems[i] += problems[i];
        summary.contents.not_comparable += problems[i];
    }
    // Each source gets its share of pictures, so that many frames do not crowd out an attachment.
    std::map<ContentSource, size_t> pictures;
    for (const Suspect& suspect : suspects_) {
        if (suspect.state == Suspect::undefined) continue;
        const bool steady = suspect.state == Suspect::steady;
        summary.contents.mismatched += steady ? 1 : 0;
        std::vector<ContentDifference>& list = steady ? findings.mismatches : findings.unstable;
        if (list.size() == ContentFindings::max_listed) continue;
        const bool pictured =
            steady && pictures[suspect.difference.content.source]++ < ContentFindings::max_with_bytes;
        list.push_back(pictured ? with_bytes(suspect) : suspect.difference);
    }
    findings.shown.insert(findings.shown.end(), shown_.begin(), shown_.end());
}

}  // namespace vkreplay::contents
