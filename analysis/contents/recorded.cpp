#include "analysis/contents/recorded.hpp"

#include "analysis/contents/atomics.hpp"
#include "analysis/contents/comparison.hpp"
#include "analysis/contents/device_writes.hpp"
#include "common/text/text.hpp"
#include "format/container/blob.hpp"
#include "format/schema/errors.hpp"
#include "format/schema/wire.hpp"

namespace vkreplay::contents {

namespace {

class RecordedReader final : ModelObserver {
  public:
    // With `portable`, keys hold no call index or id, which another capture need not share.
    RecordedReader(ContentSet& set, bool portable) : set_(set), portable_(portable) {}

    void read(const std::string& path) {
        TraceReader reader(path);
        while (const Call* call = reader.next()) {
            if (call->command == Cmd::none) continue;
            if (call->info().traits.task == Task::submit) submits_.push_back(call->index);
            model_.apply(*call);
            writes_.apply(*call);
            set_.has_ordered_atomics = set_.has_ordered_atomics || brings_ordered_atomics(*call);
            if (OpaqueBytes::are_returned_by(call->command))
                set_.opaque.add(call->command, call->arguments());
            if (call->command == Cmd::vkCreateSwapchainKHR)
                add_swapchain(call->as<args::vkCreateSwapchainKHR>());
            if (call->command == Cmd::vkQueuePresentKHR) add_present(*call);
            if (call->command == Cmd::PresentedFrame)
                add_frame(call->as<args::PresentedFrame>(), presents_[call->thread]);
            if (call->command == Cmd::DeviceWrite) add_readback(call->as<args::DeviceWrite>(), call->index);
        }
        set_.recorded = true;
        set_.addresses = writes_.addresses();
    }

  private:
    struct Present {
        CallIndex call = no_call;
        uint64_t number = 0;
        std::vector<bool> opaque;
    };

    void executing(const Step& step, const Work& work) override {
        written_.clear();
        writes_.execute(step, work, written_);
    }

    void add_swapchain(const args::vkCreateSwapchainKHR& call) {
        if (call.result == VK_SUCCESS &&
            call.pCreateInfo->compositeAlpha == VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR)
            opaque_.insert(id_of(*call.pSwapchain));
    }

    void add_present(const Call& call) {
        Present& present = presents_[call.thread] = {call.index, ++frames_};
        const VkPresentInfoKHR& info = *call.as<args::vkQueuePresentKHR>().pPresentInfo;
        for (VkSwapchainKHR swapchain : items(info.pSwapchains, info.swapchainCount))
            present.opaque.push_back(opaque_.contains(id_of(swapchain)));
    }

    void add_frame(const args::PresentedFrame& note, const Present& present) {
        if (note.swapchainIndex >= present.opaque.size()) return;
        Content content{{.source = ContentSource::frame,
                         .call = present.call,
                         .submit = present.call,
                         .frame = present.number,
                         .format = note.format,
                         .width = note.width,
                         .height = note.height,
                         .layers = note.layers,
                         .opaque = present.opaque[note.swapchainIndex],
                         .checksum = note.checksum}};
        const TexelFormat format(note.format);
        const double size = 1.0 * format.size() * note.width * note.height * note.layers;
        if (!format || size == 0 || size > largest_blob)
            content.problem = ContentProblem::unreadable;
        else
            content.size = static_cast<uint64_t>(size);
        content.key = frame_key(portable_ ? present.number : present.call, note.swapchainIndex);
        set_.spool.add_packed(note.checksum, bytes_at(note.pData, note.size));
        set_.add(std::move(content));
    }

    void add_readback(const args::DeviceWrite& note, CallIndex next_call) {
        if (note.length == 0 || note.length > largest_blob) return;
        set_.spool.add_packed(note.checksum, bytes_at(note.pData, note.size));
        const Range range = Range::sized(note.offset, note.length);
        Content content{{.source = ContentSource::readback,
                         .call = next_call - std::min<CallIndex>(next_call, 1),
                         .offset = note.offset,
                         .size = note.length,
                         .checksum = note.checksum}};
        content.holes = writes_.holes_in(id_of(note.memory), range);
        const Written* writer = writes_.last_write(id_of(note.memory), range);
        if (all_holes(content)) {
            if (writer == nullptr || writer->is_query_copy) return;
            content.problem = ContentProblem::only_holes;
        }
        if (writer != nullptr) {
            writes_.describe(*writer, content);
            const uint64_t start = writer->in_memory.begin - writer->bytes.begin;
            content.offset = note.offset - std::min(note.offset, start);
        }
        content.key = device_write_key(next_call, id_of(note.memory), note.offset);
        if (portable_) {
            const auto submission =
                std::upper_bound(submits_.begin(), submits_.end(), content.submit) - submits_.begin();
            content.key = fmt::format("readback {} {} {}", submission, content.offset, note.length);
            content.key += fmt::format(" {}", occurrences_[content.key]++);
        }
        set_.add(std::move(content));
    }

    ContentSet& set_;
    bool portable_;
    Model model_{*this, DeviceWrites::tracked};
    DeviceWrites writes_{model_};
    std::vector<Written> written_;
    std::set<ObjectId> opaque_;
    std::map<ThreadId, Present> presents_;
    uint64_t frames_ = 0;
    std::vector<CallIndex> submits_;
    std::map<std::string, uint32_t> occurrences_;
};

}  // namespace

bool stores_contents(const std::string& path) try {
    TraceReader reader(path);
    const Call* first = reader.next();
    return first != nullptr && first->command == Cmd::Program &&
           first->as<args::Program>().contents != VK_FALSE;
} catch (const BadTrace&) {
    return false;
}

void read_recorded(const std::string& path, ContentSet& set) {
    std::make_unique<RecordedReader>(set, false)->read(path);
}

void compare_recorded(const std::string& first, const std::string& second, const Policy& policy,
                      bool same_device, Summary& summary) {
    if (!stores_contents(first) || !stores_contents(second)) return;
    ContentSet expected;
    ContentSet actual;
    std::make_unique<RecordedReader>(expected, true)->read(first);
    std::make_unique<RecordedReader>(actual, true)->read(second);
    Comparison comparison(expected, policy, same_device);
    auto findings = std::make_shared<ContentFindings>();
    for (const Content& content : actual.all()) {
        const Content* other = expected.find(content.key);
        if (other == nullptr) {
            ++summary.contents.not_comparable;
            ++findings->problems[static_cast<size_t>(ContentProblem::one_sided)];
            continue;
        }
        ByteVector bytes;
        if (other->checksum != content.checksum) bytes = actual.bytes_of(content).value_or(ByteVector());
        blank_incomparable(content, actual.addresses, actual.opaque, bytes);
        comparison.add(content, bytes);
    }
    comparison.report(summary, *findings);
    summary.content_findings = std::move(findings);
}

}  // namespace vkreplay::contents
