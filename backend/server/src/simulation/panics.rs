//! Notices a panic in any task of a run. Tokio would catch it, and the server would carry on.

use std::cell::RefCell;
use std::panic;
use std::sync::Once;

thread_local! {
    /// A run's tasks are all on its test's thread.
    static FIRST_PANIC: RefCell<Option<String>> = const { RefCell::new(None) };
}

/// Forgets this thread's earlier panics.
pub fn start_watching() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        let print = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            _ = FIRST_PANIC.try_with(|it| _ = it.borrow_mut().get_or_insert(info.to_string()));
            print(info);
        }));
    });
    FIRST_PANIC.set(None);
}

pub fn assert_none() {
    if let Some(message) = FIRST_PANIC.take() {
        panic!("a task {message}");
    }
}
