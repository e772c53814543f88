//! Lists, a page at a time.

use axum::Json;
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::Reply;
use crate::error::{Error, Result, err};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct List<T> {
    /// Sorted by name.
    items: Vec<T>,
    /// If there are more.
    #[serde(skip_serializing_if = "Option::is_none")]
    next_page_token: Option<String>,
}

#[derive(Default, Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub(super) struct PageRequest {
    /// Without it, the list is whole.
    #[serde(alias = "limit")]
    #[param(value_type = Option<u64>, minimum = 1)]
    pub page_size: Option<String>,
    /// The `nextPageToken` of the page before.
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
    pub(super) fn reply<T, Item>(
        &self,
        items: Vec<T>,
        name: fn(&T) -> &str,
        describe: impl Fn(&T) -> Item,
    ) -> Reply<List<Item>> {
        let rest = &items[items.partition_point(|item| name(item) <= self.after.as_str())..];
        let page = &rest[..rest.len().min(self.size)];
        let last = page.last().filter(|_| rest.len() > page.len());
        let next_page_token = last.map(|last| BASE64_URL_SAFE_NO_PAD.encode(name(last)));
        Ok(Json(List { items: page.iter().map(describe).collect(), next_page_token }))
    }
}
