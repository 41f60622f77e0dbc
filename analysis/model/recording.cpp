#include "analysis/model/recording.hpp"

namespace vkreplay {

std::vector<std::string> Recording::open_labels() const {
    std::vector<uint32_t> open;
    for (const Step& step : steps) {
        if (step.kind == Step::Kind::push_label) open.push_back(step.first);
        if (step.kind == Step::Kind::pop_label && !open.empty()) open.pop_back();
    }
    std::vector<std::string> names;
    names.reserve(open.size());
    for (const uint32_t label : open) names.push_back(labels[label]);
    return names;
}

void StepCursor::leave_ended() {
    while (current_.next == current_.recording->steps.size()) {
        if (outer_.empty()) {
            current_ = {};
            return;
        }
        current_ = outer_.back();
        outer_.pop_back();
    }
}

}  // namespace vkreplay
