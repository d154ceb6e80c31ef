use fs_contracts::{ErrorKind, Result, Visibility};
use http::Method;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::GcsDriver;
use crate::api::Request;

const EVERYONE: &str = "allUsers";

/// Anyone with a Google account: not public, since it takes a login, yet too wide to stay on a
/// file that is made private.
const EVERY_ACCOUNT: &str = "allAuthenticatedUsers";

/// One line of an object's access control list.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Grant {
    entity: String,
    role: String,
}

impl Grant {
    fn admits_strangers(&self) -> bool {
        [EVERYONE, EVERY_ACCOUNT].contains(&self.entity.as_str())
    }
}

#[derive(Deserialize)]
struct Grants {
    items: Option<Vec<Grant>>,
}

/// The predefined list for a new object. `private` would lock out the project's own team.
pub(crate) fn predefined(visibility: Visibility) -> &'static str {
    match visibility {
        Visibility::Public => "publicRead",
        _ => "projectPrivate",
    }
}

/// The same, as the XML API spells it.
pub(crate) fn canned(visibility: Visibility) -> &'static str {
    match visibility {
        Visibility::Public => "public-read",
        _ => "project-private",
    }
}

pub(crate) fn visibility_of(grants: &[Grant]) -> Visibility {
    if grants.iter().any(|grant| grant.entity == EVERYONE) {
        Visibility::Public
    } else {
        Visibility::Private
    }
}

/// Whether `change_visibility` would find nothing to change.
pub(crate) fn already_has(grants: &[Grant], visibility: Visibility) -> bool {
    match visibility {
        Visibility::Public => visibility_of(grants) == Visibility::Public,
        _ => !grants.iter().any(Grant::admits_strangers),
    }
}

impl GcsDriver {
    pub(crate) async fn grants(&self, key: &str) -> Result<Vec<Grant>> {
        let request = Request::new(Method::GET, self.object_url(key) + "/acl");
        let grants: Grants = self.fetch(&request).await?;
        Ok(grants.items.unwrap_or_default())
    }

    /// Changes only the grants to strangers, so that those for named people and groups stay.
    pub(crate) async fn change_visibility(&self, key: &str, visibility: Visibility) -> Result<()> {
        let url = self.object_url(key) + "/acl";
        if visibility == Visibility::Public {
            let grant = json!({ "entity": EVERYONE, "role": "READER" });
            let request = Request::new(Method::POST, url).json(&grant);
            return self.call(&request).await.map(drop);
        }
        let grants = self.grants(key).await?;
        for grant in grants.iter().filter(|grant| grant.admits_strangers()) {
            let request = Request::new(Method::DELETE, format!("{url}/{}", grant.entity));
            match self.call(&request).await {
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
                _ => {}
            }
        }
        Ok(())
    }
}
