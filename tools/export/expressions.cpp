#include "tools/export/expressions.hpp"

#include <bit>

#include "common/text/text.hpp"
#include "common/text/text_file.hpp"
#include "format/schema/walk.hpp"
#include "replayer/planning/support.hpp"
#include "tools/export/refusal.hpp"

namespace vkreplay::exporting {

namespace {

constexpr size_t most_inline_bytes = 256;
constexpr uint64_t most_file_bytes = uint64_t{256} << 20U;

// What all ones mean in a member of this name.
constexpr std::pair<std::string_view, const char*> named_maxima[] = {
    {"levelCount", "VK_REMAINING_MIP_LEVELS"}, {"layerCount", "VK_REMAINING_ARRAY_LAYERS"},
    {"attachment", "VK_ATTACHMENT_UNUSED"},    {"srcSubpass", "VK_SUBPASS_EXTERNAL"},
    {"dstSubpass", "VK_SUBPASS_EXTERNAL"},
};

// Links about sharing, the program's own addresses and feedback to it.
constexpr VkStructureType unwanted_links[] = {
    VK_STRUCTURE_TYPE_BUFFER_DEVICE_ADDRESS_CREATE_INFO_EXT,
    VK_STRUCTURE_TYPE_BUFFER_OPAQUE_CAPTURE_ADDRESS_CREATE_INFO,
    VK_STRUCTURE_TYPE_EXPORT_SEMAPHORE_CREATE_INFO,
    VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO,
    VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_IMAGE_CREATE_INFO,
    VK_STRUCTURE_TYPE_PIPELINE_CREATION_FEEDBACK_CREATE_INFO,
};

bool is_wanted_link(const Type& type, const void* link) {
    if (std::count(std::begin(unwanted_links), std::end(unwanted_links), type.structure_type) != 0)
        return false;
    if (is_in_all_headers(type.providers)) return true;
    const auto is_needed = [](std::string_view name) {
        return core_version_of(name) != 0 || !is_unneeded(name);
    };
    return any_word(type.providers, is_needed) && !Support::is_dispensable(type, link);
}

const void* next_wanted_link(const void* link) {
    for (; link != nullptr; link = next_link(link)) {
        const Type* type = find_struct(structure_type_of(link));
        if (type != nullptr && is_wanted_link(*type, link)) break;
    }
    return link;
}

// The other types are the arguments of a command, and the structs of trace.xml, which stand in for memory of
// the program's own layout.
bool is_vulkan_struct(const Type& type) {
    return std::string_view(type.name).starts_with("Vk");
}

// A reproducer has its own fences, and no caches.
bool is_done_without(VkObjectType type) {
    return type == VK_OBJECT_TYPE_FENCE || type == VK_OBJECT_TYPE_PIPELINE_CACHE ||
           type == VK_OBJECT_TYPE_VALIDATION_CACHE_EXT || type == VK_OBJECT_TYPE_DEFERRED_OPERATION_KHR;
}

// Such as "query_pool_", and "VkQueryPool".
std::pair<std::string, std::string> names_of_object_type(VkObjectType type) {
    constexpr std::string_view prefix = "VK_OBJECT_TYPE_";
    const std::string name = enum_type("VkObjectType").text(static_cast<uint32_t>(type));
    std::pair<std::string, std::string> names{"", "Vk"};
    for (const std::string_view word :
         split(std::string_view(name).substr(std::min(prefix.size(), name.size())), '_')) {
        const std::string vendor = fmt::format("VK_{}_", word);
        const bool is_vendor = std::any_of(extensions.begin(), extensions.end(), [&](const Extension& it) {
            return std::string_view(it.name).starts_with(vendor);
        });
        if (!is_vendor) names.first += identifier_part(word) + '_';
        names.second += is_vendor ? std::string(word) : word[0] + identifier_part(word.substr(1));
    }
    return names;
}

// Whether leaving the member out says the same. An enum's zero has a name worth reading.
bool is_default(const Field& field, const void* object) {
    const uint8_t* data = field.data(object);
    if (field.shape == Shape::pointer) return data == nullptr || field.length(object) == 0;
    if (field.base == Base::text) return *data == 0;
    if (field.role == Role::queue_family || (field.names != nullptr && !field.names->bitmask)) return false;
    const Bytes bytes(data, field.element_size() * field.length(object));
    return std::all_of(bytes.begin(), bytes.end(), [](uint8_t byte) { return byte == 0; });
}

// The source and destination families of a barrier that passes ownership between two of the trace's.
std::optional<std::pair<uint32_t, uint32_t>> ownership_transfer(const Type& type, const void* object) {
    const Field* from = type.find("srcQueueFamilyIndex");
    const Field* to = type.find("dstQueueFamilyIndex");
    if (from == nullptr || to == nullptr) return std::nullopt;
    const std::pair families{load<uint32_t>(from->data(object)), load<uint32_t>(to->data(object))};
    if (families.first == families.second ||
        std::max(families.first, families.second) >= VK_QUEUE_FAMILY_FOREIGN_EXT)
        return std::nullopt;
    return families;
}

// Only the image's format says which member of the union counts, so the bits are asked.
std::optional<Code> clear_color_as_floats(const Type& type, const void* object) {
    if (std::string_view(type.name) != "VkClearColorValue") return std::nullopt;
    std::vector<Code> floats;
    for (const uint32_t bits : static_cast<const VkClearColorValue*>(object)->uint32) {
        if (bits != 0 && !looks_like_float(bits)) return std::nullopt;
        floats.emplace_back(float_literal(std::bit_cast<float>(bits)));
    }
    return Code("{.float32 = {", std::move(floats), "}}");
}

}  // namespace

const std::string& Expressions::declare(ObjectId id, VkObjectType type) {
    if (id == ObjectId::null || id == ObjectId::unknown || !declared_.insert(id).second)
        throw Refusal(fmt::format("an object whose id, {}, is not a new one", id));
    const auto [kind, c_type] = names_of_object_type(type);
    const auto named = outline_.names.find(id);
    const std::string own = named != outline_.names.end() ? identifier_part(named->second) : "";
    const std::string& name = live_[id] = fmt::format("{}{}{}{}", kind, id, own.empty() ? "" : "_", own);
    declarations += fmt::format("{} {};{}\n", type == VK_OBJECT_TYPE_DEVICE_MEMORY ? "Memory*" : c_type, name,
                                named != outline_.names.end() ? "  // " + string_literal(named->second) : "");
    return name;
}

const std::string& Expressions::variable(ObjectId id) const {
    const auto found = live_.find(id);
    if (found == live_.end())
        throw Refusal("a handle that is not a live object of the device; see vkreplay check");
    return found->second;
}

Code Expressions::handle(const Field& field, ObjectId id, bool in_struct) {
    if (id == ObjectId::null || is_done_without(field.object)) return "VK_NULL_HANDLE";
    if (field.object == VK_OBJECT_TYPE_DEVICE && id == outline_.device) return "device";
    if (field.object == VK_OBJECT_TYPE_UNKNOWN || field.object == VK_OBJECT_TYPE_DEVICE_MEMORY)
        throw Refusal(fmt::format("the handle in {}", field.name));
    // A member that the driver ignores may hold anything.
    if (!is_alive(id) && (field.destroyed || (in_struct && !field.required))) return "VK_NULL_HANDLE";
    Code name = variable(id);
    if (field.destroyed) forget(id);
    return name;
}

std::string Expressions::name_of(const EnumValue& value) {
    requirements_.use(value.providers);
    return std::string(requirements_.spelling(value.name));
}

Code Expressions::mask(const EnumType& names, uint64_t value) {
    if (value == 0) return "0";
    if (const EnumValue* whole = names.find(value)) return name_of(*whole);
    std::vector<Code> bits;
    for (; value != 0; value &= value - 1) {
        const uint64_t bit = uint64_t{1} << std::countr_zero(value);
        const EnumValue* named = names.find(bit);
        bits.emplace_back(named != nullptr ? name_of(*named) : fmt::format("{:#x}u", bit));
    }
    return {"", std::move(bits), "", Code::Layout::bits};
}

Code Expressions::scalar(const Type& type, const Field& field, const uint8_t* place) {
    requirements_.use_value(type, field, place);
    if (field.scalar == Scalar::f32) return float_literal(load<float>(place));
    if (field.scalar == Scalar::f64) throw Refusal(fmt::format("the number in {}", field.name));
    uint64_t number = scalar_value(field, place);
    if (field.role == Role::device_address && number != 0)
        throw Refusal(fmt::format("the device address in {}", field.name));
    // There is no presentation engine to hand an image to.
    if (field.role == Role::image_layout && number == VK_IMAGE_LAYOUT_PRESENT_SRC_KHR)
        number = VK_IMAGE_LAYOUT_GENERAL;
    if (field.role == Role::boolean && number <= 1) return number != 0 ? "VK_TRUE" : "VK_FALSE";
    if (field.role == Role::queue_family) {
        if (number < VK_QUEUE_FAMILY_FOREIGN_EXT) return fmt::format("family({})", number);
        return number == VK_QUEUE_FAMILY_IGNORED ? "VK_QUEUE_FAMILY_IGNORED" : "VK_QUEUE_FAMILY_EXTERNAL";
    }
    if (field.names != nullptr && field.names->bitmask) {
        Code bits = mask(*field.names, number);
        // This one is declared as a single bit, and programs pass none or several.
        if (std::string_view(field.name) == "pipelineStage" && !std::has_single_bit(number))
            return std::move(bits).within("static_cast<VkPipelineStageFlagBits>(", ")");
        return bits;
    }
    if (field.names != nullptr) {
        if (const EnumValue* named = field.names->find(number)) return name_of(*named);
        return fmt::format("static_cast<{}>({})", requirements_.spelling(field.names->name),
                           static_cast<int64_t>(number));
    }
    if (field.scalar == Scalar::u64) {
        if (number == UINT64_MAX)
            return std::string_view(field.name).find("alue") != std::string_view::npos ? "UINT64_MAX"
                                                                                       : "VK_WHOLE_SIZE";
        return fmt::format("{}{}", number, number > INT64_MAX ? "u" : "");
    }
    if (field.scalar != Scalar::u32 || number != UINT32_MAX)
        return fmt::to_string(static_cast<int64_t>(number));
    for (const auto& [member, constant] : named_maxima) {
        if (member == field.name) return constant;
    }
    return "UINT32_MAX";
}

Code Expressions::file(Bytes bytes, std::string_view folder, std::string_view purpose,
                       std::string_view extension) {
    const std::string_view contents(reinterpret_cast<const char*>(bytes.data()), bytes.size());
    auto known = paths_.find(contents);
    if (known == paths_.end()) {
        if ((file_bytes_ += bytes.size()) > most_file_bytes)
            throw Refusal(
                "more than 256 MiB of shaders and data; make the trace smaller with vkreplay reduce");
        std::string path = fmt::format("{}/call_{}_{}.{}", folder, now, purpose, extension);
        if (files.contains(path))
            path = fmt::format("{}/call_{}_{}_{}.{}", folder, now, purpose, files.size(), extension);
        const auto added = files.emplace(path, contents).first;
        known = paths_.emplace(added->second, added->first).first;
    }
    return fmt::format("load({})", string_literal(known->second));
}

Code Expressions::data(Bytes bytes, std::string_view purpose) {
    if (bytes.size() > most_inline_bytes) return file(bytes, "data", purpose, "bin");
    const size_t step = bytes.size() % 4 == 0 ? 4 : 1;
    std::vector<Code> numbers;
    for (size_t i = 0; i < bytes.size(); i += step) {
        const auto bits = static_cast<uint32_t>(load_unsigned(&bytes[i], step));
        numbers.emplace_back(looks_like_float(bits) ? fmt::format("{:#x} /*{}*/", bits,
                                                                  float_literal(std::bit_cast<float>(bits)))
                             : bits > UINT16_MAX    ? fmt::format("{:#x}", bits)
                                                    : fmt::to_string(bits));
    }
    return {step == 4 ? "words({" : "bytes({", std::move(numbers), "})"};
}

std::string Expressions::element_type(const Field& field) const {
    constexpr std::array scalars = {"uint8_t", "int8_t",   "uint16_t", "int16_t", "uint32_t",
                                    "int32_t", "uint64_t", "int64_t",  "float",   "double"};
    switch (field.base) {
        case Base::structure: return std::string(requirements_.spelling(field.type->name));
        case Base::handle: return names_of_object_type(field.object).second;
        case Base::string: return "const char*";
        default: break;
    }
    if (field.names != nullptr && !field.names->bitmask)
        return std::string(requirements_.spelling(field.names->name));
    return field.role == Role::boolean ? "VkBool32" : scalars.at(static_cast<size_t>(field.scalar));
}

Code Expressions::element(const Type& type, const Field& field, const uint8_t* place, const void* parent) {
    switch (field.base) {
        case Base::handle:
            return handle(field, static_cast<ObjectId>(load<uint64_t>(place)), is_vulkan_struct(type));
        case Base::string:
            return load<const char*>(place) != nullptr ? string_literal(load<const char*>(place)) : "nullptr";
        case Base::allocator: return "nullptr";
        case Base::structure: break;
        default: return scalar(type, field, place);
    }
    if (!field.type->is_union) return members(*field.type, field.type->fields, place);
    const uint64_t active = field.evaluate(parent);
    return active != no_member ? members(*field.type, field.type->fields.subspan(active, 1), place) : "{}";
}

Code Expressions::array(const Type& type, const Field& field, const void* parent) {
    const uint8_t* first = field.data(parent);
    const uint64_t count = field.length(parent);
    const bool numbers = field.base == Base::scalar && field.names == nullptr &&
                         field.shape == Shape::pointer &&
                         (field.role == Role::none || field.role == Role::bytes);
    const Bytes bytes(first, count * field.element_size());
    if (numbers && std::string_view(field.name) == "pCode") {
        std::vector<uint32_t> words(bytes.size() / 4);
        std::memcpy(words.data(), first, words.size() * 4);
        requirements_.use_shader(words);
        return file(bytes, "shaders", "shader", "spv");
    }
    if (numbers && (field.role == Role::bytes || bytes.size() > most_inline_bytes))
        return data(bytes, field.name);

    std::vector<Code> elements;
    elements.reserve(count);
    for (uint64_t i = 0; i < count; ++i)
        elements.push_back(element(type, field, first + i * field.element_size(), parent));
    const auto layout = field.base == Base::structure ? Code::Layout::members : Code::Layout::arguments;
    if (field.shape == Shape::fixed) return {"{", std::move(elements), "}", layout};
    if (count == 1 && field.base == Base::structure)
        return std::move(elements[0]).within("ptr(" + element_type(field), ")");
    if (count == 1 && field.base == Base::handle && elements[0].head != "VK_NULL_HANDLE")
        return std::move(elements[0]).within("&");
    const bool masks = field.names != nullptr && field.names->bitmask && field.scalar == Scalar::u32;
    return {masks ? "masks({" : fmt::format("list<{}>({{", element_type(field)), std::move(elements), "})",
            layout};
}

Code Expressions::value(const Type& type, const Field& field, const void* parent) {
    const uint8_t* place = field.data(parent);
    if (field.base == Base::text) {
        const std::string_view text(reinterpret_cast<const char*>(place), field.extent - 1);
        return string_literal(text.substr(0, text.find('\0')));
    }
    if (field.shape == Shape::value) return element(type, field, place, parent);
    if (place == nullptr || field.length(parent) == 0) return field.shape == Shape::fixed ? "{}" : "nullptr";
    if (field.base != Base::structure || std::string_view(field.type->name) != "HostBytes")
        return array(type, field, parent);
    const auto& host = *reinterpret_cast<const HostBytes*>(place);
    if (host.size == 0 || host.pData == nullptr) throw Refusal("host memory that the trace does not hold");
    return data(bytes_at(host.pData, host.size), field.name);
}

Code Expressions::chain(const void* link) {
    return structure(*find_struct(structure_type_of(link)), link).within("ptr(", ")");
}

Code Expressions::members(const Type& type, std::span<const Field> fields, const void* object) {
    if (!is_vulkan_struct(type)) throw Refusal(fmt::format("its {}", type.name));
    if (std::optional<Code> floats = clear_color_as_floats(type, object)) return *floats;
    requirements_.use(type.providers);
    const auto transfer = ownership_transfer(type, object);
    const bool acquires = transfer && transfer->second == recording_family;
    std::vector<Code> given;
    for (const Field& field : fields) {
        const std::string_view name = field.name;
        Code code;
        if (name == "sType") {
            code = name_of(*enum_type("VkStructureType").find(static_cast<uint32_t>(type.structure_type)));
        } else if (field.base == Base::skipped) {
            throw Refusal(fmt::format("{}::{}, which a trace does not hold", type.name, name));
        } else if (field.base == Base::chain) {
            const void* link = next_wanted_link(next_link(object));
            if (link == nullptr) continue;
            code = chain(link);
        } else if (is_default(field, object) ||
                   (transfer && name == (acquires ? "srcAccessMask" : "dstAccessMask"))) {
            // Each half of a transfer ignores the other's access mask, which need not suit its stages.
            continue;
        } else {
            code = value(type, field, object);
        }
        // Where the two families are one, the first half has changed the layout already.
        if (acquires && name == "oldLayout") {
            code = std::move(code).within(fmt::format("family({}) == family({}) ? {} : ", transfer->first,
                                                      transfer->second,
                                                      value(type, *type.find("newLayout"), object).head));
        }
        given.push_back(std::move(code).within(fmt::format(".{} = ", name)));
    }
    return {"{", std::move(given), "}", Code::Layout::members};
}

Code Expressions::structure(const Type& type, const void* object) {
    return members(type, type.fields, object).within(requirements_.spelling(type.name));
}

Code Expressions::outputs(const Field& field, const void* arguments) {
    if (field.base != Base::handle) throw Refusal(fmt::format("its output {}", field.name));
    const uint8_t* first = field.data(arguments);
    std::vector<Code> places;
    for (uint64_t i = 0; first != nullptr && i < field.length(arguments); ++i) {
        const auto id = static_cast<ObjectId>(load<uint64_t>(first + i * field.element_size()));
        // The program never got this one.
        places.emplace_back(id == ObjectId::null ? fmt::format("ptr({}{{}})", element_type(field))
                                                 : '&' + declare(id, field.object));
    }
    return places.size() == 1 ? places[0] : Code("Into({", std::move(places), "})");
}

std::string Expressions::function(const Command& spelling) {
    requirements_.use_command(spelling);
    return is_in_all_headers(spelling.providers) ? spelling.name : fmt::format("PROC({})", spelling.name);
}

Code Expressions::call(const Command& spelling, const void* arguments) {
    const Type& type = *spelling.type;
    std::vector<Code> given;
    for (const Field& field : type.fields.subspan(1)) {
        if (field.base == Base::skipped)
            throw Refusal(fmt::format("{}, which a trace does not hold", field.name));
        Code code = field.output ? outputs(field, arguments) : value(type, field, arguments);
        // A name says what it is, and a number does not. The length of an array is plain from its place.
        const bool number = field.base == Base::scalar && field.shape == Shape::value && code.items.empty() &&
                            (!code.head.starts_with("VK_") || field.role == Role::boolean);
        const bool is_length = &field != &type.fields.back() && (&field + 1)->is_array() &&
                               std::string_view(field.name).ends_with("Count");
        given.push_back(number && !is_length ? named_argument(field.name, std::move(code)) : std::move(code));
    }
    return call_of(function(spelling), std::move(given));
}

}  // namespace vkreplay::exporting
