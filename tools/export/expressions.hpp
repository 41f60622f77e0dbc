// Turns decoded arguments into C++ expressions by walking the reflection tables, so that any command and any
// struct that a trace can hold is covered. Members throw Refusal for a value that only means something in the
// recorded process.
#pragma once

#include "tools/export/requirements.hpp"
#include "tools/export/source_text.hpp"

namespace vkreplay::exporting {

class Expressions {
  public:
    Expressions(const Outline& outline, Requirements& requirements)
        : outline_(outline), requirements_(requirements) {}

    // A whole call, without a check of its result. Its outputs become variables, and what it destroys ends.
    Code call(const Command& spelling, const void* arguments);
    template <class Args>
    Code call(const Args& arguments) {
        return call(describe(Args::id), &arguments);
    }
    // How a command is called: by its name, or through a pointer if the loader may not export it.
    std::string function(const Command& spelling);
    // With its type's name in front.
    Code structure(const Type& type, const void* object);
    Code mask(const EnumType& names, uint64_t value);
    // In the source if it is short, and otherwise in a file beside it.
    Code data(Bytes bytes, std::string_view purpose);

    // These return the name of the object's variable.
    const std::string& declare(ObjectId id, VkObjectType type);
    const std::string& variable(ObjectId id) const;
    bool is_alive(ObjectId id) const { return live_.contains(id); }
    void forget(ObjectId id) { live_.erase(id); }

    // Of the call that is being written, and the queue family of its command buffer.
    CallIndex now = 0;
    uint32_t recording_family = 0;

    std::string declarations;
    // By path.
    std::map<std::string, std::string> files;

  private:
    Code members(const Type& type, std::span<const Field> fields, const void* object);
    Code chain(const void* link);
    Code value(const Type& type, const Field& field, const void* parent);
    Code array(const Type& type, const Field& field, const void* parent);
    Code element(const Type& type, const Field& field, const uint8_t* place, const void* parent);
    Code scalar(const Type& type, const Field& field, const uint8_t* place);
    Code handle(const Field& field, ObjectId id, bool in_struct);
    Code outputs(const Field& field, const void* arguments);
    std::string element_type(const Field& field) const;
    std::string name_of(const EnumValue& value);
    Code file(Bytes bytes, std::string_view folder, std::string_view purpose, std::string_view extension);

    const Outline& outline_;
    Requirements& requirements_;
    std::map<ObjectId, std::string> live_;
    std::set<ObjectId> declared_;
    // The paths of `files`, by contents.
    std::map<std::string_view, std::string_view> paths_;
    uint64_t file_bytes_ = 0;
};

}  // namespace vkreplay::exporting
