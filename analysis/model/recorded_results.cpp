#include "analysis/model/recorded_results.hpp"

#include "common/results/report.hpp"

namespace vkreplay {

void RecordedResults::received(const Read& read) {
    const DeviceDescription& device = model.description(read.pool->device);
    const DeviceIds ids = ids_of(device);
    for (uint32_t index = 0; index < read.entries.size(); index += result_.slots * result_.times) {
        read.describe(index, sum_views_, result_);
        result_.recorded_on = ids;
        result_.received = model.now();
        result_.times += repeats_after(read, index);
        read.recorded.extract(result_, index, value_);
        if (result_.shape.type == VK_QUERY_TYPE_TIMESTAMP) scale_timestamp(device, result_.family, value_);
        found(result_, value_, &read, index);
    }
}

void RecordedResults::polled(const Result& event, bool set) {
    Result result = event;
    result.recorded_on = ids_of(model.description(event.device));
    result.received = event.call;
    found(result, event_value(set), nullptr, 0);
}

Value event_value(bool set) {
    return {.state = Value::State::available, .numbers = {set ? 1U : 0U}};
}

}  // namespace vkreplay
