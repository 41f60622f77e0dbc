#include "replayer/run.hpp"

#include <list>

#include "replayer/replay_process.hpp"
#include "replayer/trace_check.hpp"

namespace vkreplay {

namespace {

// One trace, and the replay that it is waiting for.
struct Job {
    Job(size_t place, const std::string& path, const RunOptions& options)
        : index(place), run(path, options) {}

    // Returns true once the trace needs no more replays.
    bool step(const RunOptions& options) {
        try {
            if (process && !process->step()) return false;
            if (process) run.replay_over(process->progress());
            process.reset();
            const std::optional<ReplayRequest> request = run.next_request();
            if (request) process.emplace(*request, run.environment(), options.timeout, run.events());
            return !request;
        } catch (const std::runtime_error& error) {
            process.reset();
            run.refuse(error.what());
            return true;
        }
    }

    double done() const {
        const CallIndex call = process ? process->progress().call.load() : no_call;
        return call != no_call
                   ? static_cast<double>(call) / static_cast<double>(process->progress().calls + 1)
                   : 0;
    }

    size_t index;
    TraceCheck run;
    std::optional<ReplayProcess> process;
};

}  // namespace

std::vector<TraceReport> run_traces(const std::vector<std::string>& paths, const RunOptions& options,
                                    const RunObserver& observer) {
    constexpr std::chrono::milliseconds watchdog_period(50);
    std::vector<TraceReport> reports;
    std::map<size_t, TraceReport> early;
    std::list<Job> jobs;
    for (size_t started = 0; reports.size() < paths.size();) {
        for (; jobs.size() < std::max<uint64_t>(options.jobs, 1) && started < paths.size(); ++started)
            jobs.emplace_back(started, paths[started], options);
        std::vector<const File*> pipes;
        auto done = static_cast<double>(reports.size() + early.size());
        bool any_ended = false;
        for (auto job = jobs.begin(); job != jobs.end();) {
            if (job->step(options)) {
                early.emplace(job->index, job->run.take_report());
                job = jobs.erase(job);
                any_ended = true;
                continue;
            }
            pipes.push_back(&job->process->events_pipe());
            done += (job++)->done();
        }
        while (auto next = early.extract(reports.size())) {
            TraceReport& report = reports.emplace_back(std::move(next.mapped()));
            if (observer.finished) observer.finished(report);
        }
        if (any_ended) continue;
        if (observer.progress &&
            !observer.progress(done / static_cast<double>(paths.size()), paths[jobs.front().index]))
            break;
        os::wait_for_input(pipes, watchdog_period);
    }
    return reports;
}

}  // namespace vkreplay
