//! The binary of an earlier release, built from the repository's history.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::programs::{PROFILE_DIR, cargo_build, repository};

const RELEASE_1_COMMIT: &str = "0e354bc268916a5cf3e0f7ce3ef642771fc880fd";
const RELEASE_1_VARIABLE: &str = "SEATKEEPER_RELEASE_1";

/// Release 1's binary: the one that `SEATKEEPER_RELEASE_1` names, or else one under `target/release-1`.
///
/// That one is built on the first call, in the caller's profile, and the call blocks meanwhile.
pub fn release_1_binary() -> Result<PathBuf> {
    if let Some(given) = std::env::var_os(RELEASE_1_VARIABLE).filter(|given| !given.is_empty()) {
        // Cargo runs a test in its package's directory, which is not where the path was typed.
        let binary = repository().join(given);
        ensure!(
            binary.is_file(),
            "{RELEASE_1_VARIABLE} names {}, which is not a file. Correct it, or unset it to have release 1 built",
            binary.display()
        );
        return Ok(binary);
    }

    let target = repository().join(std::env::var_os("CARGO_TARGET_DIR").unwrap_or_else(|| "target".into()));
    let home = target.join("release-1");
    fs::create_dir_all(&home)?;
    // Tests ask at the same time, from several threads and processes. One builds, and the others wait here.
    let lock = File::create(home.join("lock"))?;
    lock.lock()?;

    let binary = home.join(PROFILE_DIR).join("seatkeeper");
    if !binary.exists() {
        let source = home.join("source");
        if !source.exists() {
            unpack(repository(), &source)?;
        }
        build(&source, &home, &target)?;
    }
    Ok(binary)
}

/// `source` appears only once it is whole, so an interrupted run leaves nothing for the next one to trust.
fn unpack(repository: &Path, source: &Path) -> Result<()> {
    let staged = tempfile::tempdir_in(source.parent().context("the source has no parent directory")?)?;
    let (archive, tree) = (staged.path().join("source.tar"), staged.path().join("source"));
    let mut git = Command::new("git");
    git.current_dir(repository).args(["archive", "--prefix=source/", "--output"]).arg(&archive);
    run(git.arg(RELEASE_1_COMMIT)).with_context(|| {
        format!(
            "cannot read release 1, commit {RELEASE_1_COMMIT}, from the repository. A shallow clone lacks it: \
             run `git fetch --unshallow`, or set {RELEASE_1_VARIABLE} to a binary of release 1"
        )
    })?;
    run(Command::new("tar").current_dir(staged.path()).arg("-xf").arg(&archive))?;
    Ok(fs::rename(tree, source)?)
}

/// The finished programs go to `home`. All else goes to this tree's `target`, where the dependencies are
/// compiled already.
fn build(source: &Path, home: &Path, target: &Path) -> Result<()> {
    eprintln!("Building release 1 in {}.", home.display());
    let mut cargo = cargo_build(source);
    cargo.env("CARGO_TARGET_DIR", home).env("CARGO_BUILD_BUILD_DIR", target);
    // Both trees' own crates have the same names, versions and relative paths, so cargo would take the
    // files of one for the other's. It keeps apart those that were made through a wrapper, and `env` is a
    // wrapper that changes nothing.
    cargo.env("RUSTC_WORKSPACE_WRAPPER", "env");
    // Asking for an example turns on the dev-dependencies' features, which this tree's build has too.
    // Without them many dependencies would be compiled a second time.
    cargo.args(["--locked", "--bin", "seatkeeper", "--example", "minimal"]);
    run(&mut cargo).context("release 1 does not build")
}

fn run(command: &mut Command) -> Result<()> {
    let program = command.get_program().to_owned();
    let output = command.output().with_context(|| format!("cannot run {program:?}"))?;
    let said = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{program:?} ended with {}: {}", output.status, said.trim());
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clone_that_lacks_the_commit_is_told_what_to_do() -> Result<()> {
        let clone = tempfile::tempdir()?;
        run(Command::new("git").arg("init").arg(clone.path()))?;
        let source = clone.path().join("source");
        let why = unpack(clone.path(), &source).unwrap_err().to_string();
        assert!(why.contains("git fetch --unshallow") && why.contains(RELEASE_1_VARIABLE), "{why}");
        assert!(!source.exists());
        Ok(())
    }
}
