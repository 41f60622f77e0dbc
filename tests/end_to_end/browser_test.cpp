// Chromium, which has its own allocator and several processes, on a WebGL2 page with occlusion queries.
#include <gtest/gtest.h>
#include <unistd.h>

#include "tests/end_to_end/support/tools.hpp"

namespace {

using namespace support;

// WebGL gives results only between tasks. The page reports on the console, and closing it ends the browser.
constexpr const char* occlusion_page = R"(<canvas id="canvas" width="32" height="32"></canvas><script>
const gl = canvas.getContext('webgl2');
const program = gl.createProgram();
for (const [kind, text] of [
    [gl.VERTEX_SHADER, 'uniform float x; void main() { gl_Position = vec4(x, 0, 0, 1); gl_PointSize = 4.0; }'],
    [gl.FRAGMENT_SHADER, 'void main() { gl_FragColor = vec4(1); }']]) {
  const shader = gl.createShader(kind);
  gl.shaderSource(shader, text);
  gl.compileShader(shader);
  gl.attachShader(program, shader);
}
gl.linkProgram(program);
gl.useProgram(program);
const queries = [0, 5, 0.5].map(x => {
  const query = gl.createQuery();
  gl.uniform1f(gl.getUniformLocation(program, 'x'), x);
  gl.beginQuery(gl.ANY_SAMPLES_PASSED, query);
  gl.drawArrays(gl.POINTS, 0, 1);
  gl.endQuery(gl.ANY_SAMPLES_PASSED);
  return query;
});
gl.flush();
(function poll() {
  if (!queries.every(query => gl.getQueryParameter(query, gl.QUERY_RESULT_AVAILABLE))) return setTimeout(poll, 10);
  console.log('visible: ' + queries.map(query => Number(gl.getQueryParameter(query, gl.QUERY_RESULT))));
  window.close();
})();
</script>)";

TEST(Browser, AWebGlPageReplaysAndALostDrawIsFound) {
    const TempFolder folder;
    const std::string trace = folder / "page.vkcap";
    Arguments command{"chromium",
                      "--headless",
                      "--use-angle=swiftshader",
                      "--enable-unsafe-swiftshader",
                      "--enable-logging=stderr",
                      "--disable-quic",
                      "--no-first-run",
                      "--disable-background-networking",
                      "--disable-component-update",
                      "--disable-sync",
                      "--host-resolver-rules=MAP * ~NOTFOUND",
                      "--user-data-dir=" + folder / "profile",
                      "file://" + folder.write("page.html", occlusion_page)};
    // Chromium refuses to run as root with its sandbox.
    if (geteuid() == 0) command.emplace_back("--no-sandbox");
    const Environment swiftshader = on(scenes::swiftshader_driver);
    const Outcome outcome =
        capture(trace, command, swiftshader + setting("HOME=" + folder.path()), {"--require-trace"});
    ASSERT_EQ(outcome.status, 0) << outcome;
    ASSERT_TRUE(contains(outcome.err, "visible: 1,0,1")) << outcome;

    std::vector<bool> visible;
    for (const Json& result : results(trace)) {
        if (result.at("type") == "occlusion" && result.at("available") == true)
            visible.push_back(result.at("values").at(0) != 0);
    }
    EXPECT_EQ(visible, (std::vector{true, false, true}));
    const Report report = replay(trace, swiftshader);
    EXPECT_EQ(report.verdict(), "match") << report;
    const Report faulty = replay(trace, with_fault(scenes::swiftshader_driver, "FAULTY_LOSE=draw"));
    EXPECT_EQ(faulty.total("queries", "mismatched"), 2U) << faulty;
}

}  // namespace
