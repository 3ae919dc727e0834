//! Errors, and the checks on what comes in from C.

use std::cell::{Cell, RefCell};
use std::ffi::{CStr, CString, OsStr, c_char, c_void};
use std::fmt::Display;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use dagtime::ErrorKind;

use crate::reason::Reason;

/// How a call went. Later releases may add errors.
#[repr(i32)]
#[derive(Clone, Copy)]
pub enum Status {
    Ok = 0,
    /// A file, a graph or an option is wrong.
    Input = 1,
    /// The process may not use SCHED_FIFO.
    Permission = 2,
    /// The tasks cannot be guaranteed their deadlines on these cores.
    NotAdmitted = 3,
    /// A release was turned away: too soon, too many waiting, or after the stop.
    Refused = 4,
    /// The operating system failed a request.
    System = 5,
    /// A pointer is null.
    Null = 6,
    /// The call is out of order, such as a release before the start.
    Order = 7,
    /// A defect in the library.
    Internal = 8,
    /// A call's job had not ended when its timeout expired.
    Timeout = 9,
    /// A call's job ended without completing.
    Incomplete = 10,
}

pub enum Failure {
    /// One that only the C interface can have.
    Own(Status, String),
    Library(dagtime::Error),
}

pub type Result<T> = std::result::Result<T, Failure>;

impl From<dagtime::Error> for Failure {
    fn from(error: dagtime::Error) -> Self {
        Self::Library(error)
    }
}

fn status_of(kind: ErrorKind) -> Status {
    match kind {
        ErrorKind::Input => Status::Input,
        ErrorKind::Permission => Status::Permission,
        ErrorKind::NotAdmitted => Status::NotAdmitted,
        ErrorKind::Refused => Status::Refused,
        ErrorKind::Timeout => Status::Timeout,
        ErrorKind::Incomplete => Status::Incomplete,
        _ => Status::System,
    }
}

/// Room for the message of a release or a call, with its NUL.
const SHORT: usize = 512;

thread_local! {
    static LAST_REASON: Cell<Reason> = const { Cell::new(Reason::Other) };
    /// The last message if it fits. This has no destructor, so even its first use allocates nothing.
    static SHORT_MESSAGE: Cell<[u8; SHORT]> = const { Cell::new([0; SHORT]) };
    static IS_LONG: Cell<bool> = const { Cell::new(false) };
    static LONG_MESSAGE: RefCell<CString> = RefCell::default();
}

fn remember(reason: Reason, message: &dyn Display) {
    let mut short = [0; SHORT];
    let mut room = &mut short[..SHORT - 1];
    let length = write!(room, "{message}").ok().map(|()| SHORT - 1 - room.len());
    let fits = length.is_some_and(|length| !short[..length].contains(&0));
    LAST_REASON.set(reason);
    IS_LONG.set(!fits);
    if fits {
        SHORT_MESSAGE.set(short);
    } else {
        // It is gone if the thread is ending.
        _ = LONG_MESSAGE.try_with(|last| last.replace(c_string(&message.to_string())));
    }
}

/// Runs a call's body, so that neither its error nor a panic crosses to C.
pub fn guard(body: impl FnOnce() -> Result<()>) -> Status {
    let result = catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(Failure::Own(Status::Internal, format!("dagtime panicked: {text}")))
    });
    match result {
        Ok(()) => Status::Ok,
        Err(Failure::Own(status, message)) => {
            remember(Reason::Other, &message);
            status
        }
        Err(Failure::Library(error)) => {
            remember(Reason::of(error.reason()), &error);
            status_of(error.kind())
        }
    }
}

pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}

pub fn required<T>(pointer: Option<T>, name: &str) -> Result<T> {
    pointer.ok_or_else(|| Failure::Own(Status::Null, format!("`{name}` is null")))
}

unsafe fn bytes<'a>(pointer: *const c_char, name: &str) -> Result<&'a [u8]> {
    required((!pointer.is_null()).then_some(()), name)?;
    // SAFETY: it is not null, so by the header's contract it ends in NUL.
    Ok(unsafe { CStr::from_ptr(pointer) }.to_bytes())
}

pub unsafe fn text<'a>(pointer: *const c_char, name: &str) -> Result<&'a str> {
    // SAFETY: the caller passes on the header's contract.
    let bytes = unsafe { bytes(pointer, name) }?;
    str::from_utf8(bytes).map_err(|_| Failure::Own(Status::Input, format!("`{name}` is not UTF-8")))
}

pub unsafe fn path<'a>(pointer: *const c_char, name: &str) -> Result<&'a Path> {
    // SAFETY: the caller passes on the header's contract.
    Ok(Path::new(OsStr::from_bytes(unsafe { bytes(pointer, name) }?)))
}

/// The pointer that a callback gets back.
#[derive(Clone, Copy)]
pub struct UserData(*mut c_void);

// SAFETY: it is only handed back to C, which the header tells on which threads that happens.
unsafe impl Send for UserData {}
// SAFETY: as above.
unsafe impl Sync for UserData {}

impl UserData {
    pub fn new(pointer: *mut c_void) -> Self {
        Self(pointer)
    }

    pub fn get(self) -> *mut c_void {
        self.0
    }
}

/// The message of the calling thread's last failed call; empty if there was none, and never null.
/// It lasts until that thread's next failed call.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_last_error() -> *const c_char {
    match IS_LONG.get() {
        true => LONG_MESSAGE.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr()),
        false => SHORT_MESSAGE.with(|last| last.as_ptr().cast_const().cast()),
    }
}

/// Why the calling thread's last failed call failed, where its status does not say it all.
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_last_reason() -> Reason {
    LAST_REASON.get()
}

/// The library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
