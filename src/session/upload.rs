//! Saves a person's file as a table, for the HTTP API and for `skep load`.

use std::fs::File;
use std::sync::Arc;

use super::{DataFrame, SaveMode, SparkSession};
use crate::error::Result;
use crate::plan::{Name, Plan};
use crate::sql::parse_schema;
use crate::storage::{Content, Detected, Options, SchemaHint, Upload};

pub(crate) struct Saved {
    /// Whether the table is new.
    pub created: bool,
    pub detected: Detected,
}

impl SparkSession {
    /// `parameters` are those of the upload route: what to do with the table, and how to read the file.
    pub(crate) async fn save_upload(
        &self,
        file: Arc<File>,
        content: Content,
        name: Name,
        parameters: Vec<(String, String)>,
    ) -> Result<Saved> {
        let executor = self.executor()?;
        let lists = parameters.iter().filter(|(key, _)| key.eq_ignore_ascii_case("partitionBy"));
        let names = lists.flat_map(|(_, names)| names.split(',')).map(str::trim);
        let partition_by: Vec<String> = names.filter(|name| !name.is_empty()).map(str::to_owned).collect();
        let mut options: Options = parameters.into_iter().collect();
        options.remove("partitionBy");
        let mode = options.remove("mode").map_or(Ok(SaveMode::default()), |mode| mode.parse())?;
        let (format, writer_options) =
            (options.remove("format"), ["path", "compression"].map(|key| Some((key, options.remove(key)?))));
        let hint = match (
            options.remove("schema"),
            executor.warehouse.find_table(&executor.state.table_name(&name)?).await?,
        ) {
            (Some(schema), _) => SchemaHint::Declared(parse_schema(&schema)?),
            (None, Some(table)) if mode == SaveMode::Append => SchemaHint::Table(table.columns),
            (None, _) => SchemaHint::None,
        };
        executor.wait_for_turn().await?;
        let upload = Upload::inspect(file, content, options, hint, executor.state.conf.clone()).await?;
        let detected = upload.detected.clone();
        let mut writer = DataFrame::new(self, Plan::Upload(upload)).write().mode(mode).partition_by(partition_by);
        writer = format.into_iter().fold(writer, |writer, format| writer.format(format));
        writer = writer_options.into_iter().flatten().fold(writer, |writer, (key, value)| writer.option(key, value));
        Ok(Saved { created: writer.save_named(name).await?, detected })
    }
}
