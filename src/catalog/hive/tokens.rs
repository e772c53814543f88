//! The SQL of tokens.

use sqlx::any::AnyArguments;
use sqlx::query::Query;
use sqlx::{Any, query, query_scalar};

use super::HiveCatalog;
use crate::access::Token;
use crate::error::{Result, bail};

impl HiveCatalog {
    pub(super) fn insert_token(&self, token: &Token) -> Result<Query<'static, Any, AnyArguments>> {
        let insert =
            query("INSERT INTO skep_tokens (name, hash, definition) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING");
        Ok(insert.bind(&token.name).bind(&token.hash).bind(self.codec.encode(token)?))
    }

    pub(crate) async fn add_token(&self, token: &Token) -> Result<()> {
        if self.write(vec![self.insert_token(token)?]).await? == 0 {
            bail!(
                TOKEN_ALREADY_EXISTS,
                "There is a token `{}` already. Revoke it, or choose another name.",
                token.name
            );
        }
        Ok(())
    }

    pub(crate) async fn tokens(&self) -> Result<Vec<Token>> {
        self.definitions(query_scalar("SELECT definition FROM skep_tokens ORDER BY name")).await
    }

    pub(crate) async fn remove_token(&self, name: &str) -> Result<()> {
        if self.write(vec![query("DELETE FROM skep_tokens WHERE name = $1").bind(name)]).await? == 0 {
            bail!(TOKEN_NOT_FOUND, "There is no token `{name}`.");
        }
        Ok(())
    }
}
