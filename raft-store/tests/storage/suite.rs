//! openraft's own demands on a store.

use openraft::StorageError;
use openraft::testing::log::{StoreBuilder, Suite};
use seatkeeper_raft_store::log::Log;
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::raft::Types;
use tempfile::TempDir;

struct OnDisk;

impl StoreBuilder<Types, Log, Machine, TempDir> for OnDisk {
    async fn build(&self) -> Result<(TempDir, Log, Machine), StorageError<Types>> {
        let dir = TempDir::new().unwrap();
        let (log, machine) = crate::sample::open(dir.path()).unwrap();
        Ok((dir, log, machine))
    }
}

#[tokio::test]
async fn openrafts_storage_suite_passes() {
    Suite::test_all(OnDisk).await.unwrap();
}
