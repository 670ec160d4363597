# shellcheck shell=bash
# The set-up that scripts/demo and scripts/test share. They source this file.

root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd -P)
venv=$root/.venv

# pip is slow to compile every module. Python compiles those that are used, and must keep them.
unset PYTHONDONTWRITEBYTECODE

# What Qt, OpenGL and numba's threads load at run time, and a font for the labels.
libraries=(
    libgl1 libegl1 libgl1-mesa-dri libglx-mesa0 libglib2.0-0 libfontconfig1 libdbus-1-3
    libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1
    libxcb-randr0 libxcb-render-util0 libxcb-shape0 libxcb-xinerama0 libgomp1 fonts-dejavu-core
)

say() { printf '%s\n' "$*" >&2; }
fail() { say "$*"; exit 1; }
have() { command -v "$1" >/dev/null; }

has_display() {
    [[ $(uname) != Linux || -n ${DISPLAY:-}${WAYLAND_DISPLAY:-} ]]
}

# Install those of the Debian packages that are missing, or print the command that would.
install_packages() {
    have dpkg-query && have apt-get || return 0
    local installed package missing=() as_root=(env DEBIAN_FRONTEND=noninteractive)
    # A renamed package, such as libglib2.0-0t64, still provides its old name.
    installed=$(dpkg-query -W -f '${db:Status-Status} ${Package} ${Provides}\n' |
        sed -n 's/^installed / /p' | tr ',\n' '  ')
    for package in "$@"; do
        [[ $installed == *" $package "* ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0

    if [[ $(id -u) != 0 ]]; then
        # Without a terminal, nobody could answer sudo's question.
        if [[ -t 0 ]]; then as_root=(sudo "${as_root[@]}"); else as_root=(sudo -n "${as_root[@]}"); fi
    fi
    if have "${as_root[0]}"; then
        say "Installing system packages: ${missing[*]}"
        # One unreachable source fails the update, though the others may hold all we need.
        "${as_root[@]}" apt-get update -qq >&2 || true
        "${as_root[@]}" apt-get install -qq -y --no-install-recommends "${missing[@]}" >&2 && return
    fi
    say "Some system packages are missing and could not be installed. If what follows fails, run:"
    say "    sudo apt-get update && sudo apt-get install ${missing[*]}"
}

is_recent_python() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
}

find_python() {
    local python
    for python in ${PYTHON:+"$PYTHON"} python3 python3.{11..15} python; do
        if is_recent_python "$python"; then
            printf '%s\n' "$python"
            return
        fi
    done
    return 1
}

make_venv() {
    local python
    find_python >/dev/null || install_packages python3 python3-venv
    python=$(find_python) ||
        fail "Python 3.11 or newer is needed. Install it, or give its path in the variable PYTHON."
    "$python" -c 'import ensurepip' 2>/dev/null ||
        install_packages "$("$python" -c 'import sys; print("python%d.%d-venv" % sys.version_info[:2])')"
    say "Making the environment $venv"
    "$python" -m venv --clear "$venv" >&2 || fail "$python could not make the environment."
}

# An editable install holds copies of these files and the checkout's path, so it goes stale.
fingerprint() {
    "$venv/bin/python" - "$root" <<'PYTHON'
import hashlib, os, pathlib, sys

root = pathlib.Path(sys.argv[1])
digest = hashlib.sha256()
for path in [root / "pyproject.toml", root / "napari.yaml", *sorted(root.glob("sample_data/**/*"))]:
    if path.is_file():
        digest.update(os.fsencode(path) + b"\0" + path.read_bytes())
print(digest.hexdigest())
PYTHON
}

# Make .venv hold this checkout with the extra "gui" or "test", which includes "gui".
set_up() {
    local extra=$1 stamp=$venv/installed-from wanted found=''
    if has_display; then
        install_packages "${libraries[@]}"
    else
        install_packages "${libraries[@]}" xvfb xauth
    fi
    if ! is_recent_python "$venv/bin/python"; then
        make_venv
    fi
    wanted=$(fingerprint)
    [[ ! -f $stamp ]] || found=$(<"$stamp")
    if [[ $found == "$wanted $extra" || $found == "$wanted test" ]]; then
        return
    fi
    # An interrupted set-up, or another installer, leaves an environment without pip.
    "$venv/bin/python" -c 'import pip' 2>/dev/null ||
        "$venv/bin/python" -m ensurepip >&2 || make_venv
    say "Installing napari-photoacoustic[$extra]. The first time takes a few minutes."
    rm -f "$stamp"
    (cd "$root" && "$venv/bin/python" -m pip install -q --disable-pip-version-check --no-compile \
        -e ".[$extra]" >&2) ||
        fail "pip could not install the project; its message is above."
    printf '%s\n' "$wanted $extra" >"$stamp"
}

# Replace this shell by a command, on a virtual screen if there is no real one.
run_on_screen() {
    if has_display; then
        exec "$@"
    fi
    have xvfb-run || fail "There is no display. Install Xvfb (on Debian: xvfb and xauth)."
    # Qt's offscreen platform, often set on servers, has no OpenGL.
    QT_QPA_PLATFORM=xcb exec xvfb-run --auto-servernum --server-args='-screen 0 1600x1000x24' "$@"
}
