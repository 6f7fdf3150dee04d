//! The `pinstripe` command.

#[global_allocator]
static ALLOCATOR: pinstripe::store::Allocator = pinstripe::store::Allocator;

fn main() -> std::process::ExitCode {
    pinstripe::cli::main()
}
