# shellcheck shell=bash
# Makes and enters the file system of another Debian suite, for checks on systems newer than this one.
# Needs root and mmdebstrap. The roots are kept under $ROOTS, one folder a suite, and are used again.

# shellcheck source=scripts/suites.sh
. "$(dirname "${BASH_SOURCE[0]}")/suites.sh"

ROOTS=${ROOTS:-${TMPDIR:-/tmp}/roots}

root_shares=()

root_of() { echo "$ROOTS/$1"; }

# enter_root SUITE COMMAND [ARGS...]: runs the command there, in a clean environment. Its mounts and all its
# processes end with it. Each folder in the array $root_shares is seen inside under the same name.
enter_root() {
    local root
    root=$(root_of "$1")
    shift
    # shellcheck disable=SC2016 # for the inner shell
    unshare --mount --pid --fork --kill-child bash -ec '
        root=$0
        mount -t proc proc "$root/proc"
        mount --rbind /dev "$root/dev"
        mount --rbind /sys "$root/sys"
        for ((shares = $1; shares > 0; --shares)); do
            shift
            mkdir -p "$root$1"
            mount --bind "$1" "$root$1"
        done
        shift
        # Not the last command, so that this shell stays and collects orphans.
        chroot "$root" env -i HOME=/root LANG=C.UTF-8 PATH=/usr/local/bin:/usr/sbin:/usr/bin "$@" || exit' \
        "$root" "${#root_shares[@]}" "${root_shares[@]}" "$@"
}

# install_in_root SUITE PACKAGE...: installs those that are missing. A path inside the root names a .deb.
install_in_root() {
    local suite=$1 package missing=()
    shift
    for package; do
        dpkg-query --admindir="$(root_of "$suite")/var/lib/dpkg" -W -f '${db:Status-Status}\n' "$package" \
            2>/dev/null | grep -qx installed || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing in $suite: ${missing[*]}"
    enter_root "$suite" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq -y --no-install-recommends --reinstall --allow-downgrades "${missing[@]}" >/dev/null
}

# make_root SUITE [PACKAGE...]: makes the root unless it is there, and installs the packages.
make_root() {
    local suite=$1 root mirror
    root=$(root_of "$suite")
    shift
    if [ "$(id -u)" -ne 0 ] || ! command -v mmdebstrap >/dev/null; then
        echo "A root of $suite needs the package mmdebstrap, and has to be made and entered as root." >&2
        return 1
    fi
    if [ ! -d "$root" ]; then
        mirror=$(debian_mirror) || return
        echo "Making a root of $suite in $root"
        mkdir -p "$ROOTS"
        # Under another name until it is whole, so that an interrupted run leaves nothing that looks usable.
        rm -rf --one-file-system "$root.partial"
        # The root reaches the archive as this machine does.
        apt-config dump | grep -E '^Acquire::(https?::|Check-Valid-Until|Check-Date)' >"$ROOTS/$suite.conf" || true
        mmdebstrap --quiet --variant=apt --aptopt="$ROOTS/$suite.conf" --aptopt='Acquire::Languages "none"' \
            --dpkgopt=force-unsafe-io --dpkgopt='path-exclude=/usr/share/locale/*' --skip=cleanup/apt/lists \
            "$suite" "$root.partial" "$mirror" || return
        mv "$root.partial" "$root"
    fi
    install_in_root "$suite" "$@"
}
