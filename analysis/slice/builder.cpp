// The one pass over a trace that builds its Graph.
//
// The model says what the objects and the command buffers are, and when each batch can run. Each part of the
// Builder adds the edges for one kind of dependency:
//
//   Lifetimes       creations, destructions and resets        Contents        memory, images and layouts
//   Recordings      state and scopes in a command buffer      DescriptorUses  what shaders reach through sets
//   Executions      the instances of submitted commands       HostMemory      mappings and the host's writes
//   Queues          submits, semaphores, fences, presents     Results         query slots and events
//   DescriptorBuffers  what shaders reach through descriptors in memory
#include "analysis/slice/host_memory.hpp"
#include "analysis/slice/names.hpp"
#include "analysis/slice/queues.hpp"
#include "format/schema/chain.hpp"

namespace vkreplay::slice {

namespace {

constexpr uint32_t tracked_for_slicing = Track::bound_shaders | Track::bound_sets | Track::attachments |
                                         Track::scopes | Track::buffers | Track::images | Track::shader_code;

// The parts refine this.
Kind usual_kind(const Call& call) {
    if (call.is_note()) return Kind::support;
    if (call.command == Cmd::none) return Kind::setup;
    if (call.command == Cmd::vkDestroyDevice || call.command == Cmd::vkDestroyInstance) return Kind::closing;
    const Task task = call.info().traits.task;
    if (task == Task::label) return Kind::support;
    return task == Task::destroy || is_naming(call.command) ? Kind::tidying : Kind::setup;
}

bool is_untraceable(const Call& call) {
    if (call.command == Cmd::none) return call.is_note() || !unknown_command_only_inquires(call.name());
    // Imported memory may be another allocation under a second id.
    if (call.command == Cmd::vkAllocateMemory) {
        return find_link<VkImportMemoryFdInfoKHR>(call.as<args::vkAllocateMemory>().pAllocateInfo->pNext,
                                                  VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR) != nullptr;
    }
    // DescriptorBuffers follows these as far as it can.
    return call.info().traits.untraceable && call.command != Cmd::vkGetDescriptorEXT;
}

class Builder final : ModelObserver {
  public:
    explicit Builder(Graph& graph) : graph_(graph), model_(*this, tracked_for_slicing) {}

    void apply(const Call& call, GraphWatcher* watcher) {
        context_.call = &call;
        if (watcher != nullptr) watcher->before(context_, contents_);
        context_.node = graph_.add(usual_kind(call));
        graph_.spend(1);
        graph_.entries.push_back(context_.node);
        if (!call.is_note()) graph_.calls.push_back(context_.node);
        if (!graph_.untraceable && is_untraceable(call))
            graph_.untraceable = {call.index, std::string(call.name())};
        if (call.command == Cmd::none) return;
        if (call.info().kind == CommandKind::recording) return recordings_.record();
        lifetimes_.link_call();
        if (call.info().result_in(call.arguments()) >= 0) before_model(call);
        model_.apply(call);
        after_model(call);
    }

    void finish() {
        context_.call = nullptr;
        queues_.finish();
        executions_.finish();
    }

  private:
    void before_model(const Call& call) {
        lifetimes_.apply(call);
        contents_.apply(call);
        host_memory_.apply(call);
        described_.apply(call);
        results_.apply(call);
        queues_.apply(call);
        if (call.command == Cmd::vkUpdateDescriptorSets)
            descriptors_.link_copies(call.as<args::vkUpdateDescriptorSets>());
    }

    void after_model(const Call& call) {
        if (call.command == Cmd::vkBeginCommandBuffer) recordings_.begin(call.dispatcher());
        if (call.command == Cmd::vkEndCommandBuffer) recordings_.end(call.dispatcher());
        if (call.info().traits.task == Task::update_descriptors) descriptors_.updated();
    }

    void released(const Work& work) override { queues_.released(work); }
    void retired(const Work& work) override { queues_.retired(work); }

    Graph& graph_;
    Model model_;
    Context context_{graph_, model_};
    Lifetimes lifetimes_{context_};
    Contents contents_{context_};
    HostMemory host_memory_{context_, lifetimes_, contents_};
    DescriptorUses descriptors_{context_, contents_};
    DescriptorBuffers described_{context_, contents_};
    Results results_{context_};
    Recordings recordings_{context_, model_, lifetimes_, contents_};
    Executions executions_{context_, contents_, descriptors_, described_, results_};
    Queues queues_{context_, lifetimes_, contents_, executions_};
};

}  // namespace

Graph build_graph(const std::string& path, GraphWatcher* watcher) {
    Graph graph;
    TraceReader reader(path);
    const auto builder = std::make_unique<Builder>(graph);
    while (const Call* call = reader.next()) builder->apply(*call, watcher);
    builder->finish();
    graph.warning = reader.warning();
    return graph;
}

}  // namespace vkreplay::slice
