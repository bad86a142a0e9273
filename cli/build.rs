//! Puts the code that a service's start runs side by side, so that an idle one maps little of the binary.

use std::env;

const SCRIPT: &str = "layout/start.ld";

fn main() {
    println!("cargo::rerun-if-changed={SCRIPT}");
    let var = |name| env::var(name).unwrap_or_default();
    // Some linkers that a user may choose, such as mold, do not read such a script.
    let has_own_linker = !var("RUSTC_LINKER").is_empty()
        || !var("MOLD_PATH").is_empty()
        || ["link", "fuse-ld"].iter().any(|word| var("CARGO_ENCODED_RUSTFLAGS").contains(word));
    if var("PROFILE") == "release" && var("TARGET") == "x86_64-unknown-linux-gnu" && !has_own_linker {
        println!("cargo::rustc-link-arg-bins=-T{}/{SCRIPT}", var("CARGO_MANIFEST_DIR"));
    }
}
