// The optional parts of the model. Calls that only an unwanted part looks at are not even decoded.
#pragma once

#include <cstdint>

namespace vkreplay {

struct Track {
    enum : uint32_t {
        // What a Model always follows: command buffers, submits, and the `queries` part.
        basics = 0,

        // Parts of the CommandBufferTracker. Each turns on the objects that it needs.

        // The commands that act on queries and events, and the subpasses that they lie in.
        queries = 1U << 0U,
        // Pipeline barriers, and so the order of timestamps and of event writes.
        barriers = 1U << 1U,
        // Debug labels and debug markers.
        labels = 1U << 2U,
        // Which pipeline statistics the draws of a query leave undefined.
        statistics = 1U << 3U,
        // The bound pipelines and shader objects, and whether draws test depth and stencil.
        bound_shaders = 1U << 4U,
        // The bound and the pushed descriptor sets.
        bound_sets = 1U << 5U,
        // The attachments of each render pass instance.
        attachments = 1U << 6U,
        // Conditional rendering, transform feedback and the other scopes.
        scopes = 1U << 7U,

        // Parts of the ObjectTracker.

        // Buffers with their memory and their device addresses, and the views and structures in them.
        buffers = 1U << 8U,
        // Images, also those of swapchains, and their views, with their memory.
        images = 1U << 9U,
        render_passes = 1U << 10U,
        framebuffers = 1U << 11U,
        // Pipelines and shader objects.
        pipelines = 1U << 12U,
        // What their SPIR-V reads and writes.
        shader_code = 1U << 13U,
        // Descriptor set layouts, and sets with their contents.
        descriptors = 1U << 14U,
        names = 1U << 15U,

        // All that is needed to judge and to describe a result.
        results = barriers | labels | statistics,
    };

    // With the parts that these cannot do without.
    static constexpr uint32_t completed(uint32_t parts) {
        const auto implies = [&](uint32_t any, uint32_t more) { parts |= (parts & any) != 0 ? more : 0; };
        implies(attachments, framebuffers);
        implies(queries | attachments, render_passes);
        implies(statistics | bound_shaders | shader_code, pipelines);
        implies(bound_sets, descriptors);
        return parts;
    }
};

}  // namespace vkreplay
