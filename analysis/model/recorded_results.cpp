#include "analysis/model/recorded_results.hpp"

namespace vkreplay {

void RecordedResults::received(const Read& read) {
    for (uint32_t index = 0; index < read.entries.size(); index += result_.slots * result_.times) {
        read.describe(index, sum_views_, result_);
        result_.times += repeats_after(read, index);
        read.recorded.extract(result_, index, value_);
        if (result_.shape.type == VK_QUERY_TYPE_TIMESTAMP) {
            scale_timestamp(model.description(read.pool->device), result_.family, value_);
        }
        found(result_, value_, &read, index);
    }
}

void RecordedResults::polled(const Result& event, bool set) {
    found(event, event_value(set), nullptr, 0);
}

Value event_value(bool set) {
    return {.state = Value::State::available, .numbers = {set ? 1U : 0U}};
}

}  // namespace vkreplay
