//! Sleeps of well under a millisecond. tokio's own timer rounds up to whole ones, and that
//! lateness would be charged to the server.

use std::io;
use std::time::Duration;

#[cfg(target_os = "linux")]
pub use kernel::Timer;
#[cfg(not(target_os = "linux"))]
pub use polling::Timer;

#[cfg(target_os = "linux")]
mod kernel {
    use std::os::fd::OwnedFd;

    use rustix::time::{
        Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, timerfd_create,
        timerfd_settime,
    };
    use tokio::io::{Interest, unix::AsyncFd};

    use super::{Duration, io};

    pub struct Timer(AsyncFd<OwnedFd>);

    impl Timer {
        pub fn new() -> io::Result<Self> {
            let timer = timerfd_create(
                TimerfdClockId::Monotonic,
                TimerfdFlags::CLOEXEC | TimerfdFlags::NONBLOCK,
            )?;
            // SAFETY: an `OwnedFd` stays open, on the same file, for as long as it is owned.
            let registered = unsafe { AsyncFd::register_with_interest(timer, Interest::READABLE) };
            Ok(Self(registered?))
        }

        /// May end early, so the caller looks at the clock again. `time` must not be zero.
        pub async fn sleep(&self, time: Duration) {
            let it_value = time.try_into().expect("the time is short");
            let once = Itimerspec {
                it_value,
                it_interval: Default::default(),
            };
            // Setting a timer resets its count of expiries, so it never has to be read.
            if timerfd_settime(&self.0, TimerfdTimerFlags::empty(), &once).is_ok()
                && let Ok(mut expired) = self.0.readable().await
            {
                expired.clear_ready();
            }
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod polling {
    use super::{Duration, io};

    pub struct Timer;

    impl Timer {
        pub fn new() -> io::Result<Self> {
            Ok(Self)
        }

        /// Ends early, so that the caller spins on the clock for the last stretch.
        pub async fn sleep(&self, time: Duration) {
            match time.checked_sub(Duration::from_millis(2)) {
                Some(most) => tokio::time::sleep(most).await,
                None => tokio::task::yield_now().await,
            }
        }
    }
}
