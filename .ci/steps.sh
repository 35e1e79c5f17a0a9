# shellcheck shell=bash
# Timed steps, background jobs and installs, for .ci/run and scripts/release-check.
#
# Bash ignores `set -e` inside anything that is called as a condition, before `||` or after `!`. A function
# that is called in that way goes on after a failed command and reports success, so never call a step so.

scratch=$(mktemp -d)
declare -A background_jobs=()

# Runs a command, and prints how long it took.
step() {
    local began=$SECONDS
    echo "==> $*"
    "$@"
    printf '%5d s  %s\n' $((SECONDS - began)) "$*" | tee -a "$scratch/durations"
}

# Runs a function in the background. Its output is held back until `await` is called with the same name.
start() {
    # Job control gives the job a process group of its own, so that all of it can be ended with this script.
    set -m
    "$1" </dev/null >"$scratch/$1.log" 2>&1 &
    background_jobs[$1]=$!
    set +m
}

# Waits for a background job, prints its output, and fails if it failed.
await() {
    local status=0
    wait "${background_jobs[$1]}" || status=$?
    unset "background_jobs[$1]"
    cat "$scratch/$1.log"
    return "$status"
}

end_background_jobs() {
    local job
    for job in "${background_jobs[@]}"; do
        # The job may have ended by itself.
        kill -- "-$job" 2>/dev/null || true
    done
    rm -rf "$scratch"
}
trap end_background_jobs EXIT

# Sets the array `files` to the tracked files that match the patterns. A linter that is given no file may
# pass, so each pattern must match one.
find_files() {
    local listing
    listing=$(git ls-files --error-unmatch -- "$@")
    # shellcheck disable=SC2034
    mapfile -t files <<<"$listing"
}

# A background job cannot ask for a password, so a user whose sudo needs one runs `sudo -v` first.
install_debian_packages() {
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
    ((EUID == 0)) || apt=(sudo --non-interactive "${apt[@]}")
    if ! dpkg --status "$@" >/dev/null 2>&1; then
        "${apt[@]}" update
        "${apt[@]}" install --yes --no-install-recommends "$@" >/dev/null
    fi
}

# Prints the names of the ignored tests that these arguments of the test runner select.
ignored_tests() {
    cargo test --quiet --locked --workspace --tests -- --ignored --list --format terse "$@" | sed -n 's/: test$//p'
}

# Runs the ignored tests whose names contain one of the filters. Cargo passes when a filter matches no test,
# so that is checked first.
run_ignored_tests() {
    local filter names
    for filter in "$@"; do
        names=$(ignored_tests "$filter")
        [[ -n $names ]] || { echo "No ignored test matches $filter." >&2 && return 1; }
    done
    cargo test --locked --workspace --tests -- --ignored "$@"
}
