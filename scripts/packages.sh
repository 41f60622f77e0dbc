# shellcheck shell=sh
# The Debian packages that the scripts need, and how they are installed.

build_packages="cmake ninja-build g++ python3 libvulkan-dev libflatbuffers-dev libzstd-dev libcli11-dev
nlohmann-json3-dev libxxhash-dev spirv-headers libpng-dev libfmt-dev libminizip-dev"
example_packages="glslang-tools mesa-vulkan-drivers"
test_packages="libgtest-dev libxcb1-dev flatbuffers-compiler zstd vulkan-tools
chromium-common chromium xvfb xauth libgl1-mesa-dri piglit glmark2-x11 mpv groff-base zsh"
lint_packages="clang-19 clang-format-19 clang-tidy flake8 mypy shellcheck"

install_packages() {
    if ! grep -qsx 'ID=debian' /etc/os-release; then
        echo "This is not Debian, so nothing is installed. Needed are the equivalents of these packages:"
        echo "$*" | fold -s -w 100 | sed 's/^/    /'
        return
    fi
    missing=
    for package; do
        dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed ||
            missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    echo "Installing$missing"
    as_root=
    if [ "$(id -u)" -ne 0 ]; then
        as_root=sudo
        command -v sudo >/dev/null || {
            echo "There is no sudo here. Install those packages as root, and run this again." >&2
            exit 1
        }
    fi
    $as_root apt-get update -qq
    # shellcheck disable=SC2086 # one word a package
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing >/dev/null
}

# shellcheck disable=SC2086 # one word a package
install_demo_packages() { install_packages $build_packages $example_packages; }
# shellcheck disable=SC2086
install_packaging_packages() { install_packages $build_packages dpkg-dev file; }
# shellcheck disable=SC2086
install_test_packages() { install_packages $build_packages $example_packages $test_packages $lint_packages; }

# lavapipe 25 or later, and RADV with the shim that stands in for its GPU. Debian 12 has them as backports,
# which run when merely unpacked; later releases have them as their own. Needs scripts/suites.sh.
unpack_current_mesa() {
    if grep -qsx 'VERSION_CODENAME=bookworm' /etc/os-release; then
        unpack_packages bookworm-backports "$1" mesa-vulkan-drivers mesa-drm-shim libdrm2 libdrm-amdgpu1 ||
            echo "Mesa 25 could not be downloaded, so the tests that need it will fail." >&2
    else
        install_packages mesa-drm-shim
    fi
}
