//! Saves a person's file as a table, for the HTTP API and for `skep load`.

use std::fs::File;
use std::sync::Arc;

use super::{DataFrame, SaveMode, SparkSession};
use crate::error::{Error, Result, classes};
use crate::plan::{Name, Plan};
use crate::sql::parse_schema;
use crate::storage::{Content, Detected, Extent, Options, SchemaHint, Upload};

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
        let save = |extent| {
            let conf = executor.state.conf.clone();
            let inspected = Upload::inspect(file.clone(), content, options.clone(), hint.clone(), extent, conf);
            async {
                let upload = inspected.await?;
                let detected = upload.detected.clone();
                let mut writer = DataFrame::new(self, Plan::Upload(upload)).write().mode(mode);
                writer = format.iter().fold(writer, |writer, format| writer.format(format));
                writer =
                    writer_options.iter().flatten().fold(writer, |writer, (key, value)| writer.option(*key, value));
                let created = writer.partition_by(partition_by.clone()).save_named(name.clone()).await?;
                Ok::<_, Error>(Saved { created, detected })
            }
        };
        // Another format may refuse a guessed type, before the rows show that it is wrong.
        let first = if format.is_none() { Extent::to_try_first(&file, content) } else { Extent::Whole };
        match save(first).await {
            Err(error) if first == Extent::Start && error.is(classes::MALFORMED_RECORD_IN_PARSING) => {
                save(Extent::Whole).await
            }
            outcome => outcome,
        }
    }
}
