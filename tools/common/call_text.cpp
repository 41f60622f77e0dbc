#include "tools/common/call_text.hpp"

#include <cmath>
#include <utility>

#include "common/text/text.hpp"
#include "format/schema/catalog.hpp"
#include "format/schema/walk.hpp"

namespace vkreplay {

namespace {

constexpr uint64_t shown_bytes = 32;
constexpr uint64_t shown_numbers = 32;

class ArgumentWriter {
  public:
    ArgumentWriter(Output& output, CallStyle style) : out_(output), style_(style) {}

    // `first` is false if a member has been written already.
    void members(std::span<const Field> fields, const void* object, bool linked, bool first = true) {
        for (const Field& field : fields) {
            if (field.base == Base::skipped) continue;
            if (field.base == Base::chain && (linked || next_link(object) == nullptr)) continue;
            key(field.name, std::exchange(first, false));
            value(field, object);
        }
    }

    void value(const Field& field, const void* object) {
        const uint8_t* data = field.data(object);
        if (field.base == Base::chain) return chain(next_link(object));
        if (field.base == Base::text) return string(reinterpret_cast<const char*>(data));
        if (data == nullptr) {
            out_ << "null";
        } else if (!field.is_array()) {
            element(field, data, object);
        } else if (field.base == Base::scalar && field.scalar == Scalar::u8) {
            bytes({data, field.length(object)});
        } else {
            array(field, data, object);
        }
    }

  private:
    void key(std::string_view name, bool first) {
        if (!first) out_ << ", ";
        word(name);
        out_ << ": ";
    }

    // For text that needs no escapes.
    void word(std::string_view text) {
        if (style_.json) {
            out_ << '"' << text << '"';
        } else {
            out_ << text;
        }
    }

    void string(const char* text) {
        if (text == nullptr) {
            out_ << "null";
        } else if (style_.json) {
            out_ << json_string(text);
        } else {
            out_ << '"' << printable(text) << '"';
        }
    }

    void bytes(Bytes all) {
        const bool shortened = !style_.whole_arrays && all.size() > shown_bytes;
        out_ << (style_.json ? '"' : '<');
        for (const uint8_t byte : shortened ? all.first(shown_bytes) : all) {
            out_ << "0123456789abcdef"[byte >> 4U] << "0123456789abcdef"[byte & 15U];
        }
        if (shortened) out_ << "... " << all.size() - shown_bytes << " more";
        out_ << (style_.json ? '"' : '>');
    }

    void array(const Field& field, const uint8_t* data, const void* object) {
        const uint64_t count = field.length(object);
        const bool plain = field.base == Base::scalar && field.names == nullptr;
        const uint64_t shown = plain && !style_.whole_arrays ? std::min(count, shown_numbers) : count;
        out_ << '[';
        for (uint64_t i = 0; i < shown; ++i) {
            if (i != 0) out_ << ", ";
            element(field, data + i * field.element_size(), object);
        }
        if (shown < count) {
            out_ << ", ";
            word(fmt::format("... {} more", count - shown));
        }
        out_ << ']';
    }

    void element(const Field& field, const uint8_t* place, const void* parent) {
        switch (field.base) {
            case Base::handle: return handle(static_cast<ObjectId>(load<uint64_t>(place)));
            case Base::string: return string(load<const char*>(place));
            case Base::structure: return structure(field, place, parent);
            case Base::allocator:
                if (load<const void*>(place) != nullptr) return word("given");
                return string(nullptr);
            default: return scalar(field, place);
        }
    }

    void handle(ObjectId id) {
        if (id == ObjectId::null) return string(nullptr);
        if (id == ObjectId::unknown) return word("unknown");
        if (!style_.json) out_ << '#';
        out_ << id;
    }

    template <class Real>
    void real(Real number) {
        if (!std::isfinite(number)) return word(std::isnan(number) ? "nan" : number > 0 ? "inf" : "-inf");
        out_ << number;
    }

    void scalar(const Field& field, const uint8_t* place) {
        if (field.scalar == Scalar::f32) return real(load<float>(place));
        if (field.scalar == Scalar::f64) return real(load<double>(place));
        const uint64_t number = scalar_value(field, place);
        if (field.names != nullptr) {
            const EnumValue* exact = field.names->find(number);
            return exact != nullptr ? word(exact->name) : word(field.names->text(number));
        }
        if (field.role == Role::boolean && number <= 1) {
            out_ << (number != 0 ? "true" : "false");
        } else if (field.scalar == Scalar::u64) {
            out_ << number;
        } else {
            out_ << static_cast<int64_t>(number);
        }
    }

    void structure(const Field& field, const uint8_t* place, const void* parent) {
        static const Type* const clear_color = find_struct("VkClearColorValue");
        std::span<const Field> fields = field.type->fields;
        if (field.type->is_union) {
            const uint64_t active = field.evaluate(parent);
            fields = active != no_member ? fields.subspan(active, 1) : fields.first(0);
        }
        out_ << '{';
        members(fields, place, false);
        if (field.type == clear_color) {
            // Only the image's format says which view of the union counts, and mostly it is this one.
            Field floats = fields[0];
            floats.name = "float32";
            floats.scalar = Scalar::f32;
            members({&floats, 1}, place, false, false);
        }
        out_ << '}';
    }

    void chain(const void* link) {
        static const EnumType& structure_types = enum_type("VkStructureType");
        for (char before = '['; link != nullptr; link = next_link(link), before = ' ') {
            out_ << before << '{';
            key("sType", true);
            word(structure_types.text(static_cast<uint64_t>(int64_t{structure_type_of(link)})));
            if (const Type* type = find_struct(structure_type_of(link)))
                members(type->fields, link, true, false);
            out_ << (next_link(link) != nullptr ? "}," : "}]");
        }
    }

    Output& out_;
    CallStyle style_;
};

}  // namespace

void write_arguments(Output& output, const Type& command, const void* arguments, CallStyle style) {
    ArgumentWriter(output, style).members(command.fields.subspan(1), arguments, false);
}

void write_arguments(Output& output, const Call& call, CallStyle style) {
    if (call.command != Cmd::none) write_arguments(output, *call.info().type, call.arguments(), style);
}

std::string arguments_text(const Call& call) {
    Output output;
    write_arguments(output, call, {});
    return output.take();
}

bool has_result(const Call& call) {
    return call.command != Cmd::none && call.info().type->fields[0].base != Base::skipped;
}

void write_result(Output& output, const Call& call, CallStyle style) {
    if (has_result(call)) ArgumentWriter(output, style).value(call.info().type->fields[0], call.arguments());
}

}  // namespace vkreplay
