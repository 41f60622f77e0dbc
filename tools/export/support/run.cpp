// The command line, errors, the watchdog and the files beside the source.
#include <atomic>
#include <chrono>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>
#include <thread>

#include "internal.hpp"

#ifndef SOURCE_FOLDER
#define SOURCE_FOLDER "."
#endif

Run run;

namespace {

const char* source_folder = SOURCE_FOLDER;
std::atomic<const char*> last_file = "the start";
std::atomic<int> last_line = 0;
std::atomic<int> idle_seconds = 0;

// A driver may hang in any call, and a read with VK_QUERY_RESULT_WAIT_BIT has no time limit.
void watch(int timeout) {
    while (++idle_seconds <= timeout) std::this_thread::sleep_for(std::chrono::seconds(1));
    stop(unfinished, "hang: no progress for %d seconds after %s:%d", timeout, last_file.load(),
         last_line.load());
}

}  // namespace

void note_progress(const char* file, int line) {
    idle_seconds = 0;
    // A line of the recorded calls says more than one of this folder.
    if (std::strstr(file, "reproducer.cpp") == nullptr) return;
    last_file = "reproducer.cpp";
    last_line = line;
}

void start(int argc, char** argv, const Recording& recording) {
    const char* wanted = nullptr;
    int timeout = 60;
    bool strict = false;
    for (int i = 1; i < argc; ++i) {
        const auto has_value = [&](const char* name) {
            return std::strcmp(argv[i], name) == 0 && i + 1 < argc;
        };
        if (has_value("--device")) {
            wanted = argv[++i];
        } else if (has_value("--data")) {
            source_folder = argv[++i];
        } else if (has_value("--timeout") && std::atoi(argv[i + 1]) > 0) {
            timeout = std::atoi(argv[++i]);
        } else if (std::strcmp(argv[i], "--strict") == 0) {
            strict = true;
        } else {
            stop(bad_usage, "usage: %s [--device INDEX|NAME] [--strict] [--timeout SECONDS] [--data FOLDER]",
                 argv[0]);
        }
    }
    std::setvbuf(stdout, nullptr, _IONBF, 0);
    std::thread(watch, timeout).detach();
    run.recording = recording;
    choose_physical_device(wanted);
    run.same_device = run.recorded_kind || strict;
}

void stop(ExitCode code, const char* format, ...) {
    std::va_list arguments;
    va_start(arguments, format);
    std::vprintf(format, arguments);
    va_end(arguments);
    std::puts("");
    // Objects are left alive, and a driver's threads may still be running.
    std::_Exit(code);
}

VkResult check(VkResult result, const char* file, int line) {
    note_progress(file, line);
    if (result == VK_ERROR_DEVICE_LOST) stop(unfinished, "device lost: at %s:%d", file, line);
    if (result < 0)
        stop(unsupported, "unsupported: VkResult %d at %s:%d", static_cast<int>(result), file, line);
    return result;
}

Data load(const char* path) {
    const std::string whole = std::string(source_folder) + '/' + path;
    std::FILE* file = std::fopen(whole.c_str(), "rb");
    const long end = file != nullptr && std::fseek(file, 0, SEEK_END) == 0 ? std::ftell(file) : -1;
    if (end < 0) stop(bad_usage, "cannot read %s; name the folder of the source with --data", whole.c_str());
    const auto size = static_cast<size_t>(end);
    void* contents = std::malloc(size + 1);
    std::rewind(file);
    if (contents == nullptr || std::fread(contents, 1, size, file) != size)
        stop(bad_usage, "cannot read all of %s", whole.c_str());
    std::fclose(file);
    return {contents, size};
}

float float_from_bits(uint32_t bits) {
    float value = 0;
    std::memcpy(&value, &bits, sizeof value);
    return value;
}

Into::~Into() {
    void** next = handles_;
    for (void* variable : variables_) std::memcpy(variable, next++, sizeof(void*));
    delete[] handles_;
}
