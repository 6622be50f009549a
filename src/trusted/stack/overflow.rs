//! Turns a fault in a process's guard page into an abort that explains itself.
//!
//! Signal handlers belong to the whole program, so there is one for all runtimes.
//! Any other fault goes to the previous handler.

use std::cell::{Cell, OnceCell};
use std::sync::{Once, OnceLock};
use std::{ffi::c_int, ffi::c_void, mem::zeroed, ptr};

const MESSAGE: &str = "\ndownbeat: a process overflowed its stack; raise `Builder::stack_size`, \
                       or move deep recursion and large arrays into `compute`\n";
const SIGNALS: [c_int; 2] = [libc::SIGSEGV, libc::SIGBUS];
const HANDLER_STACK: usize = 64 << 10;

struct Previous {
    actions: [libc::sigaction; 2],
    page_size: usize,
}

static PREVIOUS: OnceLock<Previous> = OnceLock::new();

thread_local! {
    /// The guard page of the stack that this thread runs a process on, or 0.
    /// Constant and without a destructor, so that a handler may read it.
    static GUARD: Cell<usize> = const { Cell::new(0) };
    static OWN_HANDLER_STACK: OnceCell<Option<HandlerStack>> = const { OnceCell::new() };
}

/// Names the stack that this thread is about to run on, by its lowest address.
#[inline]
pub(crate) fn watch_stack(limit: usize) {
    GUARD.set(limit);
}

/// Installs the handler, and gives this thread a stack to run it on if it has none.
#[cold]
pub(crate) fn prepare_thread() {
    _ = OWN_HANDLER_STACK.try_with(|stack| {
        stack.get_or_init(|| {
            static INSTALL: Once = Once::new();
            INSTALL.call_once(install);
            HandlerStack::if_missing()
        });
    });
}

fn install() {
    // SAFETY: all zeroes is a valid `sigaction`, the pointers are to locals, and
    // `handle` has the signature that `SA_SIGINFO` calls for.
    unsafe {
        let actions = SIGNALS.map(|signal| {
            let mut previous = zeroed();
            libc::sigaction(signal, ptr::null(), &mut previous);
            previous
        });
        let page_size = libc::sysconf(libc::_SC_PAGESIZE) as usize;
        PREVIOUS.get_or_init(|| Previous { actions, page_size });
        let mut action: libc::sigaction = zeroed();
        action.sa_sigaction = handle as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigemptyset(&mut action.sa_mask);
        for signal in SIGNALS {
            libc::sigaction(signal, &action, ptr::null_mut());
        }
    }
}

type Handler = unsafe extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

unsafe extern "C" fn handle(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    let Some(previous) = PREVIOUS.get() else { return };
    let action = &previous.actions[usize::from(signal != SIGNALS[0])];
    let guard = GUARD.get();
    // SAFETY: the kernel passes a valid `info`; these calls are async-signal-safe;
    // and the previous handler is called with the signature that its flags declare.
    unsafe {
        if guard != 0 && (guard..guard + previous.page_size).contains(&(*info).si_addr().addr()) {
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::abort();
        }
        if action.sa_flags & libc::SA_RESETHAND != 0 {
            libc::signal(signal, libc::SIG_DFL);
        }
        match action.sa_sigaction {
            // Put back, it takes effect when the signal is delivered again on return.
            libc::SIG_DFL | libc::SIG_IGN => {
                libc::sigaction(signal, action, ptr::null_mut());
                libc::raise(signal);
            }
            handler if action.sa_flags & libc::SA_SIGINFO != 0 => {
                std::mem::transmute::<usize, Handler>(handler)(signal, info, context);
            }
            handler => std::mem::transmute::<usize, unsafe extern "C" fn(c_int)>(handler)(signal),
        }
    }
}

/// A signal stack for a thread that `std` has not given one.
struct HandlerStack {
    memory: corosensei::stack::DefaultStack,
}

impl HandlerStack {
    fn if_missing() -> Option<Self> {
        use corosensei::stack::Stack;
        // SAFETY: all zeroes is a valid `stack_t`, and the new stack is unregistered before it is freed.
        unsafe {
            let mut stack: libc::stack_t = zeroed();
            libc::sigaltstack(ptr::null(), &mut stack);
            if stack.ss_flags & libc::SS_DISABLE == 0 {
                return None;
            }
            let own = Self { memory: corosensei::stack::DefaultStack::new(HANDLER_STACK).ok()? };
            stack.ss_sp = ptr::with_exposed_provenance_mut(own.memory.base().get() - HANDLER_STACK);
            (stack.ss_size, stack.ss_flags) = (HANDLER_STACK, 0);
            libc::sigaltstack(&stack, ptr::null_mut());
            Some(own)
        }
    }
}

impl Drop for HandlerStack {
    fn drop(&mut self) {
        let disabled = libc::stack_t {
            ss_sp: ptr::null_mut(),
            ss_flags: libc::SS_DISABLE,
            ss_size: HANDLER_STACK,
        };
        // SAFETY: the pointer is to a local.
        unsafe { libc::sigaltstack(&disabled, ptr::null_mut()) };
    }
}
