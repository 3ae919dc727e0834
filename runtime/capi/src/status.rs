//! Errors, and the checks on what comes in from C.

use std::cell::RefCell;
use std::ffi::{CStr, CString, OsStr, c_char, c_void};
use std::os::unix::ffi::OsStrExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use dagtime::ErrorKind;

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
}

pub struct Failure(pub Status, pub String);

pub type Result<T> = std::result::Result<T, Failure>;

impl From<dagtime::Error> for Failure {
    fn from(error: dagtime::Error) -> Self {
        let status = match error.kind() {
            ErrorKind::Input => Status::Input,
            ErrorKind::Permission => Status::Permission,
            ErrorKind::NotAdmitted => Status::NotAdmitted,
            ErrorKind::Refused => Status::Refused,
            _ => Status::System,
        };
        Self(status, error.to_string())
    }
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Runs a call's body, so that neither its error nor a panic crosses to C.
pub fn guard(body: impl FnOnce() -> Result<()>) -> Status {
    let Failure(status, message) = match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(())) => return Status::Ok,
        Ok(Err(failure)) => failure,
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
            Failure(Status::Internal, format!("dagtime panicked: {text}"))
        }
    };
    // It is gone if the thread is ending.
    _ = LAST_ERROR.try_with(|last| last.replace(c_string(&message)));
    status
}

pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}

pub fn required<T>(pointer: Option<T>, name: &str) -> Result<T> {
    pointer.ok_or_else(|| Failure(Status::Null, format!("`{name}` is null")))
}

unsafe fn bytes<'a>(pointer: *const c_char, name: &str) -> Result<&'a [u8]> {
    required((!pointer.is_null()).then_some(()), name)?;
    // SAFETY: it is not null, so by the header's contract it ends in NUL.
    Ok(unsafe { CStr::from_ptr(pointer) }.to_bytes())
}

pub unsafe fn text<'a>(pointer: *const c_char, name: &str) -> Result<&'a str> {
    // SAFETY: the caller passes on the header's contract.
    let bytes = unsafe { bytes(pointer, name) }?;
    str::from_utf8(bytes).map_err(|_| Failure(Status::Input, format!("`{name}` is not UTF-8")))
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
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// The library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn dagtime_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
