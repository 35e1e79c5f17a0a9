//! The programs under test, built once for each process that asks.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

/// What a node's process runs.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Program {
    /// Runs `serve` of this tree's binary.
    Serve,
    /// Runs `serve` of the binary at this path, which may be of another release.
    ServeFrom(PathBuf),
    Example(&'static str),
}

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("the crate is in a workspace")
}

/// The directory in which cargo puts what it builds in this program's own profile.
pub(super) const PROFILE_DIR: &str = if cfg!(debug_assertions) { "debug" } else { "release" };

/// Returns a command that builds in this program's own profile.
///
/// It selects the same packages as the build that made this program: all of them for the tests, and the
/// default ones for `scripts/bench`. Another selection would turn on other features of the dependencies,
/// and cargo would compile those again.
pub(super) fn cargo_build(workspace: &Path) -> Command {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(workspace).args(["build", "--quiet"]);
    cargo.arg(if cfg!(debug_assertions) { "--workspace" } else { "--release" });
    // This cargo is the toolchain's own, so nothing has told rustup's `rustc` which toolchain is meant. It would
    // follow the `rust-toolchain` file that some dependencies ship.
    let rustc = Path::new(env!("CARGO")).with_file_name("rustc");
    if std::env::var_os("RUSTUP_TOOLCHAIN").is_none() && rustc.exists() {
        cargo.env("RUSTC", rustc);
    }
    forget_package(&mut cargo);
    cargo
}

pub(super) fn forget_package(cargo: &mut Command) {
    // What cargo tells a test about its package would make build scripts run again.
    let about_package = |name: &String| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_");
    for name in std::env::vars_os().filter_map(|(name, _)| name.into_string().ok()).filter(about_package) {
        cargo.env_remove(name);
    }
}

/// Builds the binary and the examples, and returns their directory. If `CLUSTER_BIN_DIR` is set, they are
/// taken from there instead.
pub fn bin_dir() -> &'static Path {
    static BUILT: LazyLock<PathBuf> = LazyLock::new(|| {
        if let Some(built) = std::env::var_os("CLUSTER_BIN_DIR") {
            return built.into();
        }
        let mut cargo = cargo_build(repository());
        cargo.args(["--bins", "--examples"]);
        assert!(cargo.status().expect("cargo runs").success(), "the programs under test do not build");
        let exe = std::env::current_exe().expect("this program has a path");
        exe.ancestors().skip(1).find(|dir| !dir.ends_with("deps")).expect("it is in cargo's directory").into()
    });
    &BUILT
}

/// Compiles `shim.c`, and returns the library. It works only on Linux.
pub(super) fn shim() -> &'static Path {
    static BUILT: LazyLock<PathBuf> = LazyLock::new(|| {
        let (path, staged) =
            (bin_dir().join("shim.so"), bin_dir().join(format!("shim-{}.so", std::process::id())));
        let source = repository().join("cluster-tests/src/harness/shim.c");
        let flags = ["-shared", "-fPIC", "-O1", "-Wall", "-o"];
        let built =
            Command::new("cc").args(flags).args([&staged, &source]).args(["-ldl", "-lpthread"]).status();
        assert!(built.expect("cc runs").success(), "the shim does not build");
        std::fs::rename(staged, &path).expect("cargo's directory can be written");
        path
    });
    &BUILT
}

pub(super) fn without_settings(program: &Path) -> Command {
    let mut command = Command::new(program);
    for (name, _) in
        std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"SEATKEEPER_"))
    {
        command.env_remove(name);
    }
    command
}

/// Returns the path of this tree's binary.
pub fn current_binary() -> PathBuf {
    bin_dir().join("seatkeeper")
}

/// Returns a command for this tree's binary, with none of the caller's own `SEATKEEPER_*` variables.
pub fn seatkeeper() -> Command {
    seatkeeper_from(&current_binary())
}

/// Returns such a command for another binary.
pub fn seatkeeper_from(binary: &Path) -> Command {
    without_settings(binary)
}

impl Program {
    pub fn command(&self) -> Command {
        let mut command = match self {
            Self::Serve => seatkeeper(),
            Self::ServeFrom(binary) => seatkeeper_from(binary),
            Self::Example(name) => return without_settings(&bin_dir().join("examples").join(name)),
        };
        command.arg("serve");
        command
    }
}
