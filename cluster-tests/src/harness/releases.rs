//! The binaries of earlier releases, built from the repository's history.

use std::fmt;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::programs::{PROFILE_DIR, cargo_build, repository};

/// A release that users may still run, and that this tree must therefore work beside.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Release {
    pub number: u32,
    /// The version that its nodes report.
    pub version: &'static str,
    /// The newest format that it reads.
    pub format: u32,
    commit: &'static str,
}

impl Release {
    pub const ONE: Self =
        Self { number: 1, version: "0.1.0", format: 1, commit: "0e354bc268916a5cf3e0f7ce3ef642771fc880fd" };
    pub const TWO: Self =
        Self { number: 2, version: "0.1.1", format: 2, commit: "793750756424a756fc57947e9fb32763a413523d" };
    pub const ALL: [Self; 2] = [Self::ONE, Self::TWO];

    /// Returns a name such as `release-1`, which is used for its directory and on the command line.
    pub fn name(self) -> String {
        format!("release-{}", self.number)
    }

    fn variable(self) -> String {
        format!("SEATKEEPER_RELEASE_{}", self.number)
    }

    /// Returns the binary that `SEATKEEPER_RELEASE_<number>` names, or else one under `target/release-<number>`.
    ///
    /// That one is built on the first call, in the caller's profile, and the call blocks meanwhile.
    pub fn binary(self) -> Result<PathBuf> {
        let variable = self.variable();
        if let Some(given) = std::env::var_os(&variable).filter(|given| !given.is_empty()) {
            // Cargo runs a test in its package's directory, which is not where the path was typed.
            let binary = repository().join(given);
            ensure!(
                binary.is_file(),
                "{variable} names {}, which is not a file. Correct it, or unset it to have {self} built",
                binary.display()
            );
            return Ok(binary);
        }

        let target =
            repository().join(std::env::var_os("CARGO_TARGET_DIR").unwrap_or_else(|| "target".into()));
        let home = target.join(self.name());
        fs::create_dir_all(&home)?;
        // Tests ask at the same time, from several threads and processes. One builds, and the others wait here.
        let lock = File::create(home.join("lock"))?;
        lock.lock()?;

        let binary = home.join(PROFILE_DIR).join("seatkeeper");
        if !binary.exists() {
            let source = home.join("source");
            if !source.exists() {
                self.unpack(repository(), &source)?;
            }
            eprintln!("Building {self} in {}.", home.display());
            build(&source, &home, &target).with_context(|| format!("{self} does not build"))?;
        }
        Ok(binary)
    }

    /// `source` appears only once it is whole, so an interrupted run leaves nothing for the next one to trust.
    fn unpack(self, repository: &Path, source: &Path) -> Result<()> {
        let staged = tempfile::tempdir_in(source.parent().context("the source has no parent directory")?)?;
        let (archive, tree) = (staged.path().join("source.tar"), staged.path().join("source"));
        let mut git = Command::new("git");
        git.current_dir(repository).args(["archive", "--prefix=source/", "--output"]).arg(&archive);
        run(git.arg(self.commit)).with_context(|| {
            format!(
                "cannot read {self}, commit {}, from the repository. A shallow clone lacks it: \
                 run `git fetch --unshallow`, or set {} to a binary of {self}",
                self.commit,
                self.variable()
            )
        })?;
        run(Command::new("tar").current_dir(staged.path()).arg("-xf").arg(&archive))?;
        Ok(fs::rename(tree, source)?)
    }
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "release {}", self.number)
    }
}

/// The finished programs go to `home`. All else goes to this tree's `target`, where most of the dependencies
/// are compiled already.
fn build(source: &Path, home: &Path, target: &Path) -> Result<()> {
    let mut cargo = cargo_build(source);
    cargo.env("CARGO_TARGET_DIR", home).env("CARGO_BUILD_BUILD_DIR", target);
    // A release's own crates can have the same names, versions and relative paths as this tree's, so cargo
    // would take the files of one for the other's. It keeps apart those that were made through a wrapper,
    // and `env` is a wrapper that changes nothing. Releases differ from each other in their versions.
    cargo.env("RUSTC_WORKSPACE_WRAPPER", "env");
    // A release is built only once, so saving state for the next build would be wasted work.
    cargo.env("CARGO_INCREMENTAL", "0");
    // Asking for an example turns on the dev-dependencies' features, which this tree's build has too.
    // Without them many dependencies would be compiled a second time.
    cargo.args(["--locked", "--bin", "seatkeeper", "--example", "minimal"]);
    run(&mut cargo)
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
        let why = Release::TWO.unpack(clone.path(), &source).unwrap_err().to_string();
        assert!(why.contains("git fetch --unshallow") && why.contains("SEATKEEPER_RELEASE_2"), "{why}");
        assert!(!source.exists());
        Ok(())
    }
}
