# shellcheck shell=sh
# Gets packages of another Debian suite through apt, and only unpacks them, so that the machine stays as it is.

# The first of this machine's own Debian archives. Before apt has fetched an index, only an address tells.
# shellcheck disable=SC2016 # apt expands these
debian_mirror() {
    {
        apt-get indextargets --format '$(RELEASE) $(REPO_URI)' 'Origin: Debian'
        apt-get indextargets --no-release-info --format '$(RELEASE) $(REPO_URI)' | grep -E '/debian/?$'
    } 2>/dev/null | awk '$1 !~ /-/ { print $2; exit }' | grep . || {
        echo "apt knows no Debian archive here." >&2
        return 1
    }
}

# unpack_packages SUITE FOLDER PACKAGE...
# Does nothing if FOLDER exists. Fails, and leaves no FOLDER, if the packages cannot be had.
unpack_packages() (
    suite=$1
    folder=$(realpath -m "$2")
    shift 2
    [ ! -d "$folder" ] || exit 0
    mirror=$(debian_mirror) || exit 1
    apt_folder=$(dirname "$folder")/apt-$suite
    mkdir -p "$apt_folder/lists/partial" "$apt_folder/cache" && cd "$apt_folder" || exit 1
    keyring=/usr/share/keyrings/debian-archive-keyring.gpg
    echo "deb [signed-by=$keyring] $mirror $suite main" >sources.list
    private_apt() {
        apt-get -qq -o "Dir::Etc::sourcelist=$apt_folder/sources.list" -o Dir::Etc::sourceparts=/dev/null \
            -o "Dir::State::lists=$apt_folder/lists" -o "Dir::Cache=$apt_folder/cache" \
            -o Dir::State::status=/dev/null -o Acquire::Languages=none -o Acquire::Retries=1 \
            -o Acquire::http::Timeout=20 -o "APT::Sandbox::User=$(id -un)" "$@"
    }
    echo "Unpacking $* from $suite into $folder"
    rm -rf ./*.deb unpacked
    private_apt update && private_apt download "$@" || exit 1
    for package in ./*.deb; do dpkg -x "$package" unpacked || exit 1; done
    rm ./*.deb
    mv unpacked "$folder"
)
