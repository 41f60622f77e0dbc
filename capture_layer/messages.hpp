// What the layer tells the user and vkcapture. None of it may reach a file of the program's.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace vkreplay::layer {

// Once in each process, before the functions below.
void open_messages();
// Messages with nowhere else to go are added to `output`.log. `inode` is that of the trace, or 0.
void attach_messages_to(const std::string& output, uint64_t inode);

// One line for the user: through vkcapture, or else on the standard error that the program was started with.
void report(const std::string& message);

// Adds a line to the run's log, which vkcapture has as WrittenTrace::facts. `kind` is one word. False if
// vkcapture is not there to read it.
bool tell_vkcapture(std::string_view kind, std::string_view text);

}  // namespace vkreplay::layer
