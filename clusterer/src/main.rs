fn main() -> std::process::ExitCode {
    samecluster_clusterer::main()
}
