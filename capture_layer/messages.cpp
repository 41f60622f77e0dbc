#include "capture_layer/messages.hpp"

#include <algorithm>
#include <atomic>
#include <system_error>

#include "common/os/process.hpp"
#include "common/os/standard_streams.hpp"
#include "common/text/text.hpp"
#include "format/container/journal/capture_run.hpp"

namespace vkreplay::layer {

namespace {

// Filled in while the session starts, and constant afterwards.
struct MessageRoutes {
    // Opened at the start, since the program may enter a sandbox later.
    File run_log;
    os::InheritedErrorStream error_stream;
    std::string last_resort;
    uint64_t inode = 0;
};

std::atomic<MessageRoutes*> message_routes;

bool append_line(const File& file, const std::string& line) {
    try {
        if (!file || !file.status().has_name) return false;
        file.write(bytes_at(line.data(), line.size()));
        return true;
    } catch (const std::system_error&) {
        return false;
    }
}

}  // namespace

void open_messages() {
    auto* routes = new MessageRoutes;
    if (const auto path = os::environment(journal::run_log_variable))
        routes->run_log = File::open(*path, Open::append);
    // In the child of a fork, this closes what the parent had open.
    delete message_routes.exchange(routes);
}

void attach_messages_to(const std::string& output, uint64_t inode) {
    message_routes.load()->last_resort = output + ".log";
    message_routes.load()->inode = inode;
}

bool tell_vkcapture(std::string_view kind, std::string_view text) {
    const MessageRoutes& routes = *message_routes;
    std::string line = fmt::format("{} {} {}", kind, routes.inode, text);
    std::replace(line.begin(), line.end(), '\n', ' ');
    return append_line(routes.run_log, line + '\n');
}

void report(const std::string& message) {
    const MessageRoutes& routes = *message_routes;
    const std::string line = fmt::format("vkcapture: {}\n", message);
    if (tell_vkcapture(journal::run_log::message, message) || routes.error_stream.write(line)) return;
    if (routes.last_resort.empty() || !File::open(routes.last_resort, Open::update_or_create)) return;
    append_line(File::open(routes.last_resort, Open::append), line);
}

}  // namespace vkreplay::layer
