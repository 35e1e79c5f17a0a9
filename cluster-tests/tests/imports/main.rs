//! The rules on imports, checked on the source of the workspace's libraries.
//!
//! Modules that import each other cannot be understood or changed one at a time. An import through the
//! crate's root hides from the reader which module is depended on.

mod modules;
mod rules;

use anyhow::{Context, Result};
use cluster_tests::harness::repository;

use crate::modules::Modules;

fn require_orderly_imports(package: &str) -> Result<()> {
    let source = repository().join(package).join("src");
    let modules = Modules::read(&|file| std::fs::read_to_string(source.join(file)).ok())?;
    let paths: usize = modules.iter().map(|(_, module)| module.paths.len()).sum();
    assert!(paths > 100, "only {paths} paths were found in {package}, so most of it was not read");
    let faults = [rules::circles(&modules), rules::through_root(&modules)].concat();
    assert!(faults.is_empty(), "in {package}:\n\n{}\n", faults.join("\n\n"));
    Ok(())
}

#[test]
fn the_store_has_no_circle_and_no_import_through_its_root() -> Result<()> {
    require_orderly_imports("raft-store")
}

#[test]
fn the_node_has_no_circle_and_no_import_through_its_root() -> Result<()> {
    require_orderly_imports("node")
}

#[test]
fn the_cluster_tests_have_no_circle_and_no_import_through_their_root() -> Result<()> {
    require_orderly_imports("cluster-tests")
}

// The rest shows that the rules find what they are meant to, so that a pass above means something.

fn sample(root: &str) -> Modules {
    Modules::read(&|file| (file == "lib.rs").then(|| root.into())).expect("the sample parses")
}

#[test]
fn a_circle_is_found_however_its_last_step_is_written() {
    let ways = [
        "use crate::a::A;",
        "use super::{a::{self as first}};",
        "use crate::a::*;",
        "mod deep { use super::super::a::A; }",
        "fn f() { use crate::a::A; }",
        "fn f(_: Vec<crate::a::A>) {}",
        "fn f() { assert!(matches!(x, crate::a::A)); }",
        "macro_rules! m { () => { $crate::a::A } }",
        "#[schema(value_type = crate::a::A)] struct S;",
    ];
    for way in ways {
        let root = format!("mod a {{ use crate::b::B; }} mod b {{ use crate::c::C; }} mod c {{ {way} }}");
        let circles = rules::circles(&sample(&root));
        assert!(circles.len() == 1 && circles[0].contains("a -> b -> c -> a"), "{way}: {circles:?}");
    }
}

#[test]
fn a_parents_re_export_does_not_hide_a_circle() {
    for way in ["use super::First;", "use super::*; fn f(_: First) {}"] {
        let root = format!(
            "mod p {{ use self::a::A as First; pub use b::*;
                mod a {{ use super::B; }} mod b {{ pub struct B; {way} }} }}"
        );
        let circles = rules::circles(&sample(&root));
        assert!(circles.len() == 1 && circles[0].contains("p::a -> p::b -> p::a"), "{way}: {circles:?}");
    }
}

#[test]
fn layers_and_a_parents_own_items_make_no_circle() {
    let modules = sample(
        "pub use top::Top; const OWN: u8 = 0;
         mod top { use crate::{left::L, right::R}; use self::part::P; mod part { use super::Top; } }
         mod left { use crate::{base::B, OWN}; }
         mod right { use crate::base::B; use anyhow::anyhow; fn f() { anyhow!(); } }
         mod base { use other::top::Top; /** See [`crate::Top`]. */ pub(in crate::base) struct B; }",
    );
    assert_eq!([rules::circles(&modules), rules::through_root(&modules)].concat(), [""; 0]);
}

#[test]
fn an_import_through_the_root_is_found() {
    for way in ["use crate::A;", "use super::A;", "fn f() { crate::A::new(); }", "use crate::Foreign;"] {
        let root = format!("pub use a::A; pub use other::Foreign; mod a {{}} mod b {{ {way} }}");
        assert_eq!(rules::through_root(&sample(&root)).len(), 1, "{way}");
    }
}

#[test]
fn both_layouts_of_files_are_read() -> Result<()> {
    let files = [
        ("lib.rs", "mod a; mod b;"),
        ("a.rs", "mod deep;"),
        ("a/deep.rs", "use crate::b::B;"),
        ("b/mod.rs", "use crate::a::A;"),
    ];
    let modules = Modules::read(&|file| Some(files.iter().find(|(name, _)| *name == file)?.1.into()))?;
    let circle = rules::circles(&modules).pop().context("no circle was found")?;
    assert!(circle.contains("a/deep.rs names crate::b::B"), "{circle}");
    Ok(())
}
