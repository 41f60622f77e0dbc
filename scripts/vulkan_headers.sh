# shellcheck shell=sh
# Chooses the Vulkan headers to build with. Capture hides every extension that they lack, and current engines
# do not start without some of those.
# shellcheck source=scripts/suites.sh
. scripts/suites.sh

system_headers_are_current() {
    grep -qs 'define VK_VERSION_1_4' /usr/include/vulkan/vulkan_core.h
}

# configure BUILD_FOLDER [CMAKE_OPTION]...
# Where the system's headers are older than 1.4, first unpacks newer ones into the build folder.
configure() {
    folder=$1
    shift
    if [ -z "${VULKAN_SDK:-}" ] && ! system_headers_are_current; then
        unpacked=$(realpath -m "$folder/unpacked/vulkan")
        if unpack_packages sid "$unpacked" libvulkan-dev spirv-headers ||
            unpack_packages trixie "$unpacked" libvulkan-dev spirv-headers; then
            set -- "-DVulkan_INCLUDE_DIR=$unpacked/usr/include" "-DSPIRV_INCLUDE_DIR=$unpacked/usr/include" "$@"
        else
            # CMake goes on to say what the old ones cost.
            echo "No newer Vulkan headers could be downloaded, so the system's are used." >&2
        fi
    fi
    cmake -S . -B "$folder" -G Ninja --log-level=WARNING "$@"
}
