# Sourced by the scripts here and by .ci/run: finds or sets up ROS 2, and builds the package.
# Everything is written to .build/ in the checkout, or to TDOA_BUILD_DIR.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
mkdir -p "${TDOA_BUILD_DIR:-$ROOT/.build}"
WORK=$(cd "${TDOA_BUILD_DIR:-$ROOT/.build}" && pwd)
touch "$WORK/COLCON_IGNORE"

say() { printf '==> %s\n' "$*" >&2; }
die() { printf 'error: %s\n' "$*" >&2; exit 1; }
digest() { cksum | cut -d ' ' -f 1; }

# find_python VERSION...: prints an interpreter of the first of these versions that is installed.
find_python() {
  local version candidate
  for version in "$@"; do
    for candidate in python3 "python$version" \
      "${PYENV_ROOT:-$HOME/.pyenv}/versions/$version".*/bin/python3 \
      "$HOME/.local/share/uv/python/cpython-$version".*/bin/python3 "/usr/bin/python$version"; do
      # Running it weeds out the shims of pyenv, which are on the PATH without being usable.
      "$candidate" -c 'import sys
assert "%d.%d" % sys.version_info[:2] == sys.argv[1]
print(sys.executable)' "$version" 2>/dev/null && return
    done
  done
  return 1
}

# Prints the default Python if it is 3.10 or newer, and else the newest one.
usual_python() {
  python3 -c 'import sys; assert sys.version_info >= (3, 10); print(sys.executable)' 2>/dev/null ||
    find_python 3.{20..10} || die 'Python 3.10 or newer is missing.'
}

# require_tools COMMAND:PACKAGE...: names every missing command, and the Debian package that has it.
require_tools() {
  local tool commands='' packages=''
  for tool in "$@"; do
    command -v "${tool%:*}" >/dev/null || { commands+=" ${tool%:*}"; packages+=" ${tool#*:}"; }
  done
  [ -z "$commands" ] ||
    die "missing system tools:$commands. On Debian or Ubuntu: sudo apt install$packages"
}

# enter_venv FOLDER PYTHON: creates the venv if need be, and activates it.
enter_venv() {
  if [ "$(cat "$1/.made" 2>/dev/null)" != "$1" ] || ! "$1/bin/python3" -c '' 2>/dev/null; then
    say "Creating a virtual environment in $1"
    "$2" -m venv --clear "$1" ||
      die "$2 cannot create one. On Debian or Ubuntu: sudo apt install python3-venv"
    echo "$1" >"$1/.made" # a venv does not survive being moved
  fi
  export VIRTUAL_ENV=$1 PATH=$1/bin:$PATH
  hash -r
}

# pip_install FOLDER OPTION...: installs the requirements on standard input, unless FOLDER notes
# that the same ones were installed before. Shows one line for each package.
pip_install() {
  local folder=$1 wanted list
  shift
  wanted=$(cat)
  list=$folder/requirements-$(digest <<<"$wanted").txt
  [ -n "$wanted" ] && [ ! -e "$list.done" ] || return 0
  say "Installing Python packages into $folder. The first time, this takes a few minutes."
  mkdir -p "$folder"
  echo "$wanted" >"$list"
  if ! python3 -u -m pip install --disable-pip-version-check "$@" -r "$list" 2>&1 |
    tee "$folder/pip.log" | sed -nE 's/^(Collecting [^ ]+|Installing collected packages).*/    \1/p' >&2
  then
    tail -n 20 "$folder/pip.log" >&2
    die "pip failed. Its whole output is in $folder/pip.log"
  fi
  touch "$list.done"
}

requirements() { python3 "$ROOT/scripts/requirements.py" "$@"; }

# Each use_* function takes the extras of setup.cfg to install, and sets SPACE, a folder for
# the build and the test results. All but use_plain_python leave ROS 2 in the environment.

use_sourced_ros() {
  python3 -c 'import rclpy' 2>/dev/null ||
    die "ROS 2 is sourced, but $(command -v python3) cannot import rclpy. Leave any other Python" \
      'environment, or start from a shell without ROS 2.'
  say "Using the sourced ROS 2 ${ROS_DISTRO:-}"
  require_tools cmake:cmake make:make c++:g++ colcon:python3-colcon-common-extensions
  SPACE=$WORK/sourced-$(python3 -c 'import rclpy; print(rclpy.__file__)' | digest)
  # What the system lacks goes into a folder of our own. The system is left as it is.
  local missing
  missing=$(requirements --missing "$@")
  if [ -n "$missing" ]; then
    python3 -m pip --version >/dev/null 2>&1 ||
      die 'pip is missing. On Debian or Ubuntu: sudo apt install python3-pip'
    local folder=$SPACE/python-$(digest <<<"$missing")
    pip_install "$folder" --target "$folder" <<<"$missing"
    export PYTHONPATH=${PYTHONPATH:+$PYTHONPATH:}$folder
  fi
}

use_ros_wheels() {
  local distribution=${TDOA_ROS_WHEELS:-jazzy} python=$1
  local pins=$ROOT/scripts/wheels-$distribution.txt
  shift
  [ -f "$pins" ] || die "TDOA_ROS_WHEELS must be jazzy or kilted, not $distribution"
  say "No ROS 2 is sourced: using the $distribution wheels"
  require_tools cmake:cmake make:make c++:g++
  "$python" -c 'import os, sysconfig
assert os.path.exists(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null ||
    die "the C headers of $python are missing. On Debian or Ubuntu: sudo apt install python3-dev"
  SPACE=$WORK/$distribution
  enter_venv "$SPACE/venv" "$python"
  pip_install "$VIRTUAL_ENV" <<<"$(cat "$pins" && requirements "$@")"
  python3 "$ROOT/scripts/repair_wheels.py"
  export AMENT_PREFIX_PATH=$VIRTUAL_ENV CMAKE_PREFIX_PATH=$VIRTUAL_ENV
  export ROS_DISTRO=$distribution ROS_VERSION=2 ROS_PYTHON_VERSION=3
  unset RMW_IMPLEMENTATION                # the wheels bring Fast DDS alone
  touch "$VIRTUAL_ENV/local_setup.sh"     # colcon warns of a ROS prefix without this file
}

use_plain_python() {
  local python
  python=$(usual_python)
  SPACE=$WORK/plain
  enter_venv "$SPACE/venv" "$python"
  pip_install "$VIRTUAL_ENV" <<<"$(requirements "$@")"
}

# set_up EXTRA...: the best that this machine allows. Sets HAS_ROS to yes or no.
set_up() {
  local python platform
  platform="$(uname -s) $(uname -m)"
  HAS_ROS=yes
  if [ -n "${AMENT_PREFIX_PATH:-}" ]; then
    use_sourced_ros "$@"
    return
  fi
  python=$(usual_python)
  if [ "$platform" != 'Linux x86_64' ]; then
    say "There are no ROS 2 wheels for $platform."
  elif ! "$python" -c 'import platform
name, version = platform.libc_ver()
assert name == "glibc" and [int(part) for part in version.split(".")] >= [2, 28]' 2>/dev/null; then
    say 'There are no ROS 2 wheels for this system: they need glibc 2.28 or newer.'
  elif "$python" -c 'import sys; sys.exit(sys.version_info >= (3, 14))' ||
    python=$(find_python 3.{13..10}); then
    use_ros_wheels "$python" "$@"
    return
  else
    say 'There are no ROS 2 wheels for this Python: they need 3.10 to 3.13.'
  fi
  say 'Running what needs no ROS. For the rest, install ROS 2 and source it.'
  HAS_ROS=no
  use_plain_python "$@"
}

# Prints pytest's options for running tests side by side. There is one process more than there are
# cores, as the ROS tests spend much of their time waiting. Eight at most bound the memory.
parallel_options() {
  python3 -c 'import os
from importlib.metadata import version
cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
can_steal = [int(part) for part in version("pytest-xdist").split(".")[:2]] >= [3, 2]
jobs = os.environ.get("TDOA_JOBS") or min(cores + 1, 8)
print("-n", jobs, "--dist", "worksteal" if can_steal else "load")'
}

# colcon_here VERB OPTION...: runs colcon on this package alone, writing to SPACE.
colcon_here() { (cd "$SPACE" && colcon "$1" --paths "$ROOT" "${@:2}"); }

# source_workspace INSTALL_FOLDER: colcon's scripts read unset variables.
source_workspace() { set +u; source "$1/local_setup.bash"; set -u; }

# build ON|OFF: builds the package with or without its tests, and puts it in the environment.
build() {
  say 'Building with colcon'
  mkdir -p "$SPACE"
  colcon_here build --event-handlers desktop_notification- --cmake-args "-DBUILD_TESTING=$1" \
    "-DPython3_EXECUTABLE=$(command -v python3)" --no-warn-unused-cli >&2
  source_workspace "$SPACE/install"
}
