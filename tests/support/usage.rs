//! What a server has used of the machine, as Linux tells it.

use std::fs;

use super::Server;

/// Processor time, in hundredths of a second.
pub struct Ticks {
    pub all: u64,
    /// Of the threads that sessions and sockets share.
    pub shared: u64,
}

impl Server {
    /// A field of the process's status: `VmRSS` is its resident memory, and `VmHWM` the peak of that.
    pub fn memory_kib(&self, field: &str) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process_id())).unwrap();
        let line = status.lines().find(|line| line.starts_with(field)).unwrap();
        line.split_whitespace().nth(1).unwrap().parse().unwrap()
    }

    /// Its memory has never come near the cap of [`super::Setup::new`].
    pub fn assert_stayed_small(&self) {
        let peak = self.memory_kib("VmHWM") >> 10;
        assert!(peak < 300, "the server peaked at {peak} MiB");
    }

    pub fn processor_ticks(&self) -> Ticks {
        let process = format!("/proc/{}", self.process_id());
        let threads = fs::read_dir(format!("{process}/task")).unwrap();
        // A thread may end between the listing and the reading.
        let stats = threads.filter_map(|it| fs::read_to_string(it.ok()?.path().join("stat")).ok());
        let shared: Vec<_> = stats.filter(|stat| stat.contains("(tenure-shared)")).collect();
        assert!(!shared.is_empty(), "no thread is named as a shared one");
        let all = ticks(&fs::read_to_string(format!("{process}/stat")).unwrap());
        Ticks { all, shared: shared.iter().map(|stat| ticks(stat)).sum() }
    }
}

pub fn ticks(stat: &str) -> u64 {
    let (_, from_third_field) = stat.rsplit_once(") ").unwrap();
    from_third_field.split(' ').skip(11).take(2).map(|ticks| ticks.parse::<u64>().unwrap()).sum()
}
