// Trims with the help of a device, which gives the contents that the work before the range has left.
#pragma once

#include "analysis/slice/trim.hpp"
#include "replayer/reduce/symptom.hpp"

namespace vkreplay::reduce {

// As slice::trim(), which gives the result where storing saves no work; `warn` then hears why. Throws Refusal
// if the device cannot replay up to the range, or if the slice with its state does not match there.
slice::Trimmed trim_storing_state(const std::string& source, const std::string& output,
                                  const slice::TrimOptions& options, const RunOptions& run,
                                  const std::function<void(const std::string&)>& warn);

}  // namespace vkreplay::reduce
