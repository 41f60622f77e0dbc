// What the reports say of frames, readbacks and attachments.
#pragma once

#include "analysis/contents/findings.hpp"
#include "common/results/summary.hpp"
#include "tools/common/json_writer.hpp"

namespace vkreplay {

// Empty ones if the summary has none.
const ContentFindings& content_findings_of(const Summary& summary);

// Such as "312 of 4,096 pixels differ, by up to 0.5, within x 3-20, y 0-15".
std::string extent_text(const ContentDifference& difference);
// Such as "pixel 3, 0" or "offset 2304".
std::string place_text(const Content& content, const contents::Measure::Sample& sample);
// Such as "R 1, G 0.502, B 0, A 1".
std::string values_text(const Content& content, const std::vector<double>& values);
// Lines on the first command that differs: its pipeline and its shaders.
std::vector<std::string> first_difference_lines(const FirstDifference& first);

// `expected` is the word for the other side.
void write_content_differences(Output& output, const std::vector<ContentDifference>& list, uint64_t total,
                               const char* expected);
void add_content_difference(JsonObject& json, const ContentDifference& difference);

}  // namespace vkreplay
