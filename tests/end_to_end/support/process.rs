use std::{
    io::{BufRead, BufReader, Read},
    process::{Child, Command, Stdio},
    sync::{Arc, Mutex},
    thread::{self, JoinHandle},
};

use rustix::process::{Pid, Resource, Rlimit, Signal, kill_process, prlimit};
use serde_json::Value;

use super::eventually;

pub fn clusterer(args: &[&str]) -> Command {
    isolated(env!("CARGO_BIN_EXE_clusterer-under-test"), args)
}

pub fn oracle_server(args: &[&str]) -> Command {
    isolated(env!("CARGO_BIN_EXE_oracle-server-under-test"), args)
}

/// The caller's own `OTEL_*` and `SAMECLUSTER_*` settings must not reach a test.
fn isolated(binary: &str, args: &[&str]) -> Command {
    let mut command = Command::new(binary);
    command.args(args).env_clear();
    command
}

/// The same command after `ulimit` with these arguments.
pub fn limited(limit: &str, command: &Command) -> Command {
    let mut limited = isolated("/bin/sh", &["-c", &format!(r#"ulimit {limit}; exec "$0" "$@""#)]);
    limited.arg(command.get_program()).args(command.get_args());
    limited
}

pub fn finish(command: &mut Command) -> Finished {
    Process::start(command).wait()
}

/// A child process, killed when this is dropped.
pub struct Process {
    child: Child,
    stderr: Arc<Mutex<String>>,
    _folder: tempfile::TempDir,
    readers: Option<(JoinHandle<String>, JoinHandle<()>)>,
}

#[derive(Clone, Debug)]
pub struct Finished {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        // Default stores and caches land in the working folder.
        let folder = tempfile::tempdir().unwrap();
        if command.get_current_dir().is_none_or(|chosen| !chosen.exists()) {
            command.current_dir(folder.path());
        }
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let (mut out, err) = (child.stdout.take().unwrap(), child.stderr.take().unwrap());
        let stderr = Arc::new(Mutex::new(String::new()));
        let lines = stderr.clone();
        let readers = (
            thread::spawn(move || {
                let mut text = String::new();
                out.read_to_string(&mut text).unwrap();
                text
            }),
            thread::spawn(move || {
                for line in BufReader::new(err).lines() {
                    *lines.lock().unwrap() += &(line.unwrap() + "\n");
                }
            }),
        );
        Self { child, stderr, _folder: folder, readers: Some(readers) }
    }

    /// Starts a server, with its metrics, on free loopback ports.
    pub fn serve(command: &mut Command) -> Self {
        let server = Self::start(command.args([
            "--listen",
            "127.0.0.1:0",
            "--metrics-listen",
            "127.0.0.1:0",
        ]));
        server.url();
        server
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.log("listening")["address"].as_str().unwrap())
    }

    /// Waits for the first JSON log entry with this message.
    pub fn log(&self, message: &str) -> Value {
        serde_json::from_str(&self.line(&format!(r#""message":"{message}""#))).unwrap()
    }

    /// Waits for the first line of standard error that contains `text`.
    pub fn line(&self, text: &str) -> String {
        eventually(text, || {
            let has_ended = self.has_ended();
            let stderr = self.stderr();
            let line = stderr.lines().find(|line| line.contains(text));
            assert!(line.is_some() || !has_ended, "the process ended without {text}:\n{stderr}");
            line.map(str::to_owned)
        })
    }

    pub fn has_ended(&self) -> bool {
        self.readers.as_ref().unwrap().1.is_finished()
    }

    /// A limit on file size fails a write as a full disk does, and needs no privileges.
    pub fn fill_disk(&self, is_full: bool) {
        let limit = Rlimit { current: is_full.then_some(0), maximum: None };
        prlimit(Some(Pid::from_child(&self.child)), Resource::Fsize, limit).unwrap();
    }

    pub fn stderr(&self) -> String {
        self.stderr.lock().unwrap().clone()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn interrupt(self) -> Finished {
        self.signal(Signal::INT);
        self.wait()
    }

    pub fn terminate(self) -> Finished {
        self.signal(Signal::TERM);
        self.wait().succeeded()
    }

    pub fn wait(mut self) -> Finished {
        let status = eventually("the process to end", || self.child.try_wait().unwrap());
        let (stdout, stderr) = self.readers.take().unwrap();
        stderr.join().unwrap();
        Finished { code: status.code(), stdout: stdout.join().unwrap(), stderr: self.stderr() }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if thread::panicking() {
            eprintln!("standard error of a child process:\n{}", self.stderr());
        }
    }
}

impl Finished {
    #[track_caller]
    pub fn succeeded(self) -> Self {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self
    }

    /// Asserts a failure with one line of explanation and no result.
    #[track_caller]
    pub fn failed_with(self, expected: &str) {
        assert_eq!((self.code, self.stdout.as_str()), (Some(1), ""), "{}", self.stderr);
        assert_eq!(self.stderr.lines().count(), 1, "{}", self.stderr);
        assert!(self.stderr.contains(expected), "{}", self.stderr);
    }
}
