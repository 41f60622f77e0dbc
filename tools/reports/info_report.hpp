// A trace's facts for a terminal, for a bug report and for scripts.
#pragma once

#include "tools/common/json_writer.hpp"
#include "tools/reports/trace_facts.hpp"

namespace vkreplay {

void write_info_text(Output& output, const std::string& path, const TraceFacts& facts);
// A table that calls the trace `name`, since the folders in its path may hold the user's name.
void write_info_markdown(Output& output, const std::string& path, const std::string& name, TraceFacts facts);
void add_info(JsonObject& json, const std::string& path, const TraceFacts& facts);

// What a user may not want to share.
std::string contents_text(const TraceFacts& facts);
// The program's name, and its application's and engine's.
std::string program_text(const TraceFacts& facts);

}  // namespace vkreplay
