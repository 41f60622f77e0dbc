// The messages between a replay's process and the process that started it: one request in, and events out.
// Results leave as they are read, and the current call is in a file that both have mapped, so a crash or a
// hang loses nothing.
#pragma once

#include <atomic>
#include <map>

#include "common/bytes/byte_buffer.hpp"
#include "common/os/file.hpp"
#include "common/results/content.hpp"
#include "common/results/report.hpp"
#include "replayer/contents/request.hpp"

namespace vkreplay {

enum class ProbeLevel : uint8_t { none, pass, draw };

// What one copy delivered, by Work::id and the copy's place in that batch.
using CopiedBytes = std::map<std::pair<uint64_t, uint32_t>, std::vector<uint8_t>>;

// One execution of a trace. A new member goes into transfer() in channel.cpp too, or that does not compile.
struct ReplayRequest {
    std::string path;
    // As --device.
    std::string device;
    // Measure every draw, with the program's own occlusion and statistics queries left out, as they cannot
    // nest.
    ProbeLevel probe = ProbeLevel::none;
    // Report what the copies of those queries deliver; and, when probing, put these bytes in their place.
    bool report_copies = false;
    const CopiedBytes* copies = nullptr;
    // Report a run of results that agree as one: see Result::times.
    bool fold_agreeing = false;
    bool frames = false;
    // Stop after reporting the colour target of the pass that holds or follows this call, in this submit.
    CallIndex picture_call = no_call;
    CallIndex picture_submit = no_call;
    ContentsRequest contents;
};

std::vector<uint8_t> pack_request(const ReplayRequest& request);

// A request with what it points to, for the replay's process.
struct ReceivedRequest {
    // Throws std::runtime_error.
    explicit ReceivedRequest(Bytes message);
    ReceivedRequest(const ReceivedRequest&) = delete;
    ReceivedRequest& operator=(const ReceivedRequest&) = delete;

    ReplayRequest request;
    CopiedBytes copies;
};

// Mapped at different addresses in the two processes, so it holds no pointer.
struct Progress {
    // The slot or event that the replay is waiting for.
    struct Subject {
        ObjectId object = ObjectId::null;
        bool is_event = false;
        uint32_t query = 0;
        History history;
    };

    std::atomic<CallIndex> call{no_call};
    // Changes whenever anything happens.
    std::atomic<uint64_t> beat{0};
    std::atomic<CallIndex> calls{0};
    // Work has been submitted that may follow addresses which the replay looked for among bytes.
    std::atomic<bool> translated_addresses{false};
    Subject subject;

    void advance() { beat.store(beat.load(std::memory_order_relaxed) + 1, std::memory_order_relaxed); }
};

// Implemented twice: by the sender in the replay's process, and by whoever wants to hear.
class ReplayEvents {
  public:
    virtual ~ReplayEvents() = default;
    virtual void devices(const DeviceIdentity& recorded, const DeviceIdentity& replaying) = 0;
    virtual void result(const Result& result, const Value& recorded, const Value& replayed) = 0;
    virtual void missing(const Missing& missing) = 0;
    virtual void warning(const std::string& text) = 0;
    virtual void copied(uint64_t work, uint32_t ordinal, Bytes bytes) = 0;
    // `frame` counts presents from 1, and is 0 for the picture that was asked for.
    virtual void picture(uint64_t frame, const Picture& picture) = 0;
    // `bytes` is empty for one that has a problem, or that the request knows.
    virtual void content(const Content& /*content*/, Bytes /*bytes*/) {}
    // The last event. Verdict::match stands for a replay that ran to its end.
    virtual void ended(Verdict verdict, const std::string& message) = 0;
};

class Sender final : public ReplayEvents {
  public:
    explicit Sender(const File& pipe) : pipe_(pipe) {}

    void devices(const DeviceIdentity& recorded, const DeviceIdentity& replaying) override;
    // The only event that waits for flush().
    void result(const Result& result, const Value& recorded, const Value& replayed) override;
    void missing(const Missing& missing) override;
    void warning(const std::string& text) override;
    void copied(uint64_t work, uint32_t ordinal, Bytes bytes) override;
    void picture(uint64_t frame, const Picture& picture) override;
    void content(const Content& content, Bytes bytes) override;
    void ended(Verdict verdict, const std::string& message) override;
    void flush();

  private:
    template <class... Parts>
    void send(uint8_t kind, const Parts&... parts);
    void send_changed_words();

    const File& pipe_;
    ByteBuffer buffer_;
    ByteBuffer result_;
    ByteBuffer last_result_;
    Labels labels_;
};

class Receiver {
  public:
    // Takes the next bytes from the pipe, and passes on each event that is now whole.
    void receive(Bytes bytes, ReplayEvents& events);
    bool ended() const { return ended_; }

  private:
    void dispatch(uint8_t kind, Bytes message, ReplayEvents& events);

    std::vector<uint8_t> buffer_;
    std::vector<uint8_t> packed_result_;
    Result result_;
    Value recorded_, replayed_;
    bool ended_ = false;
};

}  // namespace vkreplay
