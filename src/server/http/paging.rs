//! Lists, a page at a time.

use axum::Json;
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde::Deserialize;
use serde_json::{Value, json};

use super::Reply;
use crate::error::{Error, Result, err};

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct PageRequest {
    #[serde(alias = "limit")]
    pub page_size: Option<String>,
    pub page_token: Option<String>,
}

/// A token is the last name of the page before, so no item is missed or repeated when others come and go.
#[derive(Deserialize)]
#[serde(try_from = "PageRequest")]
pub(super) struct Page {
    pub after: String,
    pub size: usize,
}

impl TryFrom<PageRequest> for Page {
    type Error = String;

    fn try_from(request: PageRequest) -> Result<Self, String> {
        let size = request.page_size.map_or(Some(usize::MAX), |size| size.parse().ok().filter(|size| *size > 0));
        let after = BASE64_URL_SAFE_NO_PAD.decode(request.page_token.unwrap_or_default()).ok();
        let after = after.and_then(|name| String::from_utf8(name).ok()).filter(|name| !name.contains('\0'));
        Ok(Self {
            size: size.ok_or("`pageSize` must be a whole number above 0")?,
            after: after.ok_or("`pageToken` must be the `nextPageToken` of an earlier reply")?,
        })
    }
}

impl Page {
    pub(super) fn of(request: PageRequest) -> Result<Self> {
        Self::try_from(request).map_err(|reason| -> Error { err!(INVALID_REQUEST, "{reason}.") })
    }

    /// `items` are sorted by name.
    pub(super) fn reply<T>(&self, items: Vec<T>, name: fn(&T) -> &str, describe: impl Fn(&T) -> Value) -> Reply {
        let rest = &items[items.partition_point(|item| name(item) <= self.after.as_str())..];
        let page = &rest[..rest.len().min(self.size)];
        let mut reply = json!({"items": page.iter().map(describe).collect::<Value>()});
        if let Some(last) = page.last().filter(|_| rest.len() > page.len()) {
            reply["nextPageToken"] = BASE64_URL_SAFE_NO_PAD.encode(name(last)).into();
        }
        Ok(Json(reply))
    }
}
