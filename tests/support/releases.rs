//! The stores of `tests/released`.

use std::fs;
use std::path::{Path, PathBuf};

use super::{JsonExt, Server, Setup, Value, unix_seconds};

#[derive(PartialEq)]
pub struct Release(PathBuf);

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/released")
}

pub fn releases() -> Vec<Release> {
    let entries = fs::read_dir(folder()).unwrap().map(|entry| entry.unwrap().path());
    let is_format =
        |path: &PathBuf| path.file_name().unwrap().to_string_lossy().starts_with("format-");
    let releases: Vec<_> = entries.filter(is_format).map(Release).collect();
    assert!(!releases.is_empty());
    releases
}

impl Release {
    pub fn of_format(format: u32) -> Self {
        Self(folder().join(format!("format-{format}")))
    }

    pub fn file(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.join(name)).unwrap()
    }

    /// What its store must give back.
    pub fn expected(&self) -> Value {
        serde_json::from_slice(&self.file("store.json")).unwrap()
    }

    /// With a copy of its store.
    pub fn setup(&self) -> Setup {
        let setup = Setup::new();
        fs::write(setup.store_path(), self.file("store.sqlite")).unwrap();
        setup
    }
}

impl Server {
    /// For a server that has just taken in a store from before conflicts were recorded.
    pub async fn assert_claims_no_record_of_past_conflicts(&self) {
        let past = self.fetch("/v1/sessions/doc/activity?since=0").await;
        assert!(past.number("complete_since") as f64 / 1000.0 > unix_seconds() - 600.0, "{past}");
    }
}
