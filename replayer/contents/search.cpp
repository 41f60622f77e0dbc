#include "replayer/contents/search.hpp"

#include <algorithm>

#include "common/text/text.hpp"

namespace vkreplay {

namespace {

constexpr uint64_t most_cuts = 128, bytes_for_cuts = uint64_t{512} << 20;
// Each round goes on where the one before ran out of memory for its copies.
constexpr uint32_t most_rounds_of_outputs = 8;

void sort_unique(std::vector<CallIndex>& calls) {
    std::sort(calls.begin(), calls.end());
    calls.erase(std::unique(calls.begin(), calls.end()), calls.end());
}

}  // namespace

std::unique_ptr<ContentCheck> FirstDifferenceSearch::compare_outputs(CallIndex first) {
    using Evidence = contents::Evidence;
    ++rounds_of_outputs_;
    return std::make_unique<ContentCheck>(
        ContentsRequest{{.kind = ContentsScope::Kind::outputs, .first = first, .last_submit = last_submit_}},
        policy_, true, std::deque{Evidence::same_replay, Evidence::same_reference});
}

std::unique_ptr<ContentCheck> FirstDifferenceSearch::after_outputs(const ContentCheck& decided) {
    if (!decided.comparison) return nullptr;
    const std::vector<Content> suspects = decided.comparison->suspects();
    const std::optional<Content>& unseen = decided.comparison->first_too_large();
    const auto order = [](const Content& it) { return std::pair(it.submit, it.call); };
    if (unseen && (suspects.empty() || order(*unseen) < order(suspects[0]))) {
        if (rounds_of_outputs_ < most_rounds_of_outputs && unseen->call != resumed_at_)
            return compare_outputs(resumed_at_ = unseen->call);
        problem = fmt::format(
            "the outputs from call {} on take too much memory to be searched; reduce the trace first",
            unseen->call);
        return nullptr;
    }
    if (suspects.empty()) {
        problem =
            "no pass, dispatch or transfer has an output that differs steadily by the rules, so none is "
            "named";
        return nullptr;
    }
    const Content& first = suspects[0];
    found_ = decided.comparison->difference_of(first);
    steps_ = contents::steps_of_pass(path_, first.call, first.submit);
    if (steps_.empty()) return nullptr;
    pass_ = first.call;
    last_submit_ = first.submit;
    for (const Content& output : decided.expected.all())
        pass_bytes_ += order(output) == order(first) ? output.size : 0;
    for (const Content& output : suspects) {
        if (order(output) == order(first)) differing_.insert(output.object);
    }
    bad_ = static_cast<ptrdiff_t>(steps_.size()) - 1;
    return compare_steps();
}

std::unique_ptr<ContentCheck> FirstDifferenceSearch::compare_steps() {
    if (bad_ - good_ <= 1) return nullptr;
    ContentsRequest request{
        {.kind = ContentsScope::Kind::one_pass, .first = pass_, .last_submit = last_submit_}};
    std::vector<ptrdiff_t> possible;
    for (ptrdiff_t step = good_ + 1; step < bad_ && !cuts_hide_it_; ++step) {
        if (steps_[step].cut != no_call) possible.push_back(step);
    }
    tried_.clear();
    cutting_ = !possible.empty();
    if (cutting_) {
        const uint64_t count = std::min<uint64_t>(
            std::clamp<uint64_t>(bytes_for_cuts / std::max<uint64_t>(pass_bytes_, 1), 1, most_cuts),
            possible.size());
        for (uint64_t i = 1; i <= count; ++i) tried_.push_back(possible[i * possible.size() / (count + 1)]);
        for (const ptrdiff_t step : tried_) request.cuts.push_back(steps_[step].cut);
        sort_unique(request.cuts);
    } else {
        tried_ = {good_ + (bad_ - good_) / 2};
        std::set<CallIndex> kept;
        for (ptrdiff_t step = 0; step < static_cast<ptrdiff_t>(steps_.size()); ++step) {
            if (step <= tried_[0])
                kept.insert(steps_[step].call);
            else if (!kept.contains(steps_[step].call))
                request.left_out.push_back(steps_[step].call);
        }
        sort_unique(request.left_out);
    }
    return std::make_unique<ContentCheck>(std::move(request), policy_, true,
                                          std::deque<contents::Evidence>());
}

void FirstDifferenceSearch::after_steps(const contents::Comparison& comparison) {
    std::vector<Content> suspects = comparison.suspects();
    // The pass's other outputs may be unstable, or may differ only on the way.
    std::erase_if(suspects, [&](const Content& it) { return !differing_.contains(it.object); });
    for (const ptrdiff_t step : tried_) {
        const auto differs = std::find_if(suspects.begin(), suspects.end(), [&](const Content& it) {
            return !cutting_ || (it.cut && it.call == steps_[step].cut);
        });
        if (differs != suspects.end()) {
            bad_ = step;
            found_ = comparison.difference_of(*differs);
            return;
        }
        cuts_hide_it_ = cuts_hide_it_ || (cutting_ && suspects.empty());
        if (cutting_ && cuts_hide_it_) return;
        good_ = step;
    }
}

std::unique_ptr<ContentCheck> FirstDifferenceSearch::next(const ContentCheck* decided) {
    if (decided == nullptr) return compare_outputs(0);
    if (steps_.empty()) return after_outputs(*decided);
    if (!decided->comparison) return nullptr;
    after_steps(*decided->comparison);
    return compare_steps();
}

std::optional<ContentDifference> FirstDifferenceSearch::result() const {
    std::optional<ContentDifference> difference = found_;
    if (!difference) return difference;
    Content& content = difference->content;
    const bool exact = bad_ - good_ <= 1;
    if (!steps_.empty()) content.call = steps_[exact ? bad_ : 0].call;
    if (!exact) difference->note = "the search ended early, so this is only the pass";
    FirstDifference& first = difference->first.emplace(
        contents::describe_command(path_, content.call, content.submit, content.labels));
    if (!steps_.empty()) first.pass = steps_[0].call;
    return difference;
}

}  // namespace vkreplay
