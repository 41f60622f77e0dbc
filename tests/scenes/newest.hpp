// The mark of scenes whose extensions only Mesa 26.2 and later executes, which no supported Debian ships.
#pragma once

namespace scenes {

// For Scene::drivers. With VKREPLAY_TEST_NEWEST set, such a scene runs on the system's lavapipe like any
// other. Without it, only newest_extensions_test.cpp runs the scene, on the null driver.
inline constexpr unsigned newest_lavapipe = 1U << 16U;

}  // namespace scenes
