// What the exported calls need of a device, gathered as they are written, and the code that asks for it.
#pragma once

#include "format/schema/catalog.hpp"
#include "tools/export/outline.hpp"

namespace vkreplay {
struct FeatureUse;
}

namespace vkreplay::exporting {

// Whether a list of providers is empty or has a core version that the oldest supported headers have.
bool is_in_all_headers(std::string_view providers);

class Requirements {
  public:
    explicit Requirements(const Outline& outline);

    // Takes a list of versions, extensions and features, of which the program had one.
    void use(std::string_view providers);
    void use_command(const Command& spelling);
    void use_value(const Type& type, const Field& field, const void* element);
    // Throws Refusal for code that follows device addresses.
    void use_shader(std::span<const uint32_t> code);

    bool has_extension(std::string_view name) const { return api_.extensions.contains(name); }
    // The name of a type or a value under the extension that the program enabled. The receiver's headers may
    // be too old for the name that a later promotion gave it.
    std::string_view spelling(std::string_view name) const;

    // The definition of open_device(), and the statement that calls start().
    std::string device_function() const;
    std::string recording() const;

  private:
    std::string features_text(const Type& type, const void* features, std::string_view prefix) const;

    const Outline& outline_;
    ApiLevel api_;
    FeatureSet enabled_features_;
    // Extensions and features.
    std::set<std::string, std::less<>> needed_;
    uint32_t needed_version_ = VK_API_VERSION_1_1;
    std::map<std::string_view, std::string_view> spellings_;
    std::set<const Command*> commands_;
    std::map<const Field*, std::vector<const FeatureUse*>> feature_uses_;
};

}  // namespace vkreplay::exporting
