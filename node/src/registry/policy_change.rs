//! Changing a policy without undoing what someone else has changed meanwhile.

use seatkeeper_raft_store::registry::{Command, Outcome};

use super::policy::name_of;
use super::{Policy, Registry, unexpected};
use crate::audit::audited;
use crate::consensus::in_time;
use crate::error::Error;
use crate::names::quoted;

impl Registry {
    /// Changes a policy in one step, and returns it. `change` is called again if someone else came first.
    ///
    /// ```
    /// use seatkeeper::Limit;
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// let changed = registry.change_policy("default", |policy| policy.max_places(2)).await?;
    /// assert_eq!((changed.max_places, changed.max_sessions), (Some(Limit::AtMost(2)), Limit::AtMost(1)));
    /// # Ok(()) }
    /// ```
    pub async fn change_policy(
        &self,
        name: &str,
        change: impl Fn(Policy) -> Policy,
    ) -> Result<Policy, Error> {
        let changed = self.swap_policy(name, |old| Ok(Some(change(old.ok_or(Error::PolicyUnknown)?))));
        changed.await?.ok_or(Error::PolicyUnknown)
    }

    /// Puts a policy only if the stored one is still what was `read`, as for a form that was open for a while.
    /// Otherwise it fails as [`Error::PolicyChanged`].
    pub async fn put_policy_if_unchanged(
        &self,
        name: &str,
        read: &Policy,
        policy: Policy,
    ) -> Result<(), Error> {
        let decide = |old: Option<Policy>| match old {
            Some(old) if old.tag() == read.tag() => Ok(Some(policy.clone())),
            Some(_) | None => Err(Error::PolicyChanged),
        };
        self.swap_policy(name, decide).await.map(drop)
    }

    /// Stores what `decide` makes of the present policy, and returns that as it is stored. None stands for no policy.
    pub(crate) async fn swap_policy(
        &self,
        name: &str,
        decide: impl Fn(Option<Policy>) -> Result<Option<Policy>, Error>,
    ) -> Result<Option<Policy>, Error> {
        let stored_name = name_of(name)?;
        let mut asked = None;
        let result = in_time(async {
            self.node().barrier().await?;
            // A write returns once this node has applied it, so the next try reads the policy that came first.
            loop {
                let expected = self.node().state().registry.policy(&stored_name).cloned();
                let new =
                    decide(expected.as_ref().map(Policy::of))?.map(|policy| policy.checked()).transpose()?;
                let new = new.map(|new| new.keeping_fields_of(&expected.clone().unwrap_or_default()));
                let stored = new.as_ref().map(Policy::of);
                asked = Some(match &stored {
                    Some(policy) => format!("put policy {}: {}", quoted(name), policy.describe()),
                    None => format!("delete policy {}", quoted(name)),
                });
                match self.write(Command::SwapPolicy { name: stored_name.clone(), expected, new }).await?.0 {
                    Outcome::PolicyChanged => {}
                    Outcome::Done => return Ok(stored),
                    Outcome::Full => return Err(Error::CapacityReached("policies")),
                    Outcome::Protected => return Err(Error::PolicyProtected),
                    other => return unexpected(&other),
                }
            }
        })
        .await;
        match asked {
            Some(change) => audited(change, result),
            None => result,
        }
    }
}
