// Recognises a file that a program has open when it comes back under another descriptor, after dup() or a
// trip through a socket.
#pragma once

#include <cstdint>

namespace vkreplay::os {

// A dma-buf or a memfd has an inode of its own, and is known by that. Sync files and DRM sync objects all
// share one inode, as do the opaque handles of drivers that open their device node for each. Only the open
// file tells those apart, so the identity keeps a duplicate of the descriptor, and with it the file, alive.
class OpenFileIdentity {
  public:
    explicit OpenFileIdentity(int descriptor);
    OpenFileIdentity(const OpenFileIdentity&) = delete;
    OpenFileIdentity& operator=(const OpenFileIdentity&) = delete;
    ~OpenFileIdentity();

    bool matches(int descriptor) const;
    bool holds_file() const { return duplicate_ >= 0; }
    // Whether the descriptor that it was made from still refers to the file.
    bool has_original() const { return matches(original_); }
    // As poll() says at once; for a sync file, whether it is signalled. False unless it holds the file.
    bool is_readable() const;

  private:
    bool has_inode(int descriptor) const;

    int original_;
    int duplicate_ = -1;
    bool has_own_inode_ = false;
    uint64_t device_ = 0;
    uint64_t inode_ = 0;
};

}  // namespace vkreplay::os
