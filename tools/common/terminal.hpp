// Colour, a progress bar and messages. Colour and the bar appear only on a terminal.
#pragma once

#include <chrono>
#include <string>
#include <string_view>

namespace vkreplay {

enum class Colour { bold = 1, faint = 2, red = 31, green = 32, yellow = 33 };

// For standard output. Honours NO_COLOR.
std::string coloured(Colour colour, std::string_view text);

// One line on standard error, after the program's name. Control characters in it are escaped.
void complain(std::string_view message);
// Does nothing if the message is empty.
void warn(std::string_view message);

// On standard error. It is erased when it goes out of scope.
class ProgressBar {
  public:
    ProgressBar() = default;
    ProgressBar(const ProgressBar&) = delete;
    ProgressBar& operator=(const ProgressBar&) = delete;
    ~ProgressBar() { erase(); }

    // Redraws at most ten times a second, and not for work that ends sooner.
    void show(double fraction, std::string_view text);
    void erase();

  private:
    std::chrono::steady_clock::time_point drawn_ = std::chrono::steady_clock::now();
    bool visible_ = false;
};

}  // namespace vkreplay
