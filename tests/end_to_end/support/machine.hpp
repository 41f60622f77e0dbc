// What the tests use of the machine: built programs, drivers, layers, temporary folders and a display.
#pragma once

#include "tests/end_to_end/support/process.hpp"
#include "tests/scenes/scene.hpp"

namespace support {

using scenes::Driver;

extern const char* const vkcapture_path;
extern const char* const vkreplay_path;
extern const char* const scenes_path;
extern const char* const example_path;

// Removed with all that it holds.
class TempFolder {
  public:
    TempFolder();
    TempFolder(const TempFolder&) = delete;
    TempFolder& operator=(const TempFolder&) = delete;
    ~TempFolder();

    const std::string& path() const { return path_; }
    std::string operator/(const std::string& name) const { return path_ + "/" + name; }
    // Returns the new file's path.
    std::string write(const std::string& name, std::string_view contents) const;
    // Sorted paths.
    std::vector<std::string> files(std::string_view ending = "") const;

  private:
    std::string path_;
};

enum Layer : unsigned { capture_layer = 1, validation_layer = 2, faulty_layer = 4 };

// Selects one driver, with the layers above it in the order of Layer, and no display. Throws if something is
// not installed.
Environment on(Driver driver, unsigned layers = 0);
// The driver beneath the faulty layer, with one of that layer's settings.
Environment with_fault(Driver driver, std::string_view fault);
Environment no_driver();
const char* name_of(Driver driver);
// True from Debian 13 on, where `lavapipe_driver` and `current_lavapipe` are one driver.
bool system_lavapipe_is_current();
bool runs_on(const scenes::Scene& scene, Driver driver);

bool has_validation_error(const Outcome& outcome);

// A program of piglit's, by name.
std::string piglit(const std::string& program);
// Sends OpenGL through Zink.
Environment zink();

// A private X server.
class Display {
  public:
    Display();
    Display(const Display&) = delete;
    Display& operator=(const Display&) = delete;
    ~Display();

    const Environment& environment() const { return environment_; }

  private:
    Process server_;
    Environment environment_;
};

}  // namespace support
