#include "replayer/channel.hpp"

#include <bit>
#include <stdexcept>
#include <system_error>

#include "common/os/process.hpp"

namespace vkreplay {

namespace {

enum Message : uint8_t {
    of_devices,
    of_labels,
    of_result,
    // The words in which a result differs from the last, after a mask of them.
    of_like_result,
    of_missing,
    of_warning,
    of_copy,
    of_picture,
    of_content,
    of_end
};

constexpr size_t header_size = 1 + sizeof(uint64_t);
constexpr size_t word_size = sizeof(uint64_t), most_masked_words = 64;
constexpr size_t enough_to_send = 48 << 10;

// One list of members serves both directions.
template <class Archive, class T>
[[gnu::always_inline]] inline void transfer(Archive& archive, T& value) {
    using Plain = std::remove_const_t<T>;
    if constexpr (std::is_same_v<Plain, DeviceIdentity>) {
        archive(value.name, value.driver, value.vendor, value.device, value.driver_id);
    } else if constexpr (std::is_same_v<Plain, Value>) {
        archive(value.state, value.bits, value.tick_nanoseconds, value.numbers, value.flaw, value.clock);
    } else if constexpr (std::is_same_v<Plain, Missing>) {
        archive(value.kind, value.name, value.call, value.command);
    } else if constexpr (std::is_same_v<Plain, Picture>) {
        archive(value.width, value.height, value.pixels);
    } else if constexpr (std::is_same_v<Plain, ReplayRequest>) {
        // What `copies` points to follows the request.
        [[maybe_unused]] auto& [path, device, probe, report_copies, copies, fold_agreeing, frames,
                                picture_call, picture_submit, contents] = value;
        archive(path, device, probe, report_copies, fold_agreeing, frames, picture_call, picture_submit,
                contents);
    } else if constexpr (std::is_same_v<Plain, ContentsRequest>) {
        archive(value.kind, value.fill, value.first, value.last_submit, value.only_raw_ranges, value.cuts,
                value.left_out, value.known);
    } else if constexpr (requires { value.size(); }) {
        uint64_t size = value.size();
        archive(size);
        archive.resize(value, size);
        if constexpr (std::is_trivially_copyable_v<typename Plain::value_type>) {
            archive.raw(value.data(), size * sizeof *value.data());
        } else {
            for (auto& element : value) archive(element);
        }
    } else {
        static_assert(std::is_trivially_copyable_v<Plain> && !std::is_pointer_v<Plain>);
        archive.raw(&value, sizeof value);
    }
}

struct Packer {
    ByteBuffer& buffer;

    template <class... Parts>
    void operator()(const Parts&... parts) {
        (transfer(*this, parts), ...);
    }
    void resize(const auto& /*container*/, uint64_t /*size*/) {}
    [[gnu::always_inline]] void raw(const void* data, size_t size) {
        copy_bytes(buffer.extend(size), static_cast<const uint8_t*>(data), size);
    }
};

[[noreturn, gnu::noinline]] void refuse_message() {
    throw std::runtime_error("the replay's process sent a broken message");
}

struct Unpacker {
    Bytes rest;

    template <class... Parts>
    void operator()(Parts&... parts) {
        (transfer(*this, parts), ...);
    }
    void need(uint64_t size) const {
        if (size > rest.size()) refuse_message();
    }
    void resize(auto& container, uint64_t size) const {
        need(size);
        container.resize(size);
    }
    [[gnu::always_inline]] void raw(void* data, size_t size) {
        need(size);
        copy_bytes(static_cast<uint8_t*>(data), rest.data(), size);
        rest = rest.subspan(size);
    }
    template <class T>
    T take() {
        T value{};
        (*this)(value);
        return value;
    }
};

}  // namespace

std::vector<uint8_t> pack_request(const ReplayRequest& request) {
    ByteBuffer message;
    Packer into{message};
    into(request);
    if (request.copies != nullptr) {
        for (const auto& [place, bytes] : *request.copies) into(place.first, place.second, bytes);
    }
    return {message.data(), message.data() + message.size()};
}

ReceivedRequest::ReceivedRequest(Bytes message) {
    Unpacker from{message};
    from(request);
    request.copies = &copies;
    while (!from.rest.empty()) {
        const auto work = from.take<uint64_t>();
        from(copies[{work, from.take<uint32_t>()}]);
    }
}

template <class... Parts>
void Sender::send(uint8_t kind, const Parts&... parts) {
    const size_t start = buffer_.size();
    Packer{buffer_}(kind, uint64_t{0}, parts...);
    store<uint64_t>(buffer_.data() + start + 1, buffer_.size() - start - header_size);
    if ((kind != of_result && kind != of_labels) || buffer_.size() > enough_to_send) flush();
}

void Sender::flush() {
    try {
        pipe_.write(buffer_.bytes());
    } catch (const std::system_error&) {
        // Nobody is listening any more.
        os::exit_at_once(1);
    }
    buffer_.resize(0);
}

void Sender::devices(const DeviceIdentity& recorded, const DeviceIdentity& replaying) {
    send(of_devices, recorded, replaying);
}

void Sender::result(const Result& result, const Value& recorded, const Value& replayed) {
    if (labels_ != result.labels) {
        labels_ = result.labels;
        send(of_labels, labels_ ? *labels_ : std::vector<std::string>());
    }
    std::swap(result_, last_result_);
    result_.resize(0);
    Packer{result_}(static_cast<const ResultFacts&>(result), result.name, recorded, replayed);
    const size_t padding = -result_.size() % word_size;
    std::memset(result_.extend(padding), 0, padding);
    if (result_.size() != last_result_.size() || result_.size() > most_masked_words * word_size)
        return send(of_result, result_.bytes());
    send_changed_words();
}

// A trace may have millions of results, each much like the last, and the pipe is what they would cost most.
void Sender::send_changed_words() {
    const size_t start = buffer_.size();
    uint8_t* const message = buffer_.extend(header_size + word_size + result_.size());
    uint8_t* next = message + header_size + word_size;
    const uint8_t* now = result_.data();
    const uint8_t* before = last_result_.data();
    uint64_t mask = 0;
    for (size_t i = 0, count = result_.size() / word_size; i < count; ++i) {
        const auto word = load<uint64_t>(now + i * word_size);
        const uint64_t changed = word != load<uint64_t>(before + i * word_size) ? 1 : 0;
        store(next, word);
        next += changed * word_size;
        mask |= changed << i;
    }
    message[0] = of_like_result;
    store<uint64_t>(message + 1, next - message - header_size);
    store(message + header_size, mask);
    buffer_.resize(start + (next - message));
    if (buffer_.size() > enough_to_send) flush();
}

void Sender::missing(const Missing& missing) {
    send(of_missing, missing);
}

void Sender::warning(const std::string& text) {
    send(of_warning, text);
}

void Sender::copied(uint64_t work, uint32_t ordinal, Bytes bytes) {
    send(of_copy, work, ordinal, bytes);
}

void Sender::picture(uint64_t frame, const Picture& picture) {
    send(of_picture, frame, picture);
}

void Sender::content(const Content& content, Bytes bytes) {
    send(of_content, static_cast<const ContentFacts&>(content), content.key, content.name, content.labels,
         content.holes, bytes);
}

void Sender::ended(Verdict verdict, const std::string& message) {
    send(of_end, verdict, message);
}

void Receiver::receive(Bytes bytes, ReplayEvents& events) {
    buffer_.insert(buffer_.end(), bytes.begin(), bytes.end());
    Bytes rest = buffer_;
    while (rest.size() >= header_size && rest.size() - header_size >= load<uint64_t>(&rest[1])) {
        const Bytes message = rest.subspan(header_size, load<uint64_t>(&rest[1]));
        dispatch(rest[0], message, events);
        rest = rest.subspan(header_size + message.size());
    }
    buffer_.erase(buffer_.begin(), buffer_.end() - static_cast<ptrdiff_t>(rest.size()));
}

void Receiver::dispatch(uint8_t kind, Bytes message, ReplayEvents& events) {
    Unpacker from{message};
    switch (kind) {
        case of_devices: {
            const auto recorded = from.take<DeviceIdentity>();
            return events.devices(recorded, from.take<DeviceIdentity>());
        }
        case of_labels: {
            auto labels = from.take<std::vector<std::string>>();
            result_.labels = labels.empty()
                                 ? nullptr
                                 : std::make_shared<const std::vector<std::string>>(std::move(labels));
            return;
        }
        case of_result:
        case of_like_result:
            if (kind == of_result) from(packed_result_);
            for (uint64_t mask = kind == of_result ? 0 : from.take<uint64_t>(); mask != 0; mask &= mask - 1) {
                const size_t offset = std::countr_zero(mask) * word_size;
                if (offset + word_size > packed_result_.size()) refuse_message();
                from.raw(&packed_result_[offset], word_size);
            }
            Unpacker{packed_result_}(static_cast<ResultFacts&>(result_), result_.name, recorded_, replayed_);
            return events.result(result_, recorded_, replayed_);
        case of_missing: return events.missing(from.take<Missing>());
        case of_warning: return events.warning(from.take<std::string>());
        case of_copy: {
            const auto work = from.take<uint64_t>();
            const auto ordinal = from.take<uint32_t>();
            return events.copied(work, ordinal, from.take<std::vector<uint8_t>>());
        }
        case of_picture: {
            const auto frame = from.take<uint64_t>();
            return events.picture(frame, from.take<Picture>());
        }
        case of_content: {
            Content content;
            from(static_cast<ContentFacts&>(content), content.key, content.name, content.labels,
                 content.holes);
            const auto size = from.take<uint64_t>();
            from.need(size);
            return events.content(content, from.rest.first(size));
        }
        default: {
            ended_ = true;
            const auto verdict = from.take<Verdict>();
            return events.ended(verdict, from.take<std::string>());
        }
    }
}

}  // namespace vkreplay
