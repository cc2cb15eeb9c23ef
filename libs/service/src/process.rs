//! The life of a process: runtime, telemetry, signals and exit status.

use std::process::ExitCode;

use tokio_util::sync::CancellationToken;

use crate::telemetry::{Telemetry, TelemetryArgs};

/// What a shell reports for a command ended by Ctrl-C.
pub const INTERRUPTED: u8 = 130;

/// Runs `body` with telemetry set up, and turns its error into one line and exit status 1.
pub fn run_main(
    service: &'static str,
    default_log_level: &str,
    args: &TelemetryArgs,
    body: impl Future<Output = anyhow::Result<ExitCode>>,
) -> ExitCode {
    // Every running job has a thread.
    let runtime =
        tokio::runtime::Builder::new_multi_thread().max_blocking_threads(8192).enable_all().build();
    let outcome = runtime.map_err(Into::into).and_then(|runtime| {
        let telemetry = {
            let _in_runtime = runtime.enter();
            // Caught, so that a limit on file size is a failed write and not a silent death.
            #[cfg(unix)]
            drop(tokio::signal::unix::signal(rustix::process::Signal::XFSZ.as_raw().into())?);
            Telemetry::start(service, default_log_level, args)?
        };
        let outcome = runtime.block_on(body);
        telemetry.flush();
        runtime.shutdown_background();
        outcome
    });
    outcome.unwrap_or_else(|error| {
        if error.downcast_ref().is_some_and(samecluster_tables::Error::is_closed_pipe) {
            return ExitCode::SUCCESS;
        }
        eprintln!("error: {error:#}");
        // It is a wrong flag, though only the file shows that.
        if error.is::<samecluster_tables::InvalidThreshold>() {
            2.into()
        } else {
            ExitCode::FAILURE
        }
    })
}

/// Cancelled by the first Ctrl-C or SIGTERM from now on. A second one ends the process at once.
pub fn stop_signal() -> std::io::Result<CancellationToken> {
    let mut signals = Signals::new()?;
    let stop = CancellationToken::new();
    let trigger = stop.clone();
    tokio::spawn(async move {
        signals.next().await;
        trigger.cancel();
        signals.next().await;
        samecluster_tables::Output::discard_all_and_exit(INTERRUPTED.into());
    });
    Ok(stop)
}

#[cfg(unix)]
struct Signals([tokio::signal::unix::Signal; 2]);

#[cfg(unix)]
impl Signals {
    fn new() -> std::io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        Ok(Self([signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]))
    }

    async fn next(&mut self) {
        let [interrupt, terminate] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }
}

#[cfg(windows)]
struct Signals(tokio::signal::windows::CtrlC);

#[cfg(windows)]
impl Signals {
    fn new() -> std::io::Result<Self> {
        tokio::signal::windows::ctrl_c().map(Self)
    }

    async fn next(&mut self) {
        self.0.recv().await;
    }
}
