//! `Config`: `spark.conf`.

use super::Call;
use super::error::Failure;
use super::protocol::config_operation::OpType;
use super::protocol::{ConfigRequest, ConfigResponse, KeyValue, required};
use crate::conf::{Setting, redact};
use crate::error::{Result, classes, err, excerpt};

impl Call {
    pub(super) fn config(&self, request: ConfigRequest) -> Result<ConfigResponse, Failure> {
        let operation = required(request.operation.and_then(|operation| operation.op_type), "operation")?;
        let client =
            match (self.client(&request.session_id, request.client_observed_server_side_session_id), &operation) {
                // After a restart, PySpark reads its debugging switch through the old session, even to build on a new one.
                (Err(_), OpType::GetWithDefault(get))
                    if get.pairs.iter().all(|pair| pair.key.starts_with("spark.python.")) =>
                {
                    return Ok(ConfigResponse {
                        session_id: request.session_id,
                        pairs: get.pairs.clone(),
                        ..Default::default()
                    });
                }
                (client, _) => client?,
            };
        let (conf, mut warnings) = (client.spark.conf(), Vec::new());
        // A client gets back what it has set, but none of the server's secrets.
        let shown = |key: &str, value: String| match self.server.conf.entries().any(|given| given == (key, &value)) {
            true => redact(key, &value).to_owned(),
            false => value,
        };
        let pair = |key: String, value: Option<String>| KeyValue { value: value.map(|value| shown(&key, value)), key };
        let current = |key: String| pair(key.clone(), conf.get(&key));
        let pairs = match operation {
            OpType::Set(set) => {
                for KeyValue { key, value } in set.pairs {
                    match conf.patch([(key.as_str(), value)]) {
                        // A builder's settings, of which those for starting a server do not apply.
                        Err(error)
                            if set.silent == Some(true)
                                && (error.is(classes::CANNOT_MODIFY_STATIC_CONFIG)
                                    || error.is(classes::CANNOT_MODIFY_CONFIG)) =>
                        {
                            warnings.extend((key != crate::conf::APP_NAME.key).then(|| error.to_string()));
                        }
                        outcome => outcome?,
                    }
                }
                Vec::new()
            }
            OpType::Unset(unset) => {
                conf.patch(unset.keys.iter().map(|key| (key.as_str(), None))).map(|()| Vec::new())?
            }
            OpType::Get(get) => {
                let known = |key: String| match current(key) {
                    KeyValue { key, value: None } if Setting::named(&key).is_none() => {
                        Err(err!(SQL_CONF_NOT_FOUND, "There is no setting \"{}\".", excerpt(&key)))
                    }
                    found => Ok(found),
                };
                get.keys.into_iter().map(known).collect::<Result<_>>()?
            }
            OpType::GetOption(get) => get.keys.into_iter().map(current).collect(),
            OpType::GetWithDefault(get) => {
                let given = conf.get_all();
                get.pairs
                    .into_iter()
                    .map(|KeyValue { key, value }| pair(key.clone(), given.get(&key).cloned().or(value)))
                    .collect()
            }
            OpType::GetAll(get) => {
                let all = conf.get_all().into_iter().map(|(key, value)| pair(key, Some(value)));
                all.filter_map(|pair| Some(KeyValue { key: pair.key.strip_prefix(get.prefix())?.into(), ..pair }))
                    .collect()
            }
            OpType::IsModifiable(ask) => ask
                .keys
                .into_iter()
                .map(|key| KeyValue { value: Some(conf.is_modifiable(&key).to_string()), key })
                .collect(),
        };
        let (session_id, server_side_session_id) = client.ids();
        Ok(ConfigResponse { session_id, server_side_session_id, pairs, warnings })
    }
}
