fn main() -> std::process::ExitCode {
    samecluster_oracle_server::main()
}
