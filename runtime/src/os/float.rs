//! A thread's floating-point mode: rounding, flush-to-zero and which exceptions trap.
//!
//! Nodes of all tasks share the workers, so a mode that one leaves behind would change the results
//! of others. The flags that record past exceptions are not part of the mode.

use std::cell::Cell;

thread_local! {
    static KEPT: Cell<Option<Mode>> = const { Cell::new(None) };
}

/// Makes the calling thread's present mode the one that [`restore_float_mode`] returns to.
pub(super) fn keep_float_mode() {
    KEPT.set(Some(Mode::read()));
}

/// Undoes any change to the mode that the calling worker started with.
#[inline]
pub fn restore_float_mode() {
    if let Some(kept) = KEPT.get() {
        kept.restore();
    }
}

use arch::Mode;

#[cfg(target_arch = "x86_64")]
mod arch {
    use std::arch::asm;

    /// Nearly all arithmetic sets this flag. With it, loading MXCSR usually changes nothing.
    const INEXACT: u32 = 0x20;

    /// MXCSR, and the x87 control word, which governs `long double`.
    #[derive(Clone, Copy)]
    pub struct Mode(u32, u16);

    #[inline]
    fn x87_control() -> u16 {
        let mut word = 0_u16;
        // SAFETY: it stores to a variable of its size.
        unsafe { asm!("fnstcw [{}]", in(reg) &raw mut word, options(nostack, preserves_flags)) };
        word
    }

    impl Mode {
        pub fn read() -> Self {
            let mut sse = 0_u32;
            // SAFETY: it stores to a variable of its size.
            unsafe {
                asm!("stmxcsr [{}]", in(reg) &raw mut sse, options(nostack, preserves_flags))
            };
            Self(sse | INEXACT, x87_control())
        }

        /// Loading MXCSR costs less than reading it. For the x87 word it is the other way round.
        #[inline]
        pub fn restore(self) {
            // SAFETY: the thread had this mode before.
            unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const self.0, options(nostack)) };
            if x87_control() != self.1 {
                // SAFETY: as above. Pending exceptions are cleared, or unmasking one would raise it.
                unsafe {
                    asm!("fnclex", "fldcw [{}]", in(reg) &raw const self.1, options(nostack))
                };
            }
        }
    }
}

#[cfg(target_arch = "aarch64")]
mod arch {
    use std::arch::asm;

    /// FPCR.
    #[derive(Clone, Copy, PartialEq)]
    pub struct Mode(u64);

    impl Mode {
        #[inline]
        pub fn read() -> Self {
            let fpcr: u64;
            // SAFETY: it only reads a register.
            unsafe { asm!("mrs {}, fpcr", out(reg) fpcr, options(nostack, preserves_flags)) };
            Self(fpcr)
        }

        #[inline]
        pub fn restore(self) {
            if Self::read() != self {
                // SAFETY: the thread had this value before.
                unsafe { asm!("msr fpcr, {}", in(reg) self.0, options(nostack)) };
            }
        }
    }
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod arch {
    /// Room for any C library's `fenv_t`.
    #[derive(Clone, Copy)]
    #[repr(C, align(16))]
    pub struct Mode([u8; 64]);

    #[link(name = "m")]
    unsafe extern "C" {
        fn fegetenv(environment: *mut Mode) -> libc::c_int;
        fn fesetenv(environment: *const Mode) -> libc::c_int;
    }

    impl Mode {
        pub fn read() -> Self {
            let mut mode = Self([0; 64]);
            // SAFETY: there is room for what it writes.
            unsafe { fegetenv(&raw mut mode) };
            mode
        }

        pub fn restore(self) {
            // SAFETY: `fegetenv` filled it in.
            unsafe { fesetenv(&raw const self) };
        }
    }
}
