// Changes a render pass instance so that its attachments hold definite values, which can be read at its end
// and in its middle.
//
// What the program does not care to load is cleared to the fill value, and what it does not care to store is
// stored, to be read, and is then filled. Load and store operations and layouts do not count for
// compatibility, so a render pass object is swapped for a variant with the program's framebuffer and
// pipelines.
#pragma once

#include <unordered_map>

#include "analysis/model/passes.hpp"
#include "replayer/contents/images.hpp"

namespace vkreplay::replay {

// What the pass that a command buffer is in needs later.
struct OpenPass {
    CallIndex call = no_call;
    // Those that it writes, in their final layouts; and of them, those that it need not store.
    std::vector<ImagePart> attachments, discarded;
    bool suspends = false;

    // One of the two begins it again, with what the attachments hold.
    std::shared_ptr<Arena> arena;
    const VkRenderPassBeginInfo* again = nullptr;
    const VkRenderingInfo* rendering_again = nullptr;
    uint32_t subpasses = 1;
    uint32_t subpass = 0;
    VkSubpassContents contents = VK_SUBPASS_CONTENTS_INLINE;
};

class ContentPasses {
  public:
    // Without a `fill`, passes are left as they are.
    ContentPasses(Replay& replay, const ContentImages& images, std::optional<uint32_t> fill)
        : replay_(replay), images_(images), fill_(fill) {}

    // After the driver has made the program's own.
    void create(const args::vkCreateRenderPass& call);
    void create(const args::vkCreateRenderPass2& call);
    void destroy(ObjectId id);
    void forget(const Device& device);

    // Before the driver sees the call.
    OpenPass begin(const CopyTarget& target, const PassInstance& instance, ObjectId id,
                   VkRenderPassBeginInfo& info);
    OpenPass begin(const PassInstance& instance, const VkRenderingInfo& recorded, VkRenderingInfo& info);
    // After the pass has ended, and has been read.
    void discard(const CopyTarget& target, const OpenPass& pass) const;

    static void interrupt(const CopyTarget& target, const OpenPass& pass);
    static void resume(const CopyTarget& target, const OpenPass& pass);

  private:
    struct Attachment {
        VkFormat format = VK_FORMAT_UNDEFINED;
        VkImageLayout final_layout{}, final_stencil_layout{};
        // The aspects that the variants clear although the program does not, and those that it discards.
        VkImageAspectFlags filled = 0, discarded = 0;
    };
    struct Variants {
        Device* device = nullptr;
        VkRenderPass definite = VK_NULL_HANDLE;
        // For a render area that leaves some undefined texels alone. It starts those attachments as GENERAL.
        VkRenderPass prefilled = VK_NULL_HANDLE;
        VkRenderPass resumed = VK_NULL_HANDLE;
        std::vector<Attachment> attachments;
        uint32_t subpasses = 1;
    };

    template <class Create>
    void create_variants(Create call);
    std::vector<ImagePart> parts_of(const PassInstance& instance, ObjectId view, VkImageAspectFlags aspects,
                                    VkImageLayout layout) const;
    void add_rendering(OpenPass& pass, const PassInstance& instance,
                       const VkRenderingAttachmentInfo* recorded, const VkRenderingAttachmentInfo* translated,
                       VkImageAspectFlags aspect) const;

    Replay& replay_;
    const ContentImages& images_;
    std::optional<uint32_t> fill_;
    std::unordered_map<ObjectId, Variants> passes_;
};

}  // namespace vkreplay::replay
