//! The `pinstripe` command.

fn main() -> std::process::ExitCode {
    pinstripe::cli::main()
}
