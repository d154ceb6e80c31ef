use framework::process::Command;
use framework::storage::ErrorKind;
use framework::{Context, Job, JobError, JobResult};
use serde::{Deserialize, Serialize};

use super::route::Route;

/// One file's trip through the program. The program is the worker's state, never the payload.
#[derive(Serialize, Deserialize)]
pub(super) struct MapFile {
    pub(super) path: String,
    /// Why the listing could not take it. It is a job all the same, so that it is counted and
    /// reported like any other failure, also after a resume.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) refusal: Option<String>,
}

impl Job for MapFile {
    const NAME: &'static str = "framework.map";

    async fn handle(&self, ctx: &Context) -> JobResult {
        if let Some(refusal) = &self.refusal {
            return Err(JobError::fail(refusal.clone()));
        }
        let route = ctx.state::<Route>()?;
        if let Some(clash) = route.clash(&self.path).await? {
            return Err(JobError::fail(clash));
        }
        let input = route.source.read_stream(&self.path).await?;
        let output = ctx
            .state::<Command>()?
            .clone()
            .input_stream(input)
            .stream()?;
        match route
            .destination
            .put_stream(route.output(&self.path), output)
            .await
        {
            Ok(_) => Ok(()),
            // The program failed. Its own error says so, with the end of its stderr.
            Err(error) if error.kind() == ErrorKind::Input => {
                let cause = std::error::Error::source(&error).unwrap_or(&error);
                Err(cause.to_string().into())
            }
            Err(error) => Err(error.into()),
        }
    }
}
