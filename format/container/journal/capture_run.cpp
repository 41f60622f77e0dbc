#include "format/container/journal/capture_run.hpp"

#include <array>
#include <cstdlib>

#include "common/os/process.hpp"
#include "format/schema/wire.hpp"

namespace vkreplay::journal {

namespace {

using SystemClock = std::chrono::system_clock;

// With one bit for has_work, 64. Linux has no process id of more than 22 bits.
constexpr unsigned run_bits = 28, program_bits = 13, process_bits = 22;

uint32_t low_bits(uint64_t value, unsigned bits) {
    return static_cast<uint32_t>(value & ((uint64_t{1} << bits) - 1));
}

uint64_t key_from(uint64_t first, uint64_t second) {
    const std::array both{first, second};
    return wire::checksum(both.data(), sizeof both);
}

// Its start, to the nanosecond, tells it from other runs.
Run run_of_vkcapture(int64_t nanoseconds) {
    const auto start =
        std::chrono::duration_cast<SystemClock::duration>(std::chrono::nanoseconds(nanoseconds));
    return {key_from(static_cast<uint64_t>(nanoseconds), 0), SystemClock::time_point(start), true};
}

}  // namespace

Run Run::begin() {
    return run_of_vkcapture(std::chrono::nanoseconds(SystemClock::now().time_since_epoch()).count());
}

Run Run::of_this_process(const std::string& output) {
    if (const auto given = os::environment(run_variable))
        return run_of_vkcapture(std::strtoll(given->c_str(), nullptr, 10));
    if (const auto first = os::oldest_ancestor_with('=' + output + '\0'))
        return {key_from(first->ticks_after_boot, first->id), first->time};
    Run alone = begin();
    alone.by_vkcapture = false;
    return alone;
}

std::string Run::text() const {
    return std::to_string(std::chrono::nanoseconds(start.time_since_epoch()).count());
}

CaptureId::CaptureId(const Run& of_run, std::string_view program_name, uint32_t process_id)
    : run(low_bits(of_run.key, run_bits)),
      program(low_bits(wire::checksum(program_name.data(), program_name.size()), program_bits)),
      process(low_bits(process_id, process_bits)) {}

CaptureId::CaptureId(uint64_t packed)
    : run(low_bits(packed >> (1 + process_bits + program_bits), run_bits)),
      program(low_bits(packed >> (1 + process_bits), program_bits)),
      process(low_bits(packed >> 1U, process_bits)),
      has_work((packed & 1U) != 0) {}

uint64_t CaptureId::packed() const {
    return ((uint64_t{run} << program_bits | program) << process_bits | process) << 1U | (has_work ? 1U : 0U);
}

bool CaptureId::belongs_to(const Run& of_run) const {
    return run == low_bits(of_run.key, run_bits);
}

}  // namespace vkreplay::journal
