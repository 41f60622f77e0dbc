// The entry points of one instance or device, called with args:: structs.
#pragma once

#include <functional>
#include <set>
#include <stdexcept>
#include <string>

#include "format/schema/reflection.hpp"
#include "generated/args.hpp"

namespace vkreplay {

// A core version and a set of extensions.
struct ApiLevel {
    uint32_t version = VK_API_VERSION_1_0;
    std::set<std::string, std::less<>> extensions;

    // Whether any of a comma-separated list of versions and extensions is there.
    bool provides(std::string_view providers) const;
    void add_extensions(const char* const* names, uint32_t count);
};

struct VulkanError : std::runtime_error {
    VulkanError(std::string_view command, VkResult result);
    VkResult code;
};

class Dispatch {
  public:
    Dispatch() = default;
    Dispatch(Level level, const ApiLevel& api,
             const std::function<PFN_vkVoidFunction(const char*)>& get_address);

    // Exactly this spelling, or null.
    PFN_vkVoidFunction spelled(Cmd command) const { return spelled_[index_of(command)]; }
    // Whichever of its core and extension names may be used, or null.
    PFN_vkVoidFunction usable(Cmd canonical) const { return usable_[index_of(canonical)]; }

    template <class Args>
    bool has() const {
        return usable(Args::id) != nullptr;
    }

    template <class Args>
    auto operator()(Args call) const {
        describe(Args::id).invoke(usable(Args::id), &call);
        if constexpr (requires { call.result; }) return call.result;
    }

    // Throws VulkanError if the call fails.
    template <class Args>
    VkResult check(Args call) const {
        const VkResult result = (*this)(call);
        if (result < 0) throw VulkanError(describe(Args::id).name, result);
        return result;
    }

  private:
    std::array<PFN_vkVoidFunction, command_limit> spelled_{};
    std::array<PFN_vkVoidFunction, command_limit> usable_{};
};

}  // namespace vkreplay
