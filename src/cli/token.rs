//! `skep token`. It works on the metastore itself, so whoever can open that can let anyone in.

use super::settings::Settings;
use super::{Failure, print};
use crate::access::{Role, Token};
use crate::catalog::ExternalCatalog;
use crate::storage::Warehouse;

const MAX_NAME_BYTES: usize = 128;

#[derive(clap::Args)]
pub(super) struct Tokens {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Make a token and print its secret, which is shown only this once.
    Create {
        /// Whose it is, as the log will show it
        name: String,
        #[arg(long, default_value = "reader")]
        role: Role,
        #[command(flatten)]
        settings: Settings,
    },
    /// Show the tokens' names and roles.
    List {
        #[command(flatten)]
        settings: Settings,
    },
    /// Make a token useless, on every server at once.
    Revoke {
        name: String,
        #[command(flatten)]
        settings: Settings,
    },
}

fn check_name(name: &str) -> Result<(), Failure> {
    let is_plain = name.starts_with(char::is_alphanumeric)
        && name.chars().all(|next| next.is_alphanumeric() || "._-@".contains(next));
    if !is_plain || name.len() > MAX_NAME_BYTES {
        return Err(Failure(format!("A token's name is up to {MAX_NAME_BYTES} letters, digits and the marks . _ - @")));
    }
    Ok(())
}

impl Tokens {
    pub(super) async fn run(self) -> Result<(), Failure> {
        let conf = match &self.action {
            Action::Create { name, settings, .. } => check_name(name).and_then(|()| settings.of_metastore(true))?,
            Action::List { settings } | Action::Revoke { settings, .. } => settings.of_metastore(false)?,
        };
        let metastore = Warehouse::open_metastore(&conf).await?;
        match self.action {
            Action::Create { name, role, .. } => {
                let (token, secret) = Token::generate(name, role);
                metastore.add_token(&token).await?;
                print(secret)?;
            }
            Action::List { .. } => {
                let tokens = metastore.tokens().await?;
                let width = tokens.iter().map(|token| token.name.chars().count()).max().unwrap_or(0);
                for Token { name, role, created_at, .. } in tokens {
                    let created = chrono::DateTime::from_timestamp(created_at, 0).unwrap_or_default();
                    print(format_args!("{name:width$}  {:6}  {created}", role.to_string()))?;
                }
            }
            Action::Revoke { name, .. } => metastore.remove_token(&name).await?,
        }
        metastore.close().await;
        Ok(())
    }
}
