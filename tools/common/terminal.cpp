#include "tools/common/terminal.hpp"

#include <cstdio>
#include <cstdlib>
#include <utility>

#include "common/os/process.hpp"
#include "common/os/standard_streams.hpp"
#include "common/text/text.hpp"
#include "tools/common/output.hpp"

namespace vkreplay {

namespace {

bool is_capable_terminal(const File& stream) {
    return os::is_terminal(stream) && text_of(std::getenv("TERM")) != "dumb";
}

}  // namespace

std::string coloured(Colour colour, std::string_view text) {
    static const bool enabled =
        is_capable_terminal(os::standard_output()) && text_of(std::getenv("NO_COLOR")).empty();
    return enabled ? fmt::format("\033[{}m{}\033[0m", fmt::underlying(colour), text) : std::string(text);
}

void complain(std::string_view message) {
    std::fputs(fmt::format("{}: {}\n", os::program_name(), printable(message)).c_str(), stderr);
}

void warn(std::string_view message) {
    if (!message.empty()) complain(fmt::format("warning: {}", message));
}

void ProgressBar::show(double fraction, std::string_view text) {
    static const bool enabled = is_capable_terminal(os::standard_error());
    const auto now = std::chrono::steady_clock::now();
    if (!enabled || now - drawn_ < std::chrono::milliseconds(100)) return;
    drawn_ = now;
    visible_ = true;
    constexpr size_t width = 20;
    constexpr size_t longest_text = 55;
    const auto filled = static_cast<size_t>(std::clamp(fraction, 0.0, 1.0) * width);
    const std::string bar = std::string(filled, '#').append(width - filled, '.');
    std::fputs(fmt::format("\r[{}] {}\033[K", bar, printable(text.substr(0, longest_text))).c_str(), stderr);
}

void ProgressBar::erase() {
    if (std::exchange(visible_, false)) std::fputs("\r\033[K", stderr);
}

}  // namespace vkreplay
