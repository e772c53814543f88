//! How to reach a bucket: from `spark.hadoop.fs.s3a.*`, or else from the `AWS_*` variables.

use std::time::Duration;

use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::{ClientConfigKey, RetryConfig};

use crate::conf::{Conf, S3_PREFIX};
use crate::error::{Result, bail, err, unsupported};

/// The variables that name credentials other than a key.
const ROLE_VARIABLES: [Key; 3] =
    [Key::WebIdentityTokenFile, Key::ContainerCredentialsRelativeUri, Key::ContainerCredentialsFullUri];
const RETRY_TIME: Duration = Duration::from_secs(30);

pub(super) fn connect(bucket: &str, conf: &Conf) -> Result<AmazonS3> {
    let setting = |key: &str| {
        let own = conf.get(&format!("{S3_PREFIX}bucket.{bucket}.{key}"));
        own.or_else(|| conf.get(&format!("{S3_PREFIX}{key}"))).map(str::trim).filter(|value| !value.is_empty())
    };
    let is = |key: &str, wanted: &str| setting(key).is_some_and(|value| value.eq_ignore_ascii_case(wanted));
    // To go on without these would be to write as someone else, or unencrypted.
    let unheeded = ["assumed.role.arn", "encryption.algorithm", "server-side-encryption-algorithm"];
    if let Some(key) = unheeded.iter().find(|key| setting(key).is_some()) {
        return Err(unsupported(format_args!("the setting {S3_PREFIX}{key}")));
    }
    let has_key = setting("access.key").or(setting("secret.key")).is_some();
    let variables = std::env::vars_os().filter_map(|(name, value)| {
        let key: Key = name.to_str().filter(|name| name.starts_with("AWS_"))?.to_lowercase().parse().ok()?;
        let is_overridden = has_key && matches!(key, Key::AccessKeyId | Key::SecretAccessKey | Key::Token);
        Some((key, value.into_string().ok()?)).filter(|(_, value)| !is_overridden && !value.is_empty())
    });
    let mut builder = variables.fold(AmazonS3Builder::new(), |builder, (key, value)| builder.with_config(key, value));
    let own = [("access.key", Key::AccessKeyId), ("secret.key", Key::SecretAccessKey), ("session.token", Key::Token)];
    for (name, key) in own.into_iter().chain([("endpoint.region", Key::Region)]) {
        builder = setting(name).into_iter().fold(builder, |builder, value| builder.with_config(key, value));
    }
    // Keys go into headers, where the client panics on what a header cannot hold.
    let is_odd = |key: &Key| {
        builder.get_config_value(key).is_some_and(|value| !value.bytes().all(|byte| byte.is_ascii_graphic()))
    };
    if [Key::AccessKeyId, Key::Token, Key::Region].iter().any(is_odd) {
        bail!(INVALID_CONF_VALUE, "The access key, session token or region for S3 holds a space or a stray character.");
    }

    let provider = setting("aws.credentials.provider").unwrap_or_default();
    let has_credentials =
        ROLE_VARIABLES.iter().chain(&[Key::AccessKeyId]).any(|key| builder.get_config_value(key).is_some());
    if provider.contains("Anonymous") && !has_key {
        builder = builder.with_skip_signature(true);
    } else if !has_credentials && !provider.contains("InstanceProfile") && !provider.contains("IAMInstance") {
        // The machine's own role is used only when asked for: elsewhere, looking for it takes minutes to fail.
        bail!(
            INVALID_CONF_VALUE,
            "There are no credentials for the bucket {bucket}. Give AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, \
             or {S3_PREFIX}access.key and {S3_PREFIX}secret.key."
        );
    }

    let from_environment = builder.get_config_value(&Key::S3Endpoint).or(builder.get_config_value(&Key::Endpoint));
    if let Some(endpoint) = setting("endpoint").map(str::to_owned).or(from_environment) {
        let scheme = if is("connection.ssl.enabled", "false") { "http://" } else { "https://" };
        let endpoint = if endpoint.contains("://") { endpoint } else { format!("{scheme}{endpoint}") };
        let is_plain =
            |url: &url::Url| url.scheme().starts_with("http") && url.username().is_empty() && url.password().is_none();
        let Some(mut url) = url::Url::parse(&endpoint).ok().filter(is_plain) else {
            bail!(INVALID_CONF_VALUE, "The S3 endpoint must be a host or a URL, without a login.");
        };
        let by_host = url.domain().filter(|_| is("path.style.access", "false")).map(|host| format!("{bucket}.{host}"));
        let by_host = by_host.is_some_and(|host| url.set_host(Some(&host)).is_ok());
        builder = builder
            .with_config(Key::S3Endpoint, url.as_str().trim_end_matches('/'))
            .with_config(Key::Client(ClientConfigKey::AllowHttp), (url.scheme() == "http").to_string())
            .with_virtual_hosted_style_request(by_host);
    }
    // A scan may hold a download open for as long as its query takes.
    let builder = builder.with_config(Key::Client(ClientConfigKey::Timeout), "1h").with_retry(RetryConfig {
        max_retries: 5,
        retry_timeout: RETRY_TIME,
        ..RetryConfig::default()
    });
    let built = builder.with_bucket_name(bucket).build();
    built.map_err(|error| err!(INVALID_CONF_VALUE, "The settings for the bucket {bucket} are wrong: {error}"))
}
