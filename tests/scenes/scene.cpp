#include "tests/scenes/scene.hpp"

#include <stdexcept>
#include <string>

namespace scenes {
namespace {

std::vector<Scene>& registered() {
    static std::vector<Scene> scenes;
    return scenes;
}

}  // namespace

Register::Register(std::initializer_list<Scene> scenes) {
    registered().insert(registered().end(), scenes);
}

const std::vector<Scene>& catalogue() {
    return registered();
}

const Scene& find_scene(std::string_view name) {
    for (const Scene& scene : catalogue()) {
        if (name == scene.name) return scene;
    }
    throw std::runtime_error("no scene is called " + std::string(name) + "; --list shows them");
}

}  // namespace scenes
