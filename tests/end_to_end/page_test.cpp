// The HTML report in headless Chromium, and screenshots of presented frames.
#include <png.h>
#include <unistd.h>

#include "tests/end_to_end/support/build.hpp"
#include "tests/end_to_end/support/pipeline.hpp"

namespace {

using namespace support;

// Runs in the page once it has loaded. What `probe` returns takes the page's place.
constexpr const char* page_harness = R"(
const all = (selector) => [...document.querySelectorAll(selector)].map((node) => node.textContent);
const one = (selector) => document.querySelector(selector);
function type(selector, text) {
  one(selector).value = text;
  one(selector).dispatchEvent(new Event("input"));
}
addEventListener("load", async () => {
  let answer;
  try {
    answer = { verdict: one("body > :first-child > h1").textContent, built: !one("#plain"),
               fetched: performance.getEntriesByType("resource").length, ...await probe() };
  } catch (error) {
    answer = { error: error.stack };
  }
  const carrier = document.createElement("script");
  carrier.type = "answer";
  carrier.textContent = JSON.stringify(answer).replaceAll("<", "\\u003c");
  document.documentElement.replaceChildren(carrier);
});
)";

class Page : public PipelineTest {
  protected:
    // `script` is the body of a function that returns an object.
    Json in_browser(const std::string& script, const std::string& verdict) const {
        const std::string copy =
            folder.write("probed.html", contents(page) + "<script>async function probe() {" + script + "}" +
                                            page_harness + "</script>");
        Arguments command{"chromium",
                          "--headless",
                          "--disable-gpu",
                          "--disable-quic",
                          "--no-first-run",
                          "--disable-background-networking",
                          "--disable-component-update",
                          "--disable-sync",
                          "--user-data-dir=" + folder / "profile",
                          "--virtual-time-budget=600000",
                          "--dump-dom",
                          "file://" + copy};
        if (::geteuid() == 0) command.emplace_back("--no-sandbox");
        const Outcome outcome = run(command, {no_driver()});
        const std::string opening = "<script type=\"answer\">";
        if (!contains(outcome.out, opening))
            throw std::runtime_error("the page did not load: " + outcome.err);
        const size_t start = outcome.out.find(opening) + opening.size();
        Json answer = Json::parse(outcome.out.substr(start, outcome.out.find('<', start) - start));
        if (answer.contains("error")) throw std::runtime_error(answer.dump());
        EXPECT_EQ(answer.at("verdict"), verdict);
        EXPECT_EQ(answer.at("built"), true);
        EXPECT_EQ(answer.at("fetched"), 0);
        return answer;
    }

    const std::string page = folder / "report.html";
};

TEST_F(Page, ShowsAMatchWithItsDevicesAndTimes) {
    const std::string trace = frames({"named", "shadows"});
    ASSERT_EQ(replay(trace, on(swiftshader), {"--probe", "pass", "--html", page}).status, 0);
    const Json shown = in_browser(R"(return {
        devices: all(".device b"), differences: all("#mismatches").length, durations: all("#durations .item").length,
        lanes: [...document.querySelectorAll(".lane")].map((lane) => lane.children.length) };)",
                                  "match");
    EXPECT_TRUE(contains(shown.at("devices").at(0).dump(), "llvmpipe")) << shown;
    EXPECT_TRUE(contains(shown.at("devices").at(1).dump(), "SwiftShader")) << shown;
    EXPECT_EQ(shown.at("differences"), 0);
    EXPECT_EQ(shown.at("durations"), 4);
    EXPECT_EQ(shown.at("lanes"), Json::array({2, 2, 2}));
}

TEST_F(Page, ShowsAMismatchWithItsPictureAndKeepsNamesText) {
    const std::string name =
        "</script><!--<script></pre><img id=evil src=x onerror=window.evil=1>{{data}}&lt;";
    const std::string trace = folder / "<img id=evil>.vkcap";
    std::filesystem::rename(frames({"named", name}), trace);
    save(trace, on(lavapipe), {"--probe", "draw"});
    const Report report =
        against_baseline(trace, on(lavapipe, validation_layer | faulty_layer) + setting("FAULTY_LOSE=draw:3"),
                         {"--html", page});
    EXPECT_FALSE(has_validation_error(report)) << report;
    const Json shown = in_browser(R"(
        const canvas = document.createElement("canvas").getContext("2d");
        canvas.drawImage(one("#picture img"), 0, 0);
        const isWhite = (x, y) => canvas.getImageData(x, y, 1, 1).data.every((level) => level === 255);
        const answer = { evil: Boolean(window.evil || one("#evil")), labels: all("td.labels"),
                         history: all(".history span"), drawn: isWhite(35, 38), lost: isWhite(8, 38) };
        type("#mismatches input", "occlusion PROBE");
        return { ...answer, filtered: all("#mismatches td.value"), command: all("code") };)",
                                  "mismatch");
    EXPECT_EQ(shown.at("evil"), false);
    EXPECT_EQ(shown.at("labels"), Json(std::vector(3, "frame > " + name)));
    const Json& history = report.trace().at("mismatches").at(0).at("history");
    ASSERT_EQ(shown.at("history").size(), 5U) << shown;
    EXPECT_EQ(shown.at("history")[0], "reset at call " + history.at("reset").dump());
    EXPECT_EQ(shown.at("history")[3], "submitted at call " + history.at("submit").dump());
    EXPECT_EQ(shown.at("drawn"), true);
    EXPECT_EQ(shown.at("lost"), false);
    EXPECT_EQ(shown.at("filtered"), Json::array({"100", "0"}));
    EXPECT_TRUE(contains(shown.at("command").dump(), "vertexCount: 6")) << shown;
}

TEST_F(Page, ShowsThePixelsOfAFrameThatDiffers) {
    const std::string trace = source_folder + std::string("/tests/golden/stored_frames.vkcap");
    ASSERT_EQ(replay(trace, with_fault(lavapipe, "FAULTY_COLOUR=black"), {"--html", page}).status, 1);
    const Json shown = in_browser(R"(
        while (!one(".panes")) await new Promise((resume) => setTimeout(resume, 1));
        const middle = (canvas) =>
            [...canvas.getContext("2d").getImageData(canvas.width / 2, canvas.height / 2, 1, 1).data];
        const colours = [...document.querySelectorAll(".panes canvas")].map(middle);
        one("button.slide").click();
        return { colours, pixel: one(".pixel").textContent, sliders: all(".panes input").length };)",
                                  "mismatch");
    EXPECT_EQ(shown.at("colours"), Json::parse("[[255, 255, 255, 255], [0, 0, 0, 255], [255, 40, 70, 255]]"));
    EXPECT_TRUE(contains(shown.at("pixel").dump(), "G 1.000 (255)")) << shown;
    EXPECT_EQ(shown.at("sliders"), 1);
}

TEST_F(Page, ListsASuiteWithItsFailuresFirstAndTheirFindings) {
    captured("a", {scenes_path, "host_events"}, on(lavapipe));
    captured("b", {std::filesystem::path(scenes_path).replace_filename("frames"), "unreset"}, on(lavapipe));
    folder.write("c.vkcap", "not a trace");
    replay(folder.path(), with_fault(lavapipe, "FAULTY_ALTER=occlusion"), {"--html", page});
    const Json shown = in_browser(R"(
        const answer = { verdicts: all("#traces .badge"), findings: all(".finding") };
        one("#traces tr.item:last-child").click();
        return { ...answer, chosen: all("#trace .badge"), differences: all("#mismatches").length };)",
                                  "mismatch");
    EXPECT_EQ(shown.at("verdicts"), Json::array({"mismatch", "bad_trace", "match"}));
    EXPECT_TRUE(contains(shown.at("findings").dump(), "VUID-vkCmdBeginQuery-None-00807")) << shown;
    EXPECT_EQ(shown.at("chosen"), Json::array({"match"}));
    EXPECT_EQ(shown.at("differences"), 0);
}

TEST_F(Page, StaysSmallWithAHundredThousandDifferences) {
    // Nothing is drawn on either side, which only saves time.
    const Environment idle = with_fault(lavapipe, "FAULTY_LOSE=draw");
    const std::string trace = frames({"queries", "100000"}, idle);
    ASSERT_EQ(vkreplay({trace, "--html", page}, idle + setting("FAULTY_ALTER=occlusion")).status, 1);
    EXPECT_LT(std::filesystem::file_size(page), 10'000'000U);
    const Json shown = in_browser(R"(
        const status = all(".status");
        one(".next").click();
        status.push(...all(".status"));
        const nodes = document.querySelectorAll("*").length;
        for (const text of ["query 99", "wall 99 query 999", "nowhere"]) {
          type("#mismatches input", text);
          status.push(...all(".status"));
        }
        return { status, nodes };)",
                                  "mismatch");
    EXPECT_EQ(shown.at("status"), Json::array({"1–25 of 100,000", "26–50 of 100,000", "1–25 of 100",
                                               "1–1 of 1", "nothing fits the filter"}));
    EXPECT_LT(shown.at("nodes"), 1000);
}

class Screenshots : public PipelineTest {};

TEST_F(Screenshots, OfVkcubeShowTheTurningCube) {
    const Display display;
    const std::string trace = captured("cube", {"vkcube", "--c", "3"}, on(lavapipe) + display.environment());
    for (const Driver driver : {lavapipe, swiftshader}) {
        const TempFolder shots;
        const Report report = replay(trace, on(driver, validation_layer), {"--screenshots", shots.path()});
        EXPECT_FALSE(has_validation_error(report)) << report;
        ASSERT_EQ(shots.files(".png").size(), 3U) << report;
        EXPECT_NE(contents(shots / "cube-00001.png"), contents(shots / "cube-00003.png"));

        png_image image{.version = PNG_IMAGE_VERSION};
        ASSERT_TRUE(png_image_begin_read_from_file(&image, (shots / "cube-00003.png").c_str()));
        image.format = PNG_FORMAT_RGB;
        std::vector<std::array<uint8_t, 3>> pixels(size_t{image.width} * image.height);
        ASSERT_TRUE(png_image_finish_read(&image, nullptr, pixels.data(), 0, nullptr));
        ASSERT_EQ(pixels.size(), 500U * 500);
        // The cube covers about a quarter of a grey window, and its logo is teal, with nothing red.
        size_t cube = 0, teal = 0, red = 0;
        for (const auto& pixel : pixels) {
            cube += pixel != pixels[0] ? 1 : 0;
            teal += pixel[2] > pixel[0] + 20 ? 1 : 0;
            red += pixel[0] > pixel[2] + 20 ? 1 : 0;
        }
        EXPECT_NEAR(static_cast<double>(cube), 68000, 8000);
        EXPECT_GT(teal, 3000U);
        EXPECT_EQ(red, 0U);
    }
}

}  // namespace
