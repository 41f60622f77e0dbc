#include "replayer/reduce/reduce.hpp"

#include <filesystem>

#include "analysis/slice/draft.hpp"
#include "analysis/slice/writer.hpp"
#include "common/results/baseline.hpp"

namespace vkreplay::reduce {

namespace {

using slice::Graph;
using slice::Kind;
using slice::Node;
using slice::NodeSet;
// Nodes that are removed together.
using Unit = std::vector<Node>;

// What a slice starts from. A driver's fault may depend on more than the specification lets a result do.
enum class Reach { symptom, its_submissions, earlier_work, earlier_calls, everything };

struct Stage {
    const char* name;
    std::vector<Kind> kinds;
};

// From coarse to fine. The first goes by frames.
const std::array<Stage, 7> search_stages = {{{"frames", {Kind::execution, Kind::host_action}},
                                             {"submissions", {Kind::execution}},
                                             {"passes and queries", {Kind::scope, Kind::host_action}},
                                             {"commands", {Kind::action}},
                                             {"state", {Kind::state}},
                                             {"objects", {Kind::tidying, Kind::closing, Kind::setup}},
                                             {"memory contents", {Kind::host_write}}}};

class Search {
  public:
    Search(const std::string& source, const std::string& output, const ReduceOptions& options)
        : output_(output),
          options_(options),
          judge_(options.run, options.reference, options.vuid, [this] { return go_on(); }),
          base_(source) {}

    Reduction run() {
        // Fails now, and not after the first replay, if nothing can be written.
        static_cast<void>(slice::Draft{output_});
        graph_ = slice::build_graph(base_);
        best_.warning = graph_.warning;
        best_.before = best_.after = {graph_.calls.size(), std::filesystem::file_size(base_)};
        best_.symptom = symptom_ = judge_.diagnose(base_);
        kept_.assign(graph_.size(), true);
        publish();
        tighten();
        narrow();
        for (bool shrinking = true; shrinking && go_on();) {
            const uint64_t before = improvements_;
            tighten();
            for (size_t i = 0; i + 1 < search_stages.size(); ++i) run_stage(i);
            shrinking = improvements_ != before;
        }
        // Only once, since it takes the most replays and frees nothing else.
        run_stage(search_stages.size() - 1);
        best_.exhausted = go_on();
        return best_;
    }

  private:
    bool go_on() {
        best_.replays = judge_.replays();
        stopped_ = stopped_ || (options_.progress && !options_.progress(best_, stage_, done_));
        return !stopped_;
    }

    void run_stage(size_t index) {
        stage_ = search_stages[index].name;
        done_ = static_cast<double>(index) / search_stages.size();
        if (go_on()) remove_units(search_stages[index], index == 0);
    }

    // Writes what is kept of the base to the output.
    void publish() {
        slice::Draft draft(output_);
        const slice::Written written = slice::write_slice(base_, graph_, kept_, {}, draft.file());
        draft.commit();
        best_.after = {written.calls, written.file_size};
        host_bytes_ = written.host_bytes;
    }

    // Makes the best trace the one that is sliced, which is quicker and shows what has become unneeded.
    void rebase() {
        if (!std::exchange(stale_, false)) return;
        auto copy = std::make_unique<slice::Draft>(output_);
        std::filesystem::copy_file(output_, copy->path(), std::filesystem::copy_options::overwrite_existing);
        base_ = copy->path();
        base_file_ = std::move(copy);
        graph_ = {};
        graph_ = slice::build_graph(base_);
        kept_.assign(graph_.size(), true);
        symptom_ = best_.symptom;
    }

    // Makes the candidate the best trace if it shows the symptom, and is smaller or `edits` prepare for that.
    bool attempt(const slice::Selection& candidate, const slice::Edits& edits = {}) {
        const NodeSet& kept = candidate.kept;
        slice::Draft draft(output_);
        const slice::Written written = slice::write_slice(base_, graph_, kept, edits, draft.file());
        const bool smaller =
            std::pair(written.calls, written.host_bytes) < std::pair(best_.after.calls, host_bytes_);
        if (!smaller && edits.narrowed.empty() && !edits.split_writes) return false;
        if (!tried_.insert(file_checksum(draft.path())).second) return false;
        Symptom wanted = symptom_;
        wanted.call = written.place_of(symptom_.call);
        const std::optional<Symptom> shown = judge_.confirm(draft.path(), wanted, candidate.proven);
        if (!shown) return false;
        draft.commit();
        best_.symptom = *shown;
        best_.after = {written.calls, written.file_size};
        host_bytes_ = written.host_bytes;
        kept_ = kept;
        stale_ = true;
        ++improvements_;
        return true;
    }

    // The execution of the copy that delivered the wrong value: the first since that was written.
    const Graph::Copy* faulty_copy() const {
        const Graph::Copy* first = nullptr;
        for (const auto& [key, copies] : graph_.copies) {
            for (const Graph::Copy& copy : copies) {
                const bool since = symptom_.submit == no_call || copy.submit >= symptom_.submit;
                if (copy.command == graph_.calls[symptom_.call] && since &&
                    (first == nullptr || copy.instance < first->instance))
                    first = &copy;
            }
        }
        return first;
    }

    // The note that holds what the differing content should be: the first such since it was written.
    const Graph::StoredContent* expected_content() const {
        if (!symptom_.content || (options_.run.contents && options_.reference.given())) return nullptr;
        const Node written = graph_.calls.at(symptom_.submit != no_call ? symptom_.submit : symptom_.call);
        for (const Graph::StoredContent& stored : graph_.stored_contents) {
            if (stored.note > written && stored.checksum == symptom_.content->checksum) return &stored;
        }
        return nullptr;
    }

    // What no candidate can be without.
    std::vector<Node> essentials() const {
        std::vector<Node> nodes{graph_.calls.at(symptom_.call)};
        if (const Graph::Copy* copy = symptom_.difference ? faulty_copy() : nullptr)
            nodes.push_back(copy->instance);
        if ((!symptom_.vuid.empty() || symptom_.content) && symptom_.submit != no_call)
            nodes.push_back(graph_.calls.at(symptom_.submit));
        if (const Graph::StoredContent* stored = expected_content()) nodes.push_back(stored->note);
        return nodes;
    }

    std::vector<Node> seeds(Reach reach) const {
        std::vector<Node> nodes = essentials();
        if (reach == Reach::symptom) return nodes;
        const Node last =
            reach == Reach::everything ? graph_.size() - 1 : *std::max_element(nodes.begin(), nodes.end());
        std::set<CallIndex> submits{symptom_.call, symptom_.submit};
        for (auto [next, end] = graph_.retirements.equal_range(symptom_.call); next != end; ++next)
            submits.insert(next->second);
        std::set<Node> recordings;
        for (const Graph::Execution& execution : graph_.executions) {
            const bool before = execution.submit <= symptom_.call || execution.node <= last;
            if (reach == Reach::its_submissions ? !submits.contains(execution.submit) : !before) continue;
            nodes.push_back(execution.node);
            if (recordings.insert(execution.recording).second)
                slice::seed_execution(graph_, execution, nodes);
        }
        if (reach < Reach::earlier_calls) {
            // Work brings the state that it uses.
            const Node own = nodes[0];
            std::erase_if(nodes, [&](Node node) { return graph_.kinds[node] == Kind::state && node != own; });
        }
        for (Node node = 0; reach != Reach::its_submissions && node <= last; ++node) {
            const Kind kind = graph_.kinds[node];
            if (kind == Kind::host_action || (reach >= Reach::earlier_calls && kind != Kind::support))
                nodes.push_back(node);
        }
        if (reach != Reach::everything) return nodes;
        nodes.insert(nodes.end(), graph_.calls.begin(), graph_.calls.end());
        return nodes;
    }

    // Finds the tightest slice that shows the symptom.
    void tighten() {
        stage_ = "slicing";
        if (!go_on()) return;
        rebase();
        for (Reach reach = Reach::symptom; reach < reach_ && go_on();
             reach = Reach(static_cast<int>(reach) + 1)) {
            const slice::Selection selection = slice::select(graph_, seeds(reach));
            if (has_no_effect(selection.kept) || attempt(selection)) reach_ = reach;
        }
        rebase();
    }

    bool has_no_effect(const NodeSet& kept) const {
        return std::all_of(graph_.entries.begin(), graph_.entries.end(),
                           [&](Node node) { return kept[node] || graph_.kinds[node] == Kind::support; }) &&
               std::all_of(graph_.executions.begin(), graph_.executions.end(),
                           [&](const auto& it) { return kept[it.node]; });
    }

    // Cuts the read down to the query that differs, and large host writes into pieces.
    void narrow() {
        if (!go_on()) return;
        slice::Edits edits{.split_writes = true};
        bool proven = true;
        if (symptom_.difference && symptom_.difference->result.source != Source::event) {
            const Result& result = symptom_.difference->result;
            const auto feeds = [&](const auto& entry) {
                return std::any_of(entry.second.begin(), entry.second.end(), [&](const Graph::Copy& copy) {
                    return copy.command == graph_.calls[symptom_.call] && copy.feeds_work;
                });
            };
            proven = std::none_of(graph_.copies.begin(), graph_.copies.end(), feeds);
            if (proven || options_.reference.given())
                edits.narrowed[symptom_.call] = Range::sized(result.query, result.slots);
        }
        if (!attempt({kept_, true, proven}, edits) && !edits.narrowed.empty())
            attempt({kept_}, {.split_writes = true});
        if (!go_on()) return;
        rebase();
        attempt(slice::select(graph_, seeds(reach_)));
    }

    std::vector<Unit> units_of(const Stage& stage, bool by_frame) const {
        std::vector<Unit> units;
        auto present = graph_.presents.begin();
        if (by_frame && graph_.presents.size() < 2) return units;
        for (Node node = 0; node < graph_.size(); ++node) {
            if (std::find(stage.kinds.begin(), stage.kinds.end(), graph_.kinds[node]) == stage.kinds.end())
                continue;
            const bool next_frame = present != graph_.presents.end() && graph_.calls[*present] < node;
            if (next_frame) ++present;
            if (units.empty() || !by_frame || next_frame) units.emplace_back();
            units.back().push_back(node);
        }
        return units;
    }

    // Tries to do without ever smaller runs of units, the latest first, since less depends on those.
    void remove_units(const Stage& stage, bool by_frame) {
        rebase();
        const std::vector<Node> from = seeds(reach_);
        const std::vector<Node> needed = essentials();
        const NodeSet indispensable = slice::needed_by(graph_, needed);
        std::vector<Node> banned;
        std::vector<Unit> units = units_of(stage, by_frame);
        for (Unit& unit : units) std::erase_if(unit, [&](Node node) { return indispensable[node]; });
        for (size_t run = units.size(); run != 0; run = run == 1 ? 0 : (run + 1) / 2) {
            std::erase_if(units, [&](const Unit& unit) {
                return std::none_of(unit.begin(), unit.end(), [&](Node node) { return kept_[node]; });
            });
            for (size_t end = units.size(); end != 0 && go_on(); end -= std::min(run, end)) {
                std::vector<Node> more = banned;
                for (size_t i = end - std::min(run, end); i < end; ++i)
                    more.insert(more.end(), units[i].begin(), units[i].end());
                const slice::Selection selection = slice::select(graph_, from, more);
                const auto is_kept = [&](Node node) { return selection.kept[node]; };
                if (!selection.valid || !std::all_of(needed.begin(), needed.end(), is_kept)) continue;
                if (!selection.proven && !options_.reference.given()) {
                    ++best_.unverifiable;
                } else if (attempt(selection)) {
                    banned = std::move(more);
                }
            }
        }
    }

    const std::string& output_;
    const ReduceOptions& options_;
    Judge judge_;
    Reduction best_;
    uint64_t host_bytes_ = 0;
    uint64_t improvements_ = 0;
    // Checksums of candidates, many of which come up again in a later stage or round.
    std::set<uint64_t> tried_;

    // The trace that is being sliced, with its symptom, and the part of it that the best trace has.
    std::string base_;
    std::unique_ptr<slice::Draft> base_file_;
    Graph graph_;
    Symptom symptom_;
    NodeSet kept_;
    bool stale_ = false;
    Reach reach_ = Reach::everything;

    std::string_view stage_ = "replaying";
    double done_ = 0;
    bool stopped_ = false;
};

}  // namespace

Reduction reduce(const std::string& source, const std::string& output, const ReduceOptions& options) {
    return Search(source, output, options).run();
}

}  // namespace vkreplay::reduce
