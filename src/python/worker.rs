//! A Python process, and the idle ones, since starting one and importing PySpark takes about a second.

use std::collections::VecDeque;
use std::io::{ErrorKind, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use uuid::Uuid;

use crate::conf::PYTHON;
use crate::error::{Error, Result, err};
use crate::threads::lock;

const MAX_IDLE: usize = 8;
/// The functions of one query take turns, and must not be sent again for each batch.
const MAX_CALLS: usize = 16;
const IDLE_TIME: Duration = Duration::from_secs(300);
/// How soon a statement that waits for Python notices that it was stopped.
const GLANCE: Duration = Duration::from_millis(50);

const MODULES: [(&str, &str); 2] =
    [("skep_values", include_str!("skep_values.py")), ("skep_worker", include_str!("skep_worker.py"))];
/// Its arguments are the modules' names and texts. The server's working folder is no place to import from.
const BOOT: &str = "import sys
sys.path = [place for place in sys.path if place]
for name, text in zip(sys.argv[1::2], sys.argv[2::2]):
    sys.modules[name] = module = type(sys)(name)
    exec(compile(text, f'<{name}>', 'exec'), vars(module))
module.main()";

static IDLE: Mutex<Vec<(Instant, Worker)>> = Mutex::new(Vec::new());

/// Fails when the wait, which has lasted this long, must end.
type Check<'a> = &'a dyn Fn(Duration) -> Result<()>;

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Launch {
    pub program: String,
    pub modules: Option<PathBuf>,
    /// One that has been a client has a session, which other functions must not find.
    pub is_client: bool,
}

/// Dropping it kills the process.
pub(super) struct Worker {
    launch: Launch,
    process: Child,
    socket: UnixStream,
    /// Those whose functions it has, the oldest first.
    calls: VecDeque<Uuid>,
}

impl Drop for Worker {
    fn drop(&mut self) {
        let _ = (self.process.kill(), self.process.wait());
    }
}

impl Worker {
    pub(super) fn take(launch: &Launch, call: Uuid, check: Check) -> Result<Self> {
        check(Duration::ZERO)?;
        let mut idle = lock(&IDLE);
        idle.retain_mut(|(_, worker)| matches!(worker.process.try_wait(), Ok(None)));
        let known = idle.iter().rposition(|(_, worker)| worker.calls.contains(&call));
        if let Some(at) = known.or_else(|| idle.iter().position(|(_, worker)| worker.launch == *launch)) {
            return Ok(idle.remove(at).1);
        }
        drop(idle);
        Self::start(launch).map_err(|error| {
            err!(
                PYTHON_WORKER_FAILED,
                "Cannot start `{}`: {error}. Name the server's Python with {}.",
                launch.program,
                PYTHON.key
            )
        })
    }

    fn start(launch: &Launch) -> std::io::Result<Self> {
        let (socket, other_end) = UnixStream::pair()?;
        socket.set_read_timeout(Some(GLANCE))?;
        socket.set_write_timeout(Some(GLANCE))?;
        let mut command = Command::new(&launch.program);
        command.args(["-c", BOOT]).args(MODULES.iter().flat_map(|(name, text)| [name, text]));
        // What a function prints goes to the log. Ctrl-C is for the server, which lets statements finish.
        command.stdin(OwnedFd::from(other_end)).stdout(std::io::stderr()).process_group(0);
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"SKEP_")) {
            command.env_remove(name);
        }
        command.envs(launch.modules.iter().map(|folder| ("SKEP_MODULES", folder)));
        Ok(Self { launch: launch.clone(), process: command.spawn()?, socket, calls: VecDeque::new() })
    }

    /// Tells whether it has yet to get the call's function.
    pub(super) fn meet(&mut self, call: Uuid, check: Check) -> Result<bool> {
        if self.calls.contains(&call) {
            return Ok(false);
        }
        self.calls.push_back(call);
        if let Some(oldest) = (self.calls.len() > MAX_CALLS).then(|| self.calls.pop_front()).flatten() {
            self.send(b'O', oldest.as_bytes(), check)?;
        }
        Ok(true)
    }

    pub(super) fn give_back(self) {
        let mut idle = lock(&IDLE);
        if idle.len() == MAX_IDLE {
            idle.remove(0);
        }
        idle.push((Instant::now(), self));
        static REAPER: std::sync::Once = std::sync::Once::new();
        REAPER.call_once(|| {
            let reap = || loop {
                std::thread::sleep(IDLE_TIME / 10);
                lock(&IDLE).retain(|(since, _)| since.elapsed() < IDLE_TIME);
            };
            let _ = std::thread::Builder::new().name("skep-python".into()).spawn(reap);
        });
    }

    pub(super) fn send(&mut self, tag: u8, content: &[u8], check: Check) -> Result<()> {
        let head = [&[tag][..], &(content.len() as u64).to_le_bytes()].concat();
        [&head, content]
            .into_iter()
            .try_for_each(|part| self.transfer(part.len(), check, |socket, done| socket.write(&part[done..])))
    }

    pub(super) fn receive(&mut self, check: Check) -> Result<(u8, Vec<u8>)> {
        let mut head = [0; 9];
        self.transfer(head.len(), check, |socket, done| socket.read(&mut head[done..]))?;
        let [tag, length @ ..] = head;
        // It grows with what arrives, whatever length was announced.
        let (length, mut content) = (u64::from_le_bytes(length) as usize, Vec::new());
        self.transfer(length, check, |socket, done| {
            content.resize(length.min(done + (1 << 20)), 0);
            socket.read(&mut content[done..])
        })?;
        Ok((tag, content))
    }

    fn transfer(
        &mut self,
        length: usize,
        check: Check,
        mut step: impl FnMut(&mut UnixStream, usize) -> std::io::Result<usize>,
    ) -> Result<()> {
        let (start, mut done) = (Instant::now(), 0);
        while done < length {
            match step(&mut self.socket, done) {
                Ok(bytes @ 1..) => done += bytes,
                Err(error)
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted) =>
                {
                    // A process that it forked may keep the socket open.
                    if !matches!(self.process.try_wait(), Ok(None)) {
                        return Err(self.death());
                    }
                }
                _ => return Err(self.death()),
            }
            check(start.elapsed())?;
        }
        Ok(())
    }

    fn death(&mut self) -> Error {
        std::thread::sleep(GLANCE);
        let status =
            self.process.try_wait().ok().flatten().map_or("it closed its socket".into(), |status| status.to_string());
        err!(
            PYTHON_WORKER_FAILED,
            "The Python worker ended unexpectedly ({status}). The server's log has what it printed."
        )
    }
}
