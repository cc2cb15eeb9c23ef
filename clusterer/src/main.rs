/// It asks for huge pages, which large graphs need, and returns a finished job's memory.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    samecluster_clusterer::main()
}
