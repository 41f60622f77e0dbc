// Finds the first command whose output differs between the reference and the driver under test.
//
// It first compares what every pass, dispatch and transfer writes, up to the submit in which a difference
// showed. If the first to differ is a pass, it narrows that down to one step. Where the pass can be ended and
// begun again, one pair of replays looks at up to 128 places in it, so 10,000 draws take two pairs. Where it
// cannot (within a secondary command buffer, transform feedback or multiview), or where doing so hides the
// difference, each pair halves the steps by leaving out the later ones.
//
// What holds: the outputs agree after step `good_`, and differ after step `bad_`.
#pragma once

#include <set>

#include "analysis/contents/commands.hpp"
#include "replayer/contents/check.hpp"

namespace vkreplay {

class FirstDifferenceSearch {
  public:
    FirstDifferenceSearch(std::string path, const Policy& policy, CallIndex last_submit)
        : path_(std::move(path)), policy_(policy), last_submit_(last_submit) {}

    // The next comparison, given the one that has just been decided, which is null at first. Null at the end.
    std::unique_ptr<ContentCheck> next(const ContentCheck* decided);
    // The narrowest place found so far, which is the command itself once the search has ended.
    std::optional<ContentDifference> result() const;

    // Why there is no result, or nothing.
    std::string problem;

  private:
    std::unique_ptr<ContentCheck> compare_outputs(CallIndex first);
    std::unique_ptr<ContentCheck> after_outputs(const ContentCheck& decided);
    void after_steps(const contents::Comparison& comparison);
    std::unique_ptr<ContentCheck> compare_steps();

    std::string path_;
    const Policy& policy_;
    CallIndex last_submit_;
    uint32_t rounds_of_outputs_ = 0;
    CallIndex resumed_at_ = 0;
    std::optional<ContentDifference> found_;

    CallIndex pass_ = no_call;
    uint64_t pass_bytes_ = 0;
    // The images and buffers that differ at its end.
    std::set<ObjectId> differing_;
    std::vector<contents::PassStep> steps_;
    // Places in steps_; -1 stands for before the pass.
    ptrdiff_t good_ = -1;
    ptrdiff_t bad_ = 0;
    // The steps that the current comparison looks at, in order, and whether by cuts.
    std::vector<ptrdiff_t> tried_;
    bool cutting_ = false;
    bool cuts_hide_it_ = false;
};

}  // namespace vkreplay
