//! Conditional writes, and what became of one whose reply was lost.

use fs_cloud::unknown_outcome;
use fs_contracts::{Condition, Error, ErrorKind, Result, Version};

use crate::GcsDriver;
use crate::api::unique_id;
use crate::fault::Fault;
use crate::object::{Object, Properties, WRITE_ID};

/// A write's condition in the service's terms.
pub(crate) struct Precondition(Option<Required>);

struct Required {
    /// 0 stands for no object.
    generation: u64,
    /// A repeat of a write that took effect fails its own condition. Content cannot show whose
    /// write is there, since rivals for a lock file send the same bytes, so each leaves a mark:
    /// the generation that it required, `/`, and a random id.
    mark: String,
}

impl Precondition {
    pub(crate) fn new(condition: &Condition) -> Result<Self> {
        let generation = match condition {
            Condition::Always => return Ok(Self(None)),
            Condition::IfAbsent => 0,
            Condition::IfMatch(version) => {
                generation_of(version).ok_or(ErrorKind::VersionMismatch)?
            }
            _ => {
                let message = "Cloud Storage cannot test this condition";
                return Err(Error::new(ErrorKind::Unsupported, message));
            }
        };
        let mark = format!("{generation}/{}", unique_id());
        Ok(Self(Some(Required { generation, mark })))
    }

    /// The value for `ifGenerationMatch`.
    pub(crate) fn generation(&self) -> Option<u64> {
        self.0.as_ref().map(|required| required.generation)
    }

    pub(crate) fn mark(&self, properties: &mut Properties) {
        match &self.0 {
            Some(required) => (properties.metadata).insert(WRITE_ID.into(), required.mark.clone()),
            None => properties.metadata.remove(WRITE_ID),
        };
    }
}

impl Required {
    /// Whether `current`, which this write did not make, cannot have been built upon it.
    fn lost_to(&self, current: &Object) -> bool {
        let mark = current.properties.metadata.get(WRITE_ID);
        match mark.and_then(|mark| mark.split_once('/')) {
            // A rival that met the same condition took our place. One that met another may have
            // appended to what we wrote.
            Some((generation, _)) => generation == self.generation.to_string(),
            None => self.generation == 0,
        }
    }

    fn conflict(&self) -> Error {
        match self.generation {
            0 => ErrorKind::AlreadyExists.into(),
            _ => ErrorKind::VersionMismatch.into(),
        }
    }
}

fn generation_of(version: &Version) -> Option<u64> {
    let generation = u64::try_from(version.as_str().parse::<i64>().ok()?).ok()?;
    (generation > 0 && generation.to_string() == version.as_str()).then_some(generation)
}

impl GcsDriver {
    /// Tests the condition on this side, for an emulator that would not.
    pub(crate) async fn test(&self, key: &str, precondition: &Precondition) -> Result<()> {
        let Some(required) = &precondition.0 else {
            return Ok(());
        };
        let current = self.find(key).await?;
        if current.map_or(0, |object| object.generation) == required.generation {
            Ok(())
        } else {
            Err(required.conflict())
        }
    }

    /// The true outcome of a write that ended in `fault`.
    pub(crate) async fn settle(
        &self,
        key: &str,
        precondition: &Precondition,
        fault: Fault,
    ) -> Result<Object> {
        let Some(required) = &precondition.0 else {
            return Err(self.explain(fault).await);
        };
        let refused = fault.is(ErrorKind::VersionMismatch);
        let mut in_doubt = fault.maybe_applied;
        if in_doubt {
            match self.find(key).await {
                Ok(Some(ours))
                    if ours.properties.metadata.get(WRITE_ID) == Some(&required.mark) =>
                {
                    return Ok(ours);
                }
                Ok(Some(theirs)) if required.lost_to(&theirs) => return Err(required.conflict()),
                // Either a rival came first, or this write did and was then replaced. A caller
                // told of a conflict would apply its change a second time.
                _ if refused => return Err(unknown_outcome()),
                Ok(current) => {
                    in_doubt = current.map_or(0, |object| object.generation) != required.generation;
                }
                Err(_) => {}
            }
        }
        if refused {
            return Err(required.conflict());
        }
        match self.explain(fault).await {
            error if in_doubt && error.is_retryable() => Err(unknown_outcome().with_source(error)),
            error => Err(error),
        }
    }
}
