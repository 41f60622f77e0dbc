// vkreplay bundle, and traces in zip and gzip files. Python's zipfile is the other party.
#include <random>

#include "tests/end_to_end/support/pipeline.hpp"

namespace {

using namespace support;

class Archives : public PipelineTest {
  protected:
    // Runs in the folder.
    std::string python(const std::string& code) const {
        const Outcome outcome =
            run({"python3", "-c", "import gzip, zipfile\n" + code}, {.folder = folder.path()});
        EXPECT_EQ(outcome.status, 0) << outcome;
        return outcome.out;
    }

    void expect_refusal(const std::string& name, const std::string& reason) const {
        const Outcome outcome = vkreplay({"info", folder / name});
        EXPECT_TRUE(outcome.status == 2 && contains(outcome.err, reason)) << outcome;
    }

    const std::string trace = captured("game", {example_path}, on(lavapipe));
    const std::string zip = folder / "bug.zip";
};

TEST_F(Archives, ABundleHoldsTheTraceTheTextAndTheReport) {
    const Outcome outcome =
        vkreplay({"bundle", trace, "-o", zip, "--report", folder.write("report.md", "mismatch")});
    ASSERT_EQ(outcome.status, 0) << outcome;
    EXPECT_TRUE(contains(outcome.out, "occlusion_example") && contains(outcome.out, "2 shaders")) << outcome;
    EXPECT_EQ(outcome.err, "");
    EXPECT_EQ(
        python("z = zipfile.ZipFile('bug.zip'); print(z.testzip(), *z.namelist()); z.extractall('out')"),
        "None game.vkcap report.md 2-report.md\n");
    EXPECT_EQ(contents(folder / "out/game.vkcap"), contents(trace));
    EXPECT_EQ(contents(folder / "out/2-report.md"), "mismatch");
    EXPECT_TRUE(contents(folder / "out/report.md").starts_with(vkreplay({"info", "--markdown", trace}).out));
    EXPECT_FALSE(contains(contents(folder / "out/report.md"), folder.path()));
}

TEST_F(Archives, EverySubcommandOpensThem) {
    ASSERT_EQ(vkreplay({"bundle", trace, "-o", zip}).status, 0);
    python(
        "data = open('game.vkcap', 'rb').read()\n"
        "open('parts.gz', 'wb').write(gzip.compress(data[:999]) + gzip.compress(data[999:]))\n"
        "with zipfile.ZipFile('other.zip', 'w', zipfile.ZIP_DEFLATED) as z:\n"
        "    z.writestr('__MACOSX/._game.vkcap', 'x'); z.writestr('../folder/game.vkcap', data)");
    const size_t files = folder.files().size();
    for (const std::string& archive : {zip, folder / "parts.gz", folder / "other.zip"}) {
        SCOPED_TRACE(archive);
        EXPECT_EQ(info(archive).at("complete"), true);
        EXPECT_EQ(dump(archive), dump(trace));
        EXPECT_EQ(results(archive), results(trace));
        EXPECT_EQ(replay(archive, on(lavapipe)).verdict(), "match");
        for (const Arguments& command :
             {Arguments{"check", archive}, {"diff", archive, trace}, {"coverage", archive}})
            EXPECT_EQ(vkreplay(command).status, 0) << command[0];
        EXPECT_EQ(folder.files().size(), files);
    }
    const std::string small = folder / "small.vkcap";
    EXPECT_EQ(vkreplay({"trim", zip, "--strip-names", "-o", small}).status, 0);
    EXPECT_EQ(vkreplay({"reduce", zip, "-o", small}, losing_draw(1)).status, 0);
    EXPECT_EQ(replay(small, losing_draw(1)).verdict(), "mismatch");
    ASSERT_EQ(vkreplay({"bundle", folder / "parts.gz", "-o", zip}).status, 0);
    EXPECT_EQ(dump(zip), dump(trace));
}

TEST_F(Archives, AFolderIncludesItsGzippedTraces) {
    python("open('packed.vkcap.gz', 'wb').write(gzip.compress(open('game.vkcap', 'rb').read()))");
    EXPECT_EQ(replay(folder.path(), on(lavapipe)).total("queries", "compared"), 8U);
}

TEST_F(Archives, WhatIsWrongWithOneIsNamed) {
    python(
        "data = open('game.vkcap', 'rb').read()\n"
        "def make(name, files, method=zipfile.ZIP_STORED):\n"
        "    with zipfile.ZipFile(name, 'w', method) as z:\n"
        "        for file in files: z.writestr(file, data)\n"
        "make('none.zip', ['a.txt']); make('two.zip', ['a.vkcap', 'b.vkcap']); make('empty.zip', [])\n"
        "make('lzma.zip', ['a.vkcap'], zipfile.ZIP_LZMA)\n"
        "open('cut.zip', 'wb').write(open('two.zip', 'rb').read()[:5000])\n"
        "open('text.gz', 'wb').write(gzip.compress(b'x' * 500))\n"
        "open('cut.gz', 'wb').write(gzip.compress(data)[:-20])");
    expect_refusal("none.zip", "no .vkcap file");
    expect_refusal("empty.zip", "the zip file");
    expect_refusal("two.zip", "a.vkcap, b.vkcap");
    expect_refusal("lzma.zip", "method 14");
    expect_refusal("cut.zip", "cut off");
    expect_refusal("text.gz", "not a vkcapture trace");
    EXPECT_TRUE(contains(vkreplay({"info", folder / "cut.gz"}).err, "cut off"));
}

TEST_F(Archives, BundleWarnsOfTheSizeAndOverwritesNothingByMistake) {
    std::string noise;
    noise.resize(26'000'000);
    std::mt19937_64 random(1);
    for (size_t at = 0; at < noise.size(); at += sizeof(uint64_t)) {
        const uint64_t word = random();
        noise.replace(at, sizeof word, reinterpret_cast<const char*>(&word), sizeof word);
    }
    const Outcome large =
        vkreplay({"bundle", "--json", trace, "-o", zip, "--report", folder.write("noise", noise)});
    EXPECT_TRUE(large.status == 0 && contains(large.err, "25 MB")) << large;
    EXPECT_EQ(Json::parse(large.out).at("too_large"), true);

    const auto size = std::filesystem::file_size(zip);
    const size_t files = folder.files().size();
    for (const Arguments& wrong : {Arguments{"bundle", trace, "-o", trace},
                                   {"bundle", zip, "-o", zip},
                                   {"bundle", folder / "noise", "-o", zip},
                                   {"bundle", trace, "-o", zip, "--report", folder / "absent.txt"},
                                   {"bundle", trace, "-o", folder / "absent/bug.zip"}}) {
        EXPECT_EQ(vkreplay(wrong).status, 2) << testing::PrintToString(wrong);
    }
    EXPECT_EQ(std::filesystem::file_size(zip), size);
    EXPECT_EQ(folder.files().size(), files);
    EXPECT_EQ(info(trace).at("complete"), true);
}

}  // namespace
