//! The `wavebench` program.

fn main() -> std::process::ExitCode {
    wavebench::cli::main()
}
