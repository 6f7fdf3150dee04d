//! The `pinstripe-loadtest` command.

fn main() {}
