#!/bin/bash
# What scripts/engines runs inside the root, under an X server: captures and replays each named engine.
set -eu
here=$(dirname "$(realpath "$0")")
work=$(mktemp -d)
# Wine's server may still be writing to its prefix.
trap 'rm -rf "$work" 2>/dev/null || true' EXIT
cd "$work"
export HOME=$work XDG_RUNTIME_DIR=$work

# capture_and_replay NAME [OPTION]... COMMAND...
capture_and_replay() {
    local name=$1
    shift
    echo "== $name"
    timeout 900 vkcapture -o "$name.vkcap" "$@" >"$name.log" 2>&1 || {
        cat "$name.log"
        return 1
    }
    grep '^vkcapture: ' "$name.log"
    vkreplay "$name.vkcap"
}

try_godot() {
    local godot=(godot --path project --rendering-driver vulkan --audio-driver Dummy --gpu-profile --fixed-fps 30)
    cp -r "$here/godot" project &&
        capture_and_replay godot "${godot[@]}" --quit-after 20 &&
        capture_and_replay godot-contents --contents "${godot[@]}" --quit-after 20 &&
        capture_and_replay godot-range --contents --frames 290-292 "${godot[@]}" --quit-after 300
}

# It has no queries, and downloads by host image copies, which only a baseline or a reference compares.
try_ffmpeg() {
    echo "== ffmpeg"
    timeout 900 vkcapture -o ffmpeg.vkcap ffmpeg -v error -init_hw_device vulkan -f lavfi -i testsrc=duration=0.4 \
        -vf format=yuv420p,hwupload,scale_vulkan=160:120,hwdownload,format=yuv420p -f null - &&
        vkreplay --contents --save-baseline ffmpeg.baseline ffmpeg.vkcap &&
        vkreplay --baseline ffmpeg.baseline ffmpeg.vkcap
}

# Wine is cold: it has no prefix and no server, and makes both under capture.
try_dxvk() {
    local library
    x86_64-w64-mingw32-gcc -Wall -Wextra -Werror -o queries.exe "$here/d3d11_queries.c" -ld3d11 -ld3dcompiler ||
        return
    for library in d3d11 dxgi; do cp "/usr/lib/dxvk/wine64/$library.dll.so" "$library.dll" || return; done
    WINEDLLOVERRIDES='mscoree,mshtml=;d3d11,dxgi=n' capture_and_replay dxvk wine queries.exe || return
    grep 'Binding model: Descriptor \(buffer\|heap\)' dxvk.log || return
    # The program's own counts, and not those of a process that wine started first.
    [ "$(vkreplay results --json dxvk.vkcap | grep -cE '"occlusion".*"values": ?\[[123]00\]')" -ge 3 ]
}

failed=
for engine; do "try_$engine" || failed="$failed $engine"; done
if [ -n "$failed" ]; then
    echo "failed:$failed" >&2
    exit 1
fi
echo "all match"
