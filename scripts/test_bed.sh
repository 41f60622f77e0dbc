# shellcheck shell=bash
# The drivers and real programs that scripts/bench and scripts/programs run, as Debian installs them.
# BUILD names the build folder. Sets $work to a folder that is removed at exit.

build=$(realpath "${BUILD:-$(dirname "${BASH_SOURCE[0]}")/../build-test}")
[ -x "$build/bin/vkcapture" ] || {
    echo "$build holds no build; run scripts/test first, or set BUILD" >&2
    exit 2
}
PATH=$build/bin:$PATH
work=$(mktemp -d)
display_pid=
trap '[ -z "$display_pid" ] || kill "$display_pid"; rm -rf "$work"' EXIT

cat >"$work/null.json" <<MANIFEST
{"file_format_version": "1.0.1",
 "ICD": {"api_version": "1.3.0", "library_path": "/usr/lib/chromium/libVkICD_mock_icd.so"}}
MANIFEST

driver_settings=()
use_driver() {
    local mesa=${VKREPLAY_TEST_CURRENT_MESA:-$build/unpacked/mesa}
    [ -d "$mesa" ] || mesa=
    # What the last one set besides its manifest.
    unset "${driver_settings[@]}"
    driver_settings=()
    case $1 in
    lavapipe | posing) VK_ICD_FILENAMES=/usr/share/vulkan/icd.d/lvp_icd.$(uname -m).json ;;
    lavapipe25)
        VK_ICD_FILENAMES=$(echo "$mesa"/usr/share/vulkan/icd.d/lvp_icd*.json)
        export LD_LIBRARY_PATH
        LD_LIBRARY_PATH=$mesa/usr/lib/$(uname -m)-linux-gnu
        driver_settings=(LD_LIBRARY_PATH)
        ;;
    swiftshader) VK_ICD_FILENAMES=/usr/lib/chromium/vk_swiftshader_icd.json ;;
    null) VK_ICD_FILENAMES=$work/null.json ;;
    esac
    export VK_ICD_FILENAMES NODEVICE_SELECT=1
    [ "$1" = posing ] || return 0
    export VK_LAYER_PATH=$build/tests/layers/discrete VK_INSTANCE_LAYERS=VK_LAYER_VKREPLAY_test_discrete
    driver_settings=(VK_LAYER_PATH VK_INSTANCE_LAYERS)
}

# A private X server, on which OpenGL goes through Zink.
start_display() {
    mkfifo "$work/display"
    Xvfb -displayfd 3 -screen 0 1920x1080x24 -nolisten tcp 3>"$work/display" 2>/dev/null &
    display_pid=$!
    read -r DISPLAY <"$work/display"
    export DISPLAY=:$DISPLAY LIBGL_ALWAYS_SOFTWARE=1 MESA_LOADER_DRIVER_OVERRIDE=zink GALLIUM_DRIVER=zink
    export GALLIUM_HUD=
}

# Sets the array $mpv for the current driver. mpv takes a software device only by its full name.
# shellcheck disable=SC2034 # for the scripts that read this file
choose_mpv() {
    local device
    device=$(mpv --no-config --vulkan-device=help | sed -n "s/^ *'\([^']*\)'.*/\1/p" | head -n 1)
    mpv=(mpv --no-config --really-quiet --vo=gpu-next --gpu-api=vulkan --gpu-context=x11vk
        "--vulkan-device=$device" "--frames=$1" --untimed av://lavfi:testsrc)
}
