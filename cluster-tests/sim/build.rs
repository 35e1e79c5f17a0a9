//! Links `entropy.c` into the simulator.

fn main() {
    println!("cargo::rerun-if-changed=src/entropy.c");
    if std::env::var("CARGO_CFG_TARGET_OS").as_deref() == Ok("linux") {
        // As an object and not a library: the standard library's reference is weak, and would not pull it in.
        for object in cc::Build::new().file("src/entropy.c").compile_intermediates() {
            println!("cargo::rustc-link-arg-bins={}", object.display());
        }
    }
}
