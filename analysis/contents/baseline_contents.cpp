#include "analysis/contents/baseline_contents.hpp"

#include <charconv>
#include <filesystem>
#include <set>

#include "analysis/contents/pictures.hpp"
#include "common/text/joined.hpp"
#include "common/text/text.hpp"
#include "common/text/text_file.hpp"
#include "format/container/blob.hpp"
#include "format/schema/wire.hpp"

namespace vkreplay::contents {

namespace {

constexpr size_t checksum_digits = 16;

std::string stored_name(uint64_t checksum, const char* ending) {
    return fmt::format("{:016x}.{}", checksum, ending);
}

std::optional<uint64_t> parse_checksum(std::string_view word) {
    uint64_t checksum = 0;
    const auto [end, error] = std::from_chars(word.begin(), word.end(), checksum, 16);
    if (error != std::errc() || end != word.end() || word.size() != checksum_digits) return std::nullopt;
    return checksum;
}

std::optional<ByteVector> load_stored(const std::filesystem::path& folder, const Content& content) {
    if (picture_is_exact(content)) {
        const auto picture = read_png(folder / stored_name(content.checksum, "png"), content.width,
                                      content.height * content.layers);
        if (!picture) return std::nullopt;
        ByteVector texels = from_picture(content, *picture);
        if (wire::checksum(texels.data(), texels.size()) != content.checksum) return std::nullopt;
        return texels;
    }
    const File file = File::open(folder / stored_name(content.checksum, "zst"), Open::read_stored);
    if (!file || file.size() > 2 * content.size + 1024) return std::nullopt;
    ByteVector packed(file.size());
    file.read_at(0, packed);
    return unpack_blob(packed, content.size, content.checksum);
}

// "KEY = SHAPE CHECKSUM", or "KEY = SHAPE REASON" for one that cannot be compared.
Content parse_line(std::string_view line) {
    std::vector<std::string> words;
    for (const std::string_view word : split(line, ' ')) {
        if (!trimmed(word).empty()) words.emplace_back(trimmed(word));
    }
    const auto equals = std::find(words.begin(), words.end(), "=");
    if (words.end() - equals < 3) throw std::runtime_error("\"=\" must come before a size and a checksum");
    Content content;
    content.key = joined(std::vector(words.begin(), equals), " ");
    if (const std::optional<uint64_t> checksum = parse_checksum(words.back())) {
        content.checksum = *checksum;
        return content;
    }
    for (size_t i = 1; i < static_cast<size_t>(ContentProblem::count); ++i) {
        content.problem = static_cast<ContentProblem>(i);
        if (words.back() == reason_key(content.problem)) return content;
    }
    throw std::runtime_error(fmt::format("\"{}\" is not a checksum of 16 hexadecimal digits", words.back()));
}

}  // namespace

std::string folder_of_baseline(const std::string& path) {
    return path + ".contents";
}

void load_contents(const Baseline& baseline, const std::string& path, ContentSet& set) {
    for (const auto& [number, line] : baseline.content_lines) {
        try {
            if (!set.add(parse_line(line)))
                throw std::runtime_error("an earlier line is for the same content");
        } catch (const std::runtime_error& error) {
            throw std::runtime_error(fmt::format("{}, line {}: {}", path, number, error.what()));
        }
    }
    set.load = [folder = folder_of_baseline(path)](const Content& content) {
        return load_stored(folder, content);
    };
}

void save_with_contents(Baseline baseline, const std::string& path, const ContentSet& set) {
    const std::filesystem::path folder = folder_of_baseline(path);
    std::error_code error;
    // A pipe or a terminal gets only the text.
    const bool beside =
        !std::filesystem::exists(path, error) || std::filesystem::is_regular_file(path, error);
    std::set<std::string> needed;
    const auto write = [&](const std::string& name, const auto& make) {
        if (!needed.insert(name).second) return;
        std::filesystem::create_directories(folder, error);
        if (error) throw std::system_error(error, "cannot make the folder " + folder.string());
        replace_file(folder / name, make());
    };
    baseline.has_contents = true;
    for (const Content& content : set.all()) {
        const bool comparable = content.problem == ContentProblem::none;
        baseline.content_lines.emplace_back(
            0,
            fmt::format("{} = {} {}", content.key, content.shape(),
                        comparable ? fmt::format("{:016x}", content.checksum) : reason_key(content.problem)));
        const std::string exact_name =
            stored_name(content.checksum, picture_is_exact(content) ? "png" : "zst");
        if (!comparable || !beside || needed.contains(exact_name)) continue;
        const std::optional<ByteVector> bytes = set.bytes_of(content);
        if (!bytes) continue;
        if (content.is_image()) {
            write(stored_name(content.checksum, "png"), [&] {
                return encode_png(to_picture(content, *bytes, range_to_show(content, {*bytes}), true));
            });
        }
        write(exact_name, [&] {
            const ByteVector packed = set.spool.packed(content.checksum);
            return std::string(packed.begin(), packed.end());
        });
    }
    baseline.save(path);
    std::vector<std::filesystem::path> stale;
    for (const auto& entry : std::filesystem::directory_iterator(folder, error)) {
        const std::filesystem::path& file = entry.path();
        const bool ours = parse_checksum(file.stem().string()) &&
                          (file.extension() == ".png" || file.extension() == ".zst");
        if (ours && !needed.contains(file.filename())) stale.push_back(file);
    }
    for (const std::filesystem::path& file : stale) std::filesystem::remove(file, error);
}

}  // namespace vkreplay::contents
