// Finds the profiles in Vulkan Profiles files, chooses among them, and resolves what they inherit.
#include <algorithm>
#include <cstdio>
#include <deque>
#include <optional>

#include "common/text/joined.hpp"
#include "common/text/json_file.hpp"
#include "common/text/text.hpp"
#include "common/vulkan/profile.hpp"
#include "common/vulkan/profile_capabilities.hpp"

namespace vkreplay {

namespace {

struct ProfileFile {
    std::string path;
    nlohmann::json json;

    JsonNode root() const { return {json, ""}; }
};

struct ProfileEntry {
    const ProfileFile* file;
    std::string name;
    // The names under "profiles": those that it requires.
    std::vector<std::string> parents;
};

using ProfileEntries = std::vector<const ProfileEntry*>;

// Runs `read`, and puts the path in front of what is wrong with the file.
template <class Read>
auto reading_profile(const std::string& path, const Read& read) {
    try {
        return read();
    } catch (const std::runtime_error& error) {
        throw BadProfile(fmt::format("{}: {}", path, error.what()));
    }
}

std::string names_of(const ProfileEntries& entries) {
    std::vector<std::string> names;
    for (const ProfileEntry* entry : entries) names.push_back(entry->name);
    return joined(names, ", ");
}

uint32_t api_version_of(const JsonNode& profile) {
    unsigned major = 0;
    unsigned minor = 0;
    const JsonNode version = profile["api-version"];
    if (std::sscanf(version.text().c_str(), "%2u.%3u", &major, &minor) != 2 || major == 0)
        version.refuse("a version such as \"1.3.230\"");
    return VK_MAKE_API_VERSION(0, major, minor, 0xFFF);
}

// Adds what the profile itself requires. Its "optionals" promise nothing.
void add_capabilities(const JsonNode& root, const JsonNode& profile, ProfileCapabilities& all) {
    const auto named = [&](const JsonNode& name) {
        return ProfileCapabilities(root["capabilities"][name.text()]);
    };
    profile["capabilities"].for_each_element([&](const JsonNode& element) {
        if (!element.value.is_array()) return all.add(named(element));
        // An array lists alternatives, of which a device may have any one.
        std::optional<ProfileCapabilities> common;
        element.for_each_element([&](const JsonNode& name) {
            if (common) return common->keep_common(named(name));
            common = named(name);
        });
        if (common) all.add(*common);
    });
}

class ProfileLibrary {
  public:
    explicit ProfileLibrary(const std::vector<std::string>& paths) {
        for (const std::string& path : paths) reading_profile(path, [&] { add_file(path); });
    }

    ProfileEntries choose(const std::vector<std::string>& names) const {
        ProfileEntries chosen;
        for (const std::string& name : names) {
            const ProfileEntries named = select([&](const ProfileEntry& it) { return it.name == name; });
            if (named.empty()) {
                throw BadProfile(fmt::format("no file of --limit-to has the profile {}; they have {}", name,
                                             names_of(select([](const ProfileEntry&) { return true; }))));
            }
            chosen.insert(chosen.end(), named.begin(), named.end());
        }
        // Files from which no other inherits come first, since what they need settles the choice in the rest.
        for (const bool supplies_parents : {false, true}) {
            for (const ProfileFile& file : files_) {
                if (supplies_parent(file) == supplies_parents && !is_used(file, chosen))
                    chosen.push_back(&only_heir(file));
            }
        }
        return chosen;
    }

    Profile resolve(const ProfileEntry& entry) const {
        uint32_t version = 0;
        ProfileCapabilities all;
        for (const ProfileEntry* part : lineage(entry)) {
            reading_profile(part->file->path, [&] {
                const JsonNode profile = part->file->root()["profiles"][part->name];
                version = std::max(version, api_version_of(profile));
                add_capabilities(part->file->root(), profile, all);
            });
        }
        return {entry.name, version, std::move(all)};
    }

  private:
    void add_file(const std::string& path) {
        files_.push_back({path, read_json_file(path)});
        const JsonNode profiles = files_.back().root()["profiles"];
        if (profiles.value.empty()) profiles.refuse("an object with at least one profile");
        profiles.for_each_member([&](const std::string& name, const JsonNode& profile) {
            entries_.push_back({&files_.back(), name});
            if (!profile.has("profiles")) return;
            profile["profiles"].for_each_element(
                [&](const JsonNode& parent) { entries_.back().parents.push_back(parent.text()); });
        });
    }

    template <class Test>
    ProfileEntries select(const Test& test) const {
        ProfileEntries found;
        for (const ProfileEntry& entry : entries_) {
            if (test(entry)) found.push_back(&entry);
        }
        return found;
    }

    // A name means the profile in the heir's own file, if there is one. Null if no file has it.
    const ProfileEntry* find_parent(const ProfileEntry& heir, const std::string& name) const {
        const ProfileEntry* found = nullptr;
        for (const ProfileEntry& entry : entries_) {
            if (entry.name == name && (found == nullptr || entry.file == heir.file)) found = &entry;
        }
        return found;
    }

    ProfileEntries heirs_of(const ProfileEntry& parent) const {
        return select([&](const ProfileEntry& heir) {
            return std::count(heir.parents.begin(), heir.parents.end(), parent.name) != 0 &&
                   find_parent(heir, parent.name) == &parent;
        });
    }

    bool supplies_parent(const ProfileFile& file) const {
        return std::any_of(entries_.begin(), entries_.end(), [&](const ProfileEntry& entry) {
            if (entry.file != &file) return false;
            const ProfileEntries heirs = heirs_of(entry);
            return std::any_of(heirs.begin(), heirs.end(), [&](const auto* it) { return it->file != &file; });
        });
    }

    bool is_used(const ProfileFile& file, const ProfileEntries& chosen) const {
        return std::any_of(chosen.begin(), chosen.end(), [&](const ProfileEntry* entry) {
            const ProfileEntries parts = lineage(*entry);
            return std::any_of(parts.begin(), parts.end(), [&](const auto* it) { return it->file == &file; });
        });
    }

    const ProfileEntry& only_heir(const ProfileFile& file) const {
        const ProfileEntries all = select([&](const ProfileEntry& it) { return it.file == &file; });
        ProfileEntries last = all;
        std::erase_if(last, [&](const ProfileEntry* entry) {
            const ProfileEntries heirs = heirs_of(*entry);
            return std::any_of(heirs.begin(), heirs.end(), [&](const auto* it) { return it->file == &file; });
        });
        // There is none if they inherit in a circle, which lineage() reports.
        if (last.size() <= 1) return last.empty() ? *all.front() : *last.front();
        throw BadProfile(
            fmt::format("{} has several profiles; choose one with --profile (VKCAPTURE_PROFILE): {}",
                        file.path, names_of(all)));
    }

    // The profile and all that it inherits, each once.
    ProfileEntries lineage(const ProfileEntry& entry) const {
        ProfileEntries found;
        ProfileEntries heirs;
        add_lineage(entry, heirs, found);
        return found;
    }

    void add_lineage(const ProfileEntry& entry, ProfileEntries& heirs, ProfileEntries& found) const {
        constexpr size_t deepest = 256;
        if (std::count(heirs.begin(), heirs.end(), &entry) != 0) {
            throw BadProfile(fmt::format("{}: the profile {} inherits from itself, by way of {}",
                                         entry.file->path, entry.name, heirs.back()->name));
        }
        if (heirs.size() == deepest)
            throw BadProfile(fmt::format("{}: the profiles inherit too deeply", entry.file->path));
        if (std::count(found.begin(), found.end(), &entry) != 0) return;
        heirs.push_back(&entry);
        for (const std::string& name : entry.parents) {
            const ProfileEntry* parent = find_parent(entry, name);
            if (parent == nullptr) {
                throw BadProfile(fmt::format(
                    "{}: the profile {} inherits from {}, which none of the files has; give its file with "
                    "another --limit-to",
                    entry.file->path, entry.name, name));
            }
            add_lineage(*parent, heirs, found);
        }
        heirs.pop_back();
        found.push_back(&entry);
    }

    std::deque<ProfileFile> files_;
    std::deque<ProfileEntry> entries_;
};

}  // namespace

std::vector<Profile> load_profiles(const std::vector<std::string>& paths,
                                   const std::vector<std::string>& chosen) {
    if (paths.empty() && !chosen.empty()) {
        throw BadProfile(
            fmt::format("the profile {} is chosen, but no file is given with --limit-to", chosen.front()));
    }
    const ProfileLibrary library(paths);
    std::vector<Profile> profiles;
    for (const ProfileEntry* entry : library.choose(chosen)) profiles.push_back(library.resolve(*entry));
    return profiles;
}

}  // namespace vkreplay
