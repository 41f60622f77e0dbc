// The data from which page/contents.js shows differences of contents.
#pragma once

#include "common/results/summary.hpp"
#include "tools/common/json_writer.hpp"

namespace vkreplay {

// Adds the member "contents". `room` is how many bytes of pictures the page may still take, and is lowered.
void add_content_page(JsonObject& json, const Summary& summary, uint64_t& room);

// As a data: URL.
std::string png_url(std::string_view png);

}  // namespace vkreplay
