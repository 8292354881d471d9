//! The `conc` program.

fn main() -> std::process::ExitCode {
    conc::cli::main()
}
