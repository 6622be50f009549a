//! Runs a test's body in a process of its own, which may crash or limit itself.

use crate::support::{this_program, within_deadline};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

const IS_CHILD: &str = "DOWNBEAT_TEST_CHILD";
/// Not 0, which the harness also gives when its filter matches no test.
const RETURNED: i32 = 42;

pub struct Fate {
    pub status: ExitStatus,
    pub stderr: String,
}

/// Runs the calling test again in a child, where this call runs `body` and exits.
pub fn in_child(body: impl FnOnce() + Send + 'static) -> Fate {
    if std::env::var_os(IS_CHILD).is_some() {
        set_limit(libc::RLIMIT_CORE as _, 0);
        within_deadline(body);
        std::process::exit(RETURNED);
    }
    let test = std::thread::current().name().expect("a test's thread has its name").to_owned();
    let output = this_program()
        .args([&test, "--exact", "--nocapture"])
        .env(IS_CHILD, "1")
        .output()
        .expect("the child starts");
    let stderr = String::from_utf8_lossy(&output.stderr).chars().take(8000).collect();
    Fate { status: output.status, stderr }
}

/// Sets this process's soft limit.
pub fn set_limit(resource: i32, value: libc::rlim_t) {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the pointers are to a local.
    unsafe {
        assert_eq!(libc::getrlimit(resource as _, &mut limit), 0);
        limit.rlim_cur = value.min(limit.rlim_max);
        assert_eq!(libc::setrlimit(resource as _, &limit), 0);
    }
}

/// Has the kernel answer this thread's requests for guard regions with `errno`,
/// and do nothing. Threads that it starts later inherit that.
pub fn answer_guard_advice_with(errno: i32) {
    const MADV_GUARD_INSTALL: u32 = 102;
    let instruction = |code: u32, k, jf| libc::sock_filter { code: code as u16, jt: 0, jf, k };
    let load = |at: usize| instruction(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, at as u32, 0);
    let skip_unless = |value, skip| instruction(libc::BPF_JMP | libc::BPF_JEQ, value, skip);
    let answer = |action| instruction(libc::BPF_RET, action, 0);
    let low_half = if cfg!(target_endian = "big") { 4 } else { 0 };
    let mut filter = [
        load(std::mem::offset_of!(libc::seccomp_data, nr)),
        skip_unless(libc::SYS_madvise as u32, 3),
        load(std::mem::offset_of!(libc::seccomp_data, args) + 2 * size_of::<u64>() + low_half),
        skip_unless(MADV_GUARD_INSTALL, 1),
        answer(libc::SECCOMP_RET_ERRNO | errno as u32),
        answer(libc::SECCOMP_RET_ALLOW),
    ];
    let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_mut_ptr() };
    let (on, unused): (libc::c_ulong, libc::c_ulong) = (1, 0);
    // SAFETY: the kernel copies the program, which outlives the call.
    unsafe {
        assert_eq!(libc::prctl(libc::PR_SET_NO_NEW_PRIVS, on, unused, unused, unused), 0);
        let mode = libc::c_ulong::from(libc::SECCOMP_MODE_FILTER);
        assert_eq!(libc::prctl(libc::PR_SET_SECCOMP, mode, &raw const program), 0);
    }
}

impl Fate {
    #[track_caller]
    pub fn assert_returned(&self) {
        assert_eq!(self.status.code(), Some(RETURNED), "{}\n{}", self.status, self.stderr);
    }

    #[track_caller]
    pub fn assert_killed_by(&self, signal: i32) {
        assert_eq!(self.status.signal(), Some(signal), "{}\n{}", self.status, self.stderr);
    }

    #[track_caller]
    pub fn assert_aborted_saying(&self, words: &str) {
        self.assert_killed_by(libc::SIGABRT);
        assert!(self.stderr.contains(words), "{}", self.stderr);
    }
}
